"""Stored values that begin with the version of their form, and are upgraded as they are read."""

from collections.abc import Callable, Sequence

from celltally.errors import Malformed


class Versioned:
    """One kind of value. Step n turns the octets of version n into those of version n + 1."""

    def __init__(self, steps: Sequence[Callable[[bytes], bytes]] = ()) -> None:
        self._steps = steps
        self.version = len(steps) + 1
        self.mark = bytes([self.version])  # Written before each value.

    def current(self, stored: bytes) -> bytes:
        """The value in today's form, without its mark."""
        version, value = int.from_bytes(stored[:1]), stored[1:]
        if not 1 <= version <= self.version:
            raise Malformed(
                f"has format version {version}, and this celltally reads {self.version}"
            )
        for step in self._steps[version - 1 :]:
            value = step(value)
        return value
