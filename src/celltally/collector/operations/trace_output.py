"""A trace as the command line and the console present it."""

from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import Any

from celltally.text import counted

TITLES = {
    "requests": "Requests",
    "records": "Records",
    "events": "Events",
    "unbilled": "Not billed",
    "totals": "Totals",
}
_TIMES = ("received", "time", "end", "since", "until")  # How the names of times end.


def move_to_zone(found: dict[str, Any], zone: tzinfo) -> None:
    """Rewrite every time in a trace."""
    for row in found["searched"], *(row for part in TITLES for row in found[part]):
        for name, value in row.items():
            if value and name.endswith(_TIMES):
                row[name] = datetime.fromisoformat(value).astimezone(zone).isoformat()


def searched_in_words(searched: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """What was searched and what is left out, each as a topic and a text."""
    words = {"since": "from", "until": "until", "received_since": "received since"}
    ends = [f"{word} {searched[name]}" for name, word in words.items() if searched[name]]
    yield "period", " ".join(ends) or "all time"
    oldest = searched["requests_since"]
    yield "requests", f"received since {oldest}" if oldest else "none is stored"
    closed = f", closed from {searched['files_since']} to {searched['files_until']}"
    yield "archive", f"{counted(searched['files'], 'file')}{closed if searched['files'] else ''}"
    for note in searched["notes"]:
        yield "note", note
