# Kernel: compiled by mypyc.
"""BER (ITU-T X.690): reads every form, writes the definite and shortest one.

A tag is one integer. Context tags, which CDRs use nearly everywhere, are their plain number;
the other classes add their constant.
"""

from typing import Final

from librt.strings import BytesWriter

from celltally.errors import Malformed

UNIVERSAL: Final = 1 << 28
APPLICATION: Final = 2 << 28
PRIVATE: Final = 3 << 28
CONSTRUCTED: Final = 0x20
MAX_DEPTH: Final = 32  # Real CDRs nest fewer than ten deep.

_NUMBER: Final = UNIVERSAL - 1
_OCTETS: Final[list[bytes]] = [bytes([value]) for value in range(256)]


def octet(value: int) -> bytes:
    return _OCTETS[value]


def header(data: bytes, at: int, limit: int) -> tuple[int, int, int]:
    """Read an identifier and a length: (tag, start of content, length or -1 if indefinite)."""
    if at + 2 > limit:
        raise Malformed("an element is cut short")
    first = data[at]
    at += 1
    tag = first & 0x1F
    if tag == 0x1F:  # X.690 8.1.2.4
        tag = 0
        while True:
            if at + 2 > limit or tag >= 1 << 21:
                raise Malformed("a tag does not end")
            part = data[at]
            at += 1
            tag = tag << 7 | part & 0x7F
            if part < 0x80:
                break
    if first < 0x80:
        tag += UNIVERSAL if first < 0x40 else APPLICATION
    elif first >= 0xC0:
        tag += PRIVATE
    length = data[at]
    at += 1
    if length < 0x80:
        return tag, at, length
    if length == 0x80:
        if not first & CONSTRUCTED:
            raise Malformed("a primitive element has no length")
        return tag, at, -1
    start = at + length - 0x80
    if length > 0x88 or start > limit:
        raise Malformed("a length is cut short or too long")
    length = 0
    while at < start:
        length = length << 8 | data[at]
        at += 1
    return tag, start, length


def element(data: bytes, at: int, limit: int) -> tuple[int, int, int, int]:
    """Locate one element: (tag, start of content, end of content, start of the next)."""
    if at + 2 <= limit:  # Most elements have a low context tag and a short length.
        first = data[at]
        end = at + 2 + data[at + 1]
        if first & 0xC0 == 0x80 and first & 0x1F != 0x1F and end - at < 0x82 and end <= limit:
            return first & 0x1F, at + 2, end, end
    tag, start, length = header(data, at, limit)
    if length < 0:
        end = _end_of_contents(data, start, limit)
        return tag, start, end, end + 2
    end = start + length
    if end > limit:
        raise Malformed(f"an element claims {length} octets, but {limit - start} are left")
    return tag, start, end, end


def _end_of_contents(data: bytes, at: int, limit: int) -> int:
    """Find the two zero octets that close an indefinite length (X.690 8.1.5)."""
    depth = 1
    while True:
        if at + 2 <= limit and data[at] == 0 and data[at + 1] == 0:
            depth -= 1
            if depth == 0:
                return at
            at += 2
            continue
        _, at, length = header(data, at, limit)
        if length >= 0:
            at += length
        else:
            depth += 1
            if depth > MAX_DEPTH:
                raise Malformed(f"elements nest more than {MAX_DEPTH} deep")


def split(content: bytes) -> list[bytes]:
    """The whole elements that stand side by side in `content`."""
    elements: list[bytes] = []
    at = 0
    while at < len(content):
        following = element(content, at, len(content))[3]
        elements.append(content[at:following])
        at = following
    return elements


def identifier(tag: int, constructed: bool) -> bytes:
    kind = tag & ~_NUMBER
    first = 0x80 if kind == 0 else 0 if kind == UNIVERSAL else 0x40 if kind == APPLICATION else 0xC0
    if constructed:
        first |= CONSTRUCTED
    number = tag & _NUMBER
    if number < 0x1F:
        return _OCTETS[first | number]
    return _OCTETS[first | 0x1F] + _base128(number)


def tlv(identifier: bytes, content: bytes) -> bytes:
    length = len(content)
    if length < 0x80:
        return b"%b%b%b" % (identifier, _OCTETS[length], content)
    size = length.to_bytes((length.bit_length() + 7) // 8, "big")
    return b"%b%b%b%b" % (identifier, _OCTETS[0x80 | len(size)], size, content)


def write(out: BytesWriter, identifier: bytes, content: bytes) -> None:
    """As `tlv`, into a structure that is being made."""
    if len(content) < 0x80:
        out.write(identifier)
        out.append(len(content))
        out.write(content)
    else:
        out.write(tlv(identifier, content))


def tag_name(tag: int) -> str:
    """A tag as ASN.1 writes it, without the brackets."""
    return ("", "UNIVERSAL ", "APPLICATION ", "PRIVATE ")[tag >> 28] + str(tag & _NUMBER)


def tag_number(name: str) -> int:
    """The reverse of `tag_name`."""
    kind, _, number = name.rpartition(" ")
    kinds = ["", "UNIVERSAL", "APPLICATION", "PRIVATE"]
    is_number = number.isascii() and number.isdigit() and len(number) < 10
    if kind not in kinds or not is_number or int(number) > _NUMBER:
        raise Malformed(f"[{name}] is not a tag")
    return kinds.index(kind) << 28 | int(number)


def integer(value: int) -> bytes:
    if 0 <= value < 0x80:
        return _OCTETS[value]
    size = (value if value >= 0 else ~value).bit_length() // 8 + 1
    return value.to_bytes(size, "big", signed=True)


def integer_from_unsigned(octets: bytes) -> bytes:
    """The INTEGER content for a big-endian unsigned number, without making the number."""
    at = 0
    last = len(octets) - 1
    while at < last and octets[at] == 0:
        at += 1
    return b"\x00" + octets[at:] if octets[at] & 0x80 else octets[at:]


def unsigned(data: bytes, start: int, end: int) -> int:
    if end - start > 7:
        return int.from_bytes(data[start:end], "big")
    value = 0
    while start < end:
        value = value * 0x100 + data[start]
        start += 1
    return value


def oid(dotted: str) -> bytes:
    parts = dotted.split(".")
    if len(parts) < 2 or not all(part.isascii() and part.isdigit() for part in parts):
        raise Malformed("not an object identifier such as 1.3.6.1.4.1.32473")
    arcs = [int(part) for part in parts]
    if arcs[0] > 2 or (arcs[0] < 2 and arcs[1] > 39):
        raise Malformed("an object identifier cannot begin with these two numbers")
    return b"".join([_base128(arc) for arc in [arcs[0] * 40 + arcs[1], *arcs[2:]]])


def read_oid(content: bytes) -> str:
    if not content or len(content) > 128 or content[-1] & 0x80:
        raise Malformed("not an object identifier")
    arcs: list[int] = []
    arc = 0
    for part in content:
        arc = arc << 7 | part & 0x7F
        if part < 0x80:
            arcs.append(arc)
            arc = 0
    root = min(arcs[0] // 40, 2)
    return ".".join([str(arc) for arc in [root, arcs[0] - 40 * root, *arcs[1:]]])


def _base128(number: int) -> bytes:
    octets = _OCTETS[number & 0x7F]
    while number > 0x7F:
        number >>= 7
        octets = _OCTETS[0x80 | number & 0x7F] + octets
    return octets
