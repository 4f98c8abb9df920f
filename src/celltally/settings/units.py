"""Settings as people write them. Each parser raises Malformed, saying what it expected."""

import ipaddress
import re
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from celltally.errors import Malformed
from celltally.wire import ber

_OFF = ("off", "no", "none", "never", "false")
_SIZES = {"": 1, "b": 1}
_SIZES |= {prefix + b: 1000 ** (n + 1) for n, prefix in enumerate("kmgt") for b in ("", "b")}
_SIZES |= {prefix + "ib": 1024 ** (n + 1) for n, prefix in enumerate("kmgt")}
_DURATIONS = {
    name: seconds
    for seconds, names in {
        1: ("", "s", "sec", "second", "seconds"),
        60: ("m", "min", "minute", "minutes"),
        3600: ("h", "hour", "hours"),
        86400: ("d", "day", "days"),
    }.items()
    for name in names
}
_QUANTITY = re.compile(r"([0-9][0-9_]{0,20}(?:\.[0-9]+)?)\s*([a-z]*)\s*")


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _quantity(text: str, units: dict[str, int], most: int, expected: str) -> int:
    text = text.strip().lower()
    if text in _OFF:
        return 0
    parts = _QUANTITY.findall(text)
    bare_part = len(parts) > 1 and not all(unit for _, unit in parts)
    if not parts or bare_part or _QUANTITY.sub("", text) or any(u not in units for _, u in parts):
        raise Malformed(expected)
    total = sum(Decimal(number.replace("_", "")) * units[unit] for number, unit in parts)
    if total > most or (total != int(total) and total < 1000):
        raise Malformed(f"{expected}, whole and at most {most:,}")
    return int(total)


def size(text: str) -> int:
    """Octets; 0 is off."""
    return _quantity(text, _SIZES, 1 << 60, "a size such as 500kB, 10MB or 1GiB")


def duration(text: str) -> int:
    """Seconds; 0 is off."""
    return _quantity(text, _DURATIONS, 10**9, "a time such as 30s, 15m, 1h30m or 2d")


def seconds(text: str) -> float:
    """A duration that may have a fraction, or be in `ms`."""
    match = re.fullmatch(r"([0-9]{1,6}(?:\.[0-9]+)?)\s*(ms|s|)", text.strip().lower())
    return float(match[1]) / (1000 if match[2] == "ms" else 1) if match else duration(text)


def count(text: str) -> int:
    """0 is off."""
    return _quantity(text, {"": 1}, 10**9, "a number such as 1000")


def address(text: str) -> Address:
    match = re.fullmatch(
        r"(?:\[([0-9A-Za-z:.%]+)\]|([\w.-]+)):([0-9]{1,5})", text.strip(), re.ASCII
    )
    if not match or int(match[3]) > 65535:
        raise Malformed("a host and port such as 127.0.0.1:3868 or [::1]:3868")
    return Address(match[1] or match[2], int(match[3]))


def peers(text: str) -> tuple[Address, ...]:
    addresses = tuple(dict.fromkeys(map(address, words(text))))
    if not all(address.port for address in addresses):
        raise Malformed("a port other than 0")
    return addresses


def listener(text: str) -> Address | None:
    return None if text.strip().lower() in _OFF else address(text)


def ip_address(text: str) -> str:
    try:
        return str(ipaddress.ip_address(text))
    except ValueError:
        raise Malformed("an IP address") from None


def name(text: str) -> str:
    """Safe as a host name, a folder's name and a part of a file's name."""
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,79}", text) or "_-_" in text:
        raise Malformed("a name of at most 80 letters, digits, dots, hyphens and underscores")
    return text


def optional_name(text: str) -> str:
    return "" if not text or text.lower() in _OFF else name(text)


def oid(text: str) -> bytes:
    try:
        return ber.oid(text)
    except Malformed:
        raise Malformed("an object identifier such as 1.3.6.1.4.1.32473") from None


def path(text: str) -> Path | None:
    """In a settings file, a path is relative to that file."""
    return None if is_off(text) else folder(text)


def folder(text: str) -> Path:
    if not text or "\0" in text:
        raise Malformed("a path")
    try:
        return Path(text).expanduser()
    except RuntimeError:
        raise Malformed("a path whose ~ is somebody's home") from None


def is_off(text: str) -> bool:
    return text.strip().lower() in ("", *_OFF)


def switch(text: str) -> bool:
    """A blank is not `off` here: it would stop records from being made, unnoticed."""
    word = text.strip().lower()
    if word not in ("on", "yes", "true", "off", "no", "false"):
        raise Malformed("`on` or `off`")
    return word in ("on", "yes", "true")


def words(text: str) -> list[str]:
    return [] if is_off(text) else re.findall(r"[^\s,;]+", text)
