"""Files that survive a crash."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


class FileSystem:
    """The real file system. Each method is one step, so that tests can crash after any of them."""

    def write(self, path: Path, data: bytes) -> None:
        """Make a new file, which others than its owner and group cannot read."""
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o640)) as file:
            file.write(data)

    def read(self, path: Path) -> bytes:
        return path.read_bytes()

    def sync(self, path: Path) -> None:
        """Force a file's content, or a folder's names, to disk."""
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

    def rename(self, source: Path, target: Path) -> None:
        source.rename(target)

    def remove(self, path: Path) -> None:
        path.unlink(missing_ok=True)

    def make_folder(self, path: Path) -> None:
        if path.is_symlink():
            raise FileNotFoundError(0, "it is a link to a folder that is not there", str(path))
        path.mkdir(0o750)

    def names(self, folder: Path) -> list[str]:
        return [entry.name for entry in folder.iterdir()]

    def exists(self, path: Path) -> bool:
        return path.exists()

    def resolve(self, path: Path) -> Path:
        return path.resolve()

    def device(self, path: Path) -> int:
        return path.stat().st_dev


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a free name beside `path` to write to. It becomes `path`, whole, or is removed."""
    fs, draft = FileSystem(), path.with_name(f".{path.name[:40]}.{secrets.token_hex(4)}.part")
    try:
        yield draft
        fs.sync(draft)
        fs.rename(draft, path)
        fs.sync(path.parent)
    finally:
        with suppress(OSError):
            fs.remove(draft)
