# Kernel: compiled by mypyc.
"""Values as cells of the scratch database. What did not fit its type was decoded as hex text."""

from __future__ import annotations

Row = tuple[object, ...]


def text(value: object) -> str | None:
    return str(value) if isinstance(value, (str, int)) else None


def number(value: object) -> int | None:
    return value if isinstance(value, int) and 0 <= value < 1 << 60 else None
