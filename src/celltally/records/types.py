# Kernel: compiled by mypyc.
"""ASN.1's own simple types. Each converts content octets to a person's value in JSON, and back."""

from __future__ import annotations

import math
import re
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import i64

from celltally.errors import Malformed
from celltally.records import json_text
from celltally.wire import ber

NO_TAG: Final = 0  # A CHOICE has no tag of its own: its content is the chosen element, whole.


_DECIMAL_REAL: Final = re.compile(rb" *[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_NATIVE_OCTETS: Final = 7  # So many always fit in an i64.


class Kept:
    """An element that its value does not tell in full. Its path is built on the way out."""

    def __init__(self, path: str, element: bytes, reason: str) -> None:
        self.path = path
        self.element = element
        self.reason = reason  # Empty if the tag is simply not known.
        self.has_value = False  # It was read, but would be written in another way.


Kepts = list[Kept]


def keep_as_written(kept: Kepts) -> None:
    """For a type to call. Whoever holds the whole element fills it in."""
    item = Kept("", b"", "")
    item.has_value = True
    kept.append(item)


class Type:
    """The base of all types: a codec between content octets and a value.

    Every method raises Malformed for input that does not fit.
    """

    def __init__(self, label: str, universal: int, constructed: bool = False) -> None:
        self.label = label
        self.constructed = constructed
        self.identifier = b""  # Where no context tag replaces it, as in a list.
        self.tags: list[int] = []  # Those that it can have there. A choice has several.
        if universal != NO_TAG:
            self.identifier = ber.identifier(ber.UNIVERSAL + universal, constructed)
            self.tags = [ber.UNIVERSAL + universal]

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        """Write the JSON of the content that lies between `start` and `end`.

        If it raises, what it wrote so far is for the caller to take back.
        """
        raise NotImplementedError

    def transcribe_plain(self, data: bytes, start: i64, end: i64, out: BytesWriter) -> None:
        """The same for a constructed type that was written as a primitive."""
        raise Malformed(f"a plain value stands where {self.label} should")

    def read(self, data: bytes, start: int, end: int, kept: Kepts) -> object:
        """The value of the content, which is its JSON parsed."""
        out = BytesWriter()
        self.transcribe(data, start, end, out, kept)
        return json_text.parsed(out)

    def decode(self, content: bytes, kept: Kepts) -> object:
        return self.read(content, 0, len(content), kept)

    def encode(self, value: object) -> bytes:
        raise NotImplementedError

    def from_avp(self, data: bytes) -> bytes:
        """The content for an AVP's data, unless the binding converts in its own way."""
        return data

    def blank(self) -> bytes:
        """What stands in when a required field was never sent (TS 32.297 5.1.1)."""
        return b""

    def untagged(self, content: bytes) -> bytes:
        return ber.tlv(self.identifier, content) if self.identifier else content


def as_text(value: object) -> str:
    if not isinstance(value, str):
        raise Malformed(f"{value!r} should be text")
    return value


def from_hex(value: object) -> bytes:
    text = as_text(value)
    try:
        return bytes.fromhex(text)
    except ValueError:
        raise Malformed(f"{value!r} should be octets in hex") from None


def read_integer(content: bytes) -> int:
    if not 0 < len(content) <= 64:
        raise Malformed("an integer must have from 1 to 64 octets")
    value = ber.unsigned(content, 0, len(content))
    return value - (1 << 8 * len(content)) if content[0] & 0x80 else value


class Integer(Type):
    """An INTEGER.

    `signed` is for fields that can be negative. Elsewhere a top bit is a forgotten 00.
    """

    def __init__(self, signed: bool = False, avp_size: int = 8) -> None:
        super().__init__("integer", 2)
        self.signed = signed
        self.avp_size = avp_size

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        if self.signed or not 0 < end - start <= 64:
            json_text.value(out, read_integer(data[start:end]))
            return
        if data[start] >= 0x80:
            keep_as_written(kept)
        if end - start > _NATIVE_OCTETS:
            json_text.value(out, int.from_bytes(data[start:end], "big"))
            return
        number: i64 = 0
        for at in range(start, end):
            number = number << 8 | data[at]
        json_text.number(out, number)

    def encode(self, value: object) -> bytes:
        if not isinstance(value, int) or isinstance(value, bool):
            raise Malformed(f"{value!r} should be a whole number")
        if value.bit_length() > 511:
            raise Malformed("an integer has at most 64 octets")
        if value < 0 and not self.signed:
            raise Malformed(f"{value} should not be negative")
        return ber.integer(value)

    def from_avp(self, data: bytes) -> bytes:
        if not 0 < len(data) <= self.avp_size:
            raise Malformed("not a number of the right size")
        return ber.integer(read_integer(data)) if self.signed else ber.integer_from_unsigned(data)

    def blank(self) -> bytes:
        return b"\0"


class Real(Type):
    """A REAL (X.690 8.5). It is written in decimal, since these are amounts of money."""

    def __init__(self) -> None:
        super().__init__("real number", 9)

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        content = data[start:end]
        number = math.inf
        if not content:
            number = 0.0
        elif content[0] & 0x80:
            number = _binary_real(content)
        elif content[0] <= 3 and _DECIMAL_REAL.fullmatch(text := content[1:].replace(b",", b".")):
            number = float(text.decode())
        if math.isinf(number):
            raise Malformed("not a finite real number")
        if self.encode(number) != content:
            keep_as_written(kept)
        json_text.value(out, number)

    def encode(self, value: object) -> bytes:
        if isinstance(value, bool) or not isinstance(value, (int, float)) or str(value)[-1] in "nf":
            raise Malformed(f"{value!r} should be a number")
        if not value:
            return b""
        digits, _, exponent = str(value).partition("e")
        whole, _, fraction = digits.partition(".")
        mantissa = str(int(whole + fraction))
        short = mantissa.rstrip("0")
        power = int(exponent or "0") - len(fraction) + len(mantissa) - len(short)
        return f"\x03{short}.E{power or '+0'}".encode()  # X.690 11.3.2


def _binary_real(content: bytes) -> float:
    """Infinity if it is not one."""
    first = content[0]
    size = (first & 3) + 1
    if first & 0x30 == 0x30 or size > 3 or not size + 1 < len(content) <= 64:
        return math.inf
    exponent = read_integer(content[1 : 1 + size]) * [1, 3, 4][first >> 4 & 3] + (first >> 2 & 3)
    if exponent > 500:
        return math.inf
    number = math.ldexp(float(ber.unsigned(content, 1 + size, len(content))), exponent)
    return -number if first & 0x40 else number


class Enumerated(Type):
    """An ENUMERATED, or an INTEGER with named values. A value with no name decodes as its number."""

    def __init__(self, names: dict[int, str]) -> None:
        super().__init__("enumeration", 10)
        self.names = names
        self.numbers = {name: number for number, name in names.items()}
        self.traits: dict[str, int] = {}  # What some of the values mean, by name.
        self._small: list[bytes | None] = [None] * 0x80  # A memo of their JSON.

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        is_small = end - start == 1 and data[start] < 0x80
        text = self._small[data[start]] if is_small else None
        if text is None:
            number = read_integer(data[start:end])
            text = json_text.encoded(self.names.get(number, number))
            if is_small:
                self._small[number] = text
        out.write(text)

    def encode(self, value: object) -> bytes:
        if isinstance(value, int) and not isinstance(value, bool):
            return ber.integer(value)
        if isinstance(value, str) and value.isascii() and value.isdigit() and len(value) < 20:
            return ber.integer(int(value))  # As a column of text holds it.
        if not isinstance(value, str) or value not in self.numbers:
            raise Malformed(f"{value!r} should be one of {', '.join(self.numbers)}")
        return ber.integer(self.numbers[value])

    def from_avp(self, data: bytes) -> bytes:
        number = read_integer(data)
        if number not in self.names:
            raise Malformed(f"the CDR has no value for {number}")
        return ber.integer(number)


def enumeration(names: str, traits: dict[str, int] | None = None) -> Enumerated:
    """Names parted by spaces. They count up from 0, or from the last `name=number`.

    `traits` says what values mean. Each of its keys is one name or several.
    """
    numbered: dict[int, str] = {}
    number = -1
    for word in names.split():
        name, _, given = word.partition("=")
        number = int(given) if given else number + 1
        numbered[number] = name
    type = Enumerated(numbered)
    for words, trait in (traits or {}).items():
        for name in words.split():
            assert name in type.numbers, name
            type.traits[name] = trait
    return type


class Boolean(Type):
    """A BOOLEAN."""

    def __init__(self) -> None:
        super().__init__("boolean", 1)

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        if end - start != 1:
            raise Malformed("a boolean must have one octet")
        out.write(b"true" if data[start] else b"false")

    def encode(self, value: object) -> bytes:
        if not isinstance(value, bool):
            raise Malformed(f"{value!r} should be true or false")
        return b"\xff" if value else b"\0"

    def from_avp(self, data: bytes) -> bytes:
        return b"\xff" if read_integer(data) == 1 else b"\0"


class Null(Type):
    """A NULL: a flag that is true by being there."""

    def __init__(self) -> None:
        super().__init__("flag", 5)

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        if end > start:
            raise Malformed("a flag must be empty")
        out.write(b"true")

    def encode(self, value: object) -> bytes:
        if value is not True:
            raise Malformed("a flag should be true, or left out")
        return b""


class Octets(Type):
    """An OCTET STRING, shown as hex. The sizes bind what we write; any size is read."""

    def __init__(self, least: int = 0, most: int = 1 << 16) -> None:
        super().__init__("octets", 4)
        self.least = least
        self.most = most

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        json_text.hex_text(out, data, start, end)

    def encode(self, value: object) -> bytes:
        return from_hex(value)

    def from_avp(self, data: bytes) -> bytes:
        if not self.least <= len(data) <= self.most:
            raise Malformed(f"{len(data)} octets do not fit the CDR field")
        return data

    def blank(self) -> bytes:
        return bytes(self.least)


class Text(Type):
    """A character string.

    `ascii_size` is the most characters of a type that takes only ASCII; 0 takes UTF-8.
    """

    def __init__(self, universal: int, ascii_size: int = 0) -> None:
        super().__init__("text", universal)
        self.ascii_size = ascii_size

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        try:
            json_text.text(out, data, start, end)
        except UnicodeError:
            raise Malformed("not UTF-8 text") from None

    def encode(self, value: object) -> bytes:
        text = as_text(value)
        try:
            return text.encode()
        except UnicodeError:
            raise Malformed(f"{value!r} is not Unicode text") from None

    def from_avp(self, data: bytes) -> bytes:
        """Bend the text to fit, since a strict decoder would refuse the whole record."""
        if not self.ascii_size:
            return data if data.isascii() else data.decode("utf-8", "replace").encode()
        if not data:
            raise Malformed("the text is empty")
        data = data[: self.ascii_size]
        for code in data:
            if not 0x20 <= code < 0x7F:
                return bytes([code if 0x20 <= code < 0x7F else 0x3F for code in data])
        return data


class Bits(Type):
    """A BIT STRING, as the list of the bits that are set: by name, or else by number."""

    def __init__(self, names: str) -> None:
        super().__init__("named bits", 3)
        self.names = names.split()
        self._texts = [json_text.encoded(int(n) if n.isdigit() else n) for n in self.names]

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        if end == start or data[start] > 7:
            raise Malformed("not a bit string")
        begin: i64 = len(out)
        for at in range(start + 1, end):
            octet: i64 = data[at]
            if at == end - 1:
                octet &= 0xFF << data[start]  # X.690 8.6.2: unused bits may have any value.
            bit = (at - start - 1) * 8
            while octet:
                if octet & 0x80:
                    out.append(json_text.COMMA)
                    if bit < len(self._texts):
                        out.write(self._texts[bit])
                    else:
                        json_text.number(out, bit)
                octet = octet << 1 & 0xFF
                bit += 1
        json_text.enclose(out, begin, b"[]")

    def encode(self, value: object) -> bytes:
        if not isinstance(value, list):
            raise Malformed(f"{value!r} should be a list of names")
        return self.pack([self._number(bit) for bit in value])

    def pack(self, bits: list[int]) -> bytes:
        size = len(self.names)
        for bit in bits:
            size = max(size, bit + 1)
        unused = -size & 7
        mask = 0
        for bit in bits:
            mask |= 1 << size + unused - 1 - bit
        return ber.octet(unused) + mask.to_bytes((size + unused) // 8, "big")

    def _number(self, bit: object) -> int:
        if isinstance(bit, str) and bit.isascii() and bit.isdigit() and len(bit) < 8:
            return self._number(int(bit))
        if isinstance(bit, int) and 0 <= bit < 1 << 23:
            return bit
        if not isinstance(bit, str) or bit not in self.names:
            raise Malformed(f"{bit!r} should be one of {', '.join(self.names)}")
        return self.names.index(bit)


class ObjectIdentifier(Type):
    """An OBJECT IDENTIFIER, shown as numbers parted by dots."""

    def __init__(self) -> None:
        super().__init__("object identifier", 6)

    def transcribe(self, data: bytes, start: i64, end: i64, out: BytesWriter, kept: Kepts) -> None:
        json_text.value(out, ber.read_oid(data[start:end]))

    def encode(self, value: object) -> bytes:
        return ber.oid(as_text(value))


INTEGER: Final = Integer()
UNSIGNED32: Final = Integer(avp_size=4)
SIGNED: Final = Integer(signed=True)
REAL: Final = Real()
BOOLEAN: Final = Boolean()
NULL: Final = Null()
OCTETS: Final = Octets()
UTF8: Final = Text(12)
IA5: Final = Text(22, ascii_size=1 << 16)
GRAPHIC: Final = Text(25, ascii_size=1 << 16)
OID: Final = ObjectIdentifier()
