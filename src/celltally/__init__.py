"""Offline charging for mobile networks. The public API is what docs/embedding/api.md lists."""

from typing import TYPE_CHECKING

from celltally.errors import CelltallyError, DataError, StorageError, UsageError

if TYPE_CHECKING:
    from celltally.toolbox.api import read, read_table, write

__version__ = "0.2.0"
__all__ = [
    "CelltallyError",
    "DataError",
    "StorageError",
    "UsageError",
    "read",
    "read_table",
    "write",
]


def __getattr__(name: str) -> object:
    """The tables load at first use, so that commands which need none start sooner."""
    if name not in __all__:
        raise AttributeError(f"module 'celltally' has no attribute {name!r}")
    from celltally.toolbox import api

    return getattr(api, name)
