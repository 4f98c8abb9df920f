"""The publisher's file system. Each method is one step after which a crash can come."""

import os
from pathlib import Path


class FileSystem:
    def write(self, path: Path, data: bytes) -> None:
        """Make a new file, which others than its owner and group cannot read."""
        with open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o640)) as file:
            file.write(data)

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
