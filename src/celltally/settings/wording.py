"""Settings' values in words, so that a reader sees how each was understood."""

from pathlib import Path

from celltally.settings import configuration, units
from celltally.settings.configuration import SECRETS
from celltally.settings.output import patience
from celltally.text import counted

_TIMES = {"day": 86400, "hour": 3600, "minute": 60, "second": 1}
_SIZES = {"TB": 10**12, "GB": 10**9, "MB": 10**6, "kB": 10**3}


def in_words(key: str, value: object, text: str) -> str:
    """One setting's value. `text` is how it was written, for what has no better words."""
    kind = configuration.declaration_of(key).kind
    if isinstance(value, bool):
        return "on" if value else "off"
    if key in SECRETS and value:
        return "set, and not shown"
    if kind in (units.duration, units.size, units.count) and isinstance(value, int):
        say = {units.duration: duration, units.size: size}.get(kind, "{:,}".format)
        return say(value) if value else "off"
    if kind is patience:
        return f"{value:g} second{'' if value == 1 else 's'}"
    if type(value) in (tuple, frozenset) and isinstance(value, tuple | frozenset):
        items = map(str, value)
        return ", ".join(items if isinstance(value, tuple) else sorted(items)) or "off"
    if isinstance(value, str | Path | units.Address):
        return str(value) or "off"
    return text or "off"


def duration(seconds: int) -> str:
    parts = []
    for name, length in _TIMES.items():
        count, seconds = divmod(seconds, length)
        parts += [counted(count, name)] if count else []
    return " ".join(parts)


def size(octets: int) -> str:
    for name, length in _SIZES.items():
        if octets % length == 0:
            return f"{octets // length:,} {name}"
    return counted(octets, "octet")
