"""Turns a user's ASN.1 into tables at run time."""

from collections.abc import Callable, Sequence

from celltally.errors import DataError, UsageError
from celltally.records.layouts import Schema
from celltally.text import encoding_of, printable
from celltally.toolbox.files import sources

MAX_SIZE = 16 << 20  # Of one file.
_MAX_NOTES = 25


def load(paths: Sequence[str], top_type: str | None, warn: Callable[[str], None]) -> Schema | None:
    """The schema in these files and folders, if any are given. `warn` hears what was left out."""
    if not paths:
        if top_type:
            raise UsageError(top_type, "a top type is one of a schema", "give the schema too")
        return None
    texts = {name: text for name in sources.expand(paths) if "::=" in (text := _text(name))}
    notes: list[str] = []
    try:
        return from_texts(", ".join(paths), texts, top_type, notes)
    finally:
        for note in notes[:_MAX_NOTES]:
            warn(printable(note))
        if len(notes) > _MAX_NOTES:
            warn(f"{', '.join(paths)}: and {len(notes) - _MAX_NOTES:,} more such places")


def from_texts(place: str, texts: dict[str, str], top_type: str | None, notes: list[str]) -> Schema:
    from celltally.toolbox.schemas import notation, top_types  # The parser is slow to import.

    definitions = [each for name in texts for each in notation.parse(name, texts[name], notes)]
    if not definitions:
        raise UsageError(place, "it defines no ASN.1 type", "give the vendor's ASN.1 as plain text")
    try:
        return top_types.schema_of(place, definitions, top_type, notes)
    except RecursionError:
        raise UsageError(place, "its types nest too deep", "give a schema of CDRs") from None


def _text(name: str) -> str:
    try:
        with sources.opened(name) as file:
            data = file.read(MAX_SIZE + 1)
    except DataError as error:
        raise UsageError(error.place, error.cause, error.remedy) from None
    if len(data) > MAX_SIZE:
        raise UsageError(name, f"it is longer than {MAX_SIZE >> 20} MiB", "give only the ASN.1")
    return data.decode(encoding_of(data), "replace")
