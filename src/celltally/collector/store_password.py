"""Keeps a store's password out of `served-with.json`, which a whole group may read.

It goes into a file that only the collector's own user can read. That user's commands then work
with `--data` alone, and anybody else gives a password of their own, as libpq allows.
"""

import json
import re
from pathlib import Path

from celltally.errors import StorageError
from celltally.storage.filesystem import replacing

_FILE = "store-password"
# The two places that a libpq URL has for one. The user's part ends at the first `@`.
_IN_USER = re.compile(r"^(\s*[\w+]+://[^:@/]*):[^@/]*@")
_IN_QUERY = re.compile(r"(?<=[?&])(ssl)?password=[^&]*&?")


def take_out(data: Path, url: str) -> str:
    """The URL with no password. The whole one is kept for `put_back`."""
    bare, path = _IN_QUERY.sub("", _IN_USER.sub(r"\1@", url)), data / _FILE
    try:
        if bare == url:
            path.unlink(missing_ok=True)
            return url
        bare = bare.rstrip("?&")
        with replacing(path) as draft:
            draft.touch(0o600, exist_ok=False)
            draft.write_text(json.dumps({bare: url}))
    except OSError as error:
        cause = f"cannot be written: {error.strerror}"
        raise StorageError(str(path), cause, "check the disk") from None
    return bare


def put_back(data: Path, bare: str) -> str:
    """The URL as it was given, if this user may know it. A password goes to no other server."""
    try:
        return str(json.loads((data / _FILE).read_bytes()).get(bare, bare))
    except (FileNotFoundError, PermissionError):
        return bare
