"""JSON Lines, and CSV that a spreadsheet shows as it is."""

import csv
import io
import json
from collections.abc import Iterable, Sequence
from functools import cache
from typing import TYPE_CHECKING

from celltally.text import printable

if TYPE_CHECKING:
    import msgspec

_FORMULA = ("=", "+", "-", "@")


def json_lines(objects: Sequence[object]) -> bytes:
    try:
        return _encoder().encode_lines(objects)
    except UnicodeError:  # A file's name need not be Unicode.
        return "".join(json.dumps(each) + "\n" for each in objects).encode()


def compact(value: object) -> str:
    return json_lines([value])[:-1].decode()


def csv_lines(rows: Iterable[Sequence[object]]) -> bytes:
    return safe_lines(map(cell, row) for row in rows)


def safe_lines(rows: Iterable[Iterable[object]]) -> bytes:
    """Of values that have been through `cell`."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


@cache
def _encoder() -> "msgspec.json.Encoder":
    import msgspec

    return msgspec.json.Encoder()


def flat(value: object) -> object:
    """A list or a structure as JSON, and any other value as it is."""
    return compact(value) if isinstance(value, dict | list) else value


def cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    if value is None or type(value) in (int, float):
        return value
    text = printable(value if isinstance(value, str) else compact(value))
    return "'" + text if text.lstrip().startswith(_FORMULA) else text
