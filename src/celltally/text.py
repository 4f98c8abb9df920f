"""Small helpers for text that people read or write. What peers send is shown, never obeyed."""

import codecs
import os
from collections.abc import Mapping
from datetime import UTC, datetime


def encoding_of(head: bytes) -> str:
    """The codec for a text file that begins so: UTF-16 by its byte-order mark, else UTF-8."""
    return "utf-16" if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig"


def printable(text: str) -> str:
    """Spell out control characters, which could forge a log line or drive a terminal."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def rfc3339(unix_time: float) -> str:
    return datetime.fromtimestamp(int(unix_time), UTC).isoformat()


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def did_you_mean(key: str, spellings: Mapping[str, str]) -> str | None:
    """A remedy for an unknown key, if one is near. `spellings` has each key as it is to be shown."""
    from difflib import get_close_matches

    close = get_close_matches(key, spellings, 1)
    return f"did you mean {spellings[close[0]]}?" if close else None


def explain(error: OSError) -> str:
    """What went wrong with a socket or a file, in a few words that fit into a sentence."""
    if isinstance(error, TimeoutError):
        return "no answer in time"
    has_number = error.errno is not None and error.errno > 0
    return (os.strerror(error.errno or 0) if has_number else error.strerror or str(error)).lower()
