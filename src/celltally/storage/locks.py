"""Locks between processes. The kernel drops one with its holder, however that ends."""

import errno
import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_LONGEST_WAIT = 30.0  # Seconds
_POLL = 0.001  # Seconds. The kernel's own wait has no deadline.


@contextmanager
def locked(path: Path, wait: bool) -> Iterator[None]:
    """Hold a folder, or a file that is made if need be.

    If it is held, this raises BlockingIOError; or, with `wait`, TimeoutError after half a minute.
    """
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR | os.O_CREAT, 0o640)
    try:
        with holding(descriptor, _LONGEST_WAIT if wait else 0):
            yield
    finally:
        os.close(descriptor)


@contextmanager
def holding(descriptor: int, patience: float) -> Iterator[None]:
    """Hold an open file, waiting up to `patience` seconds for it."""
    end = time.monotonic() + patience
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            break
        except BlockingIOError:
            if not patience:
                raise
            if time.monotonic() >= end:
                cause = f"another has held it for {patience:g} seconds"
                raise TimeoutError(errno.ETIMEDOUT, cause) from None
            time.sleep(_POLL)
    try:
        yield
    finally:
        fcntl.flock(descriptor, fcntl.LOCK_UN)
