# Kernel: compiled by mypyc.
"""Rows on their way to the scratch database, held as the buffers of Arrow's columns."""

from __future__ import annotations

from typing import Final

from librt.strings import BytesWriter, write_i32_le, write_i64_le
from mypy_extensions import i32, i64, u8

from celltally.toolbox.usage.cells import Row

_NATIVE: Final = 1 << 61


class Column:
    """The cells of one column: all numbers, or all text or octets. A null costs nothing."""

    def __init__(self) -> None:
        self.count: i64 = 0
        self.wide: dict[int, int] = {}  # By row, the numbers that may not fit in 64 bits.
        self._presence = BytesWriter()  # A bit for each row.
        self._values = BytesWriter()
        self._offsets = BytesWriter()  # Where each string begins in the values.

    def add(self, row: i64, cell: object) -> None:
        if isinstance(cell, str):
            self._add_string(row, cell.encode())
        elif isinstance(cell, int):
            self._add_number(row, cell)
        else:
            assert isinstance(cell, bytes)
            self._add_string(row, cell)
        presence = self._presence
        while len(presence) <= row >> 3:
            presence.append(0)
        bits = presence[row >> 3]  # mypyc makes no native code for `|=` on an item.
        presence[row >> 3] = bits | u8(1 << (row & 7))

    def buffers(self, rows: i64) -> list[bytes]:
        """Arrow's buffers for so many rows. Nothing can be added after this."""
        presence = self._presence.getvalue().ljust((rows + 7) // 8, b"\0")
        if not len(self._offsets):
            return [presence, self._values.getvalue().ljust(rows * 8, b"\0")]
        self._add_string(rows, b"")
        return [presence, self._offsets.getvalue(), self._values.getvalue()]

    def _add_number(self, row: i64, number: int) -> None:
        if not -_NATIVE < number < _NATIVE:
            self.wide[row], number = number, 0
        while self.count < row:
            write_i64_le(self._values, 0)
            self.count += 1
        write_i64_le(self._values, number)
        self.count += 1

    def _add_string(self, row: i64, octets: bytes) -> None:
        while self.count <= row:
            write_i32_le(self._offsets, i32(len(self._values)))
            self.count += 1
        self._values.write(octets)


class RowBuffer:
    """The rows of one table. They are not kept as objects, which would crowd the cache."""

    def __init__(self, width: int) -> None:
        self.count: i64 = 0
        self.columns = [Column() for _ in range(width)]

    def append(self, row: Row) -> None:
        columns = self.columns
        assert len(row) == len(columns)
        for at, cell in enumerate(row):
            if cell is not None:
                columns[at].add(self.count, cell)
        self.count += 1

    def clear(self) -> None:
        self.count = 0
        self.columns = [Column() for _ in self.columns]
