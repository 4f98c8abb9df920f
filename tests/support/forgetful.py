"""A file system in memory that, when the power fails, may forget whatever was not synced."""

import errno
from dataclasses import dataclass, field
from pathlib import Path

from celltally.storage.filesystem import FileSystem


@dataclass(eq=False)
class Node:
    content: bytes | None = None  # None for a folder.
    is_synced: bool = False


@dataclass(eq=False)
class Change:
    """A name made, moved or removed. It is atomic, and sure only once its folders are synced."""

    node: Node
    old: Path | None
    new: Path | None
    unsynced: set = field(init=False)

    def __post_init__(self):
        self.unsynced = {path.parent for path in (self.old, self.new) if path}

    def apply(self, names):
        names.pop(self.old, None)
        if self.new:
            names[self.new] = self.node


class ForgetfulDisk(FileSystem):
    """`step` is called before each change, and may raise."""

    def __init__(self, folders, chance, step):
        self._live = {folder: Node() for folder in folders}
        self._durable = dict(self._live)
        self._pending = []
        self._chance, self._step = chance, step

    def lose_power(self):
        """Of each file's changes, the first few survive, by chance."""
        forgotten = set()
        for change in self._pending:
            if change.node in forgotten or self._chance.random() < 0.5:
                forgotten.add(change.node)
            else:
                change.apply(self._durable)
        self._pending, self._live = [], {}
        for path in sorted(self._durable):
            node = self._durable[path]
            if not self._live or path.parent in self._live:  # Or it went with its folder.
                self._live[path] = node
            if node.content and not node.is_synced:
                kept = node.content[: self._chance.randrange(len(node.content))]
                node.content = kept.ljust(self._chance.choice([0, len(node.content)]), b"\0")
        self._durable = dict(self._live)

    def take_away(self, path):
        """As billing does: a rename of its own, which it syncs."""
        change = self._change(self._node(path), path, None)
        self._settle(change)
        return change.node.content

    def files(self, folder):
        under = f"{folder}/"
        return [
            p for p, n in self._live.items() if n.content is not None and str(p).startswith(under)
        ]

    def write(self, path, data):
        self._step("create")
        self._node(path.parent)
        assert path not in self._live
        node = self._change(Node(data[: len(data) // 2]), None, path).node
        self._step("write")
        node.content = data

    def read(self, path):
        return self._node(path).content

    def sync(self, path):
        self._step("sync")
        self._node(path).is_synced = True
        for change in self._pending:
            change.unsynced.discard(path)
        for change in [change for change in self._pending if not change.unsynced]:
            self._settle(change)

    def rename(self, source, target):
        self._step("rename")
        self._node(target.parent)
        assert target not in self._live, "a file was overwritten"
        self._change(self._node(source), source, target)

    def remove(self, path):
        self._step("remove")
        if path in self._live:
            self._change(self._live[path], path, None)

    def make_folder(self, path):
        self._step("mkdir")
        self._change(Node(), None, path)

    def names(self, folder):
        self._node(folder)
        under = str(folder)
        return [path.name for path in self._live if str(path).rpartition("/")[0] == under]

    def exists(self, path):
        return path in self._live

    def resolve(self, path):
        return path

    def device(self, path):
        return 1

    def _node(self, path):
        if path not in self._live:
            raise FileNotFoundError(errno.ENOENT, "No such file or directory", str(path))
        return self._live[path]

    def _change(self, node, old, new):
        self._pending.append(change := Change(node, old, new))
        change.apply(self._live)
        return change

    def _settle(self, last):
        """A change cannot reach the disk before the same file's earlier ones."""
        for change in self._pending[: self._pending.index(last) + 1]:
            if change.node is last.node:
                change.apply(self._durable)
                self._pending.remove(change)
