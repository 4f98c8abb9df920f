"""The files that a command is given: by name, by folder, or as `-` for standard input."""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import BinaryIO

from celltally.errors import DataError, UsageError


def expand(paths: Iterable[str]) -> list[str]:
    """A folder stands for the files under it, less hidden ones, in order of their numbers."""
    names = []
    for path in paths:
        if os.path.isdir(path):
            names += sorted(_files_under(Path(path)), key=by_numbers)
        elif path == "-" or os.path.exists(path):
            names.append(path)
        else:
            raise UsageError(path, "there is no such file or folder", "check the name")
    return names


def opened(name: str) -> AbstractContextManager[BinaryIO]:
    try:
        return nullcontext(sys.stdin.buffer) if name == "-" else open(name, "rb")
    except OSError as error:
        raise DataError(
            name, f"cannot be read: {error.strerror}", "check its permissions"
        ) from None


def content(name: str) -> bytes:
    with opened(name) as file:
        return file.read()


def total_size(names: Iterable[str]) -> int | None:
    """None if one of them is a pipe."""
    sizes = [os.path.getsize(n) if n != "-" and os.path.isfile(n) else -1 for n in names]
    return None if -1 in sizes else sum(sizes)


def _files_under(folder: Path) -> Iterator[str]:
    for path in folder.rglob("*"):
        if path.is_file() and not any(p.startswith(".") for p in path.relative_to(folder).parts):
            yield str(path)


def by_numbers(name: str) -> list[str]:
    """File 10 follows file 9: the counts in CDR file names are not padded."""
    return [part.zfill(20) for part in re.split(r"([0-9]+)", name)]
