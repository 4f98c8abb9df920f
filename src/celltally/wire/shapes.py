# Kernel: compiled by mypyc.
"""The shape of a Diameter group: which AVPs it has, and in what order, whatever their data.

A node sends a few shapes again and again. So whatever depends only on the shape, such as where
an AVP stands or which fields it can fill, is worked out once and not for each request.
"""

from __future__ import annotations

from typing import Final

from librt.vecs import vec
from mypy_extensions import i64

NOWHERE: Final = -1  # As a place. The first AVP of a group has place 0.
SPAN: Final = 2  # Numbers for each AVP in a group's `spans`: its id, and where its data is.

MOST_SHAPES: Final = 1024  # That anything remembers.
_LONGEST_USUAL: Final = 100  # AVPs.
_CODES: Final = 1 << 32
_BUCKETS: Final = 128


def id_of(code: i64, vendor: i64) -> i64:
    """One number for an AVP's code and vendor. The vendor counts as signed, so that it fits."""
    if vendor >= _CODES // 2:
        vendor -= _CODES
    return vendor * _CODES + code


def key_of(id: i64) -> str:
    """The same as text, such as 873/10415."""
    return f"{id & _CODES - 1}/{id >> 32 & _CODES - 1}"


class Member:
    """One kind of AVP in a shape, and each place at which it stands."""

    def __init__(self, id: i64) -> None:
        self.key = key_of(id)
        self.places: list[int] = []


class Shape:
    """The AVPs of a group, less their data. `members` come in the order of their first places."""

    def __init__(self, spans: vec[i64]) -> None:
        self.ids = vec[i64]([spans[at] for at in range(0, len(spans), SPAN)])
        self.is_usual = len(self.ids) <= _LONGEST_USUAL  # Only then is it worth remembering.
        self.next_alike = vec[i64]([NOWHERE] * len(self.ids))  # By place.
        by_id: dict[int, Member] = {}
        for place in range(len(self.ids)):
            id = self.ids[place]
            if id in by_id:
                self.next_alike[by_id[id].places[-1]] = place
            else:
                by_id[id] = Member(id)
            by_id[id].places.append(place)
        self.members = list(by_id.values())
        self.sorted_members = sorted(self.members, key=lambda member: member.key)
        self._sorted_ids = vec[i64](sorted(by_id))
        self._first_places = vec[i64]([by_id[id].places[0] for id in self._sorted_ids])

    def place_of(self, id: i64) -> i64:
        """The first place of that AVP, or NOWHERE."""
        ids = self._sorted_ids
        low: i64 = 0
        high: i64 = len(ids)
        while low < high:
            middle = (low + high) >> 1
            found = ids[middle]
            if found == id:
                return self._first_places[middle]
            if found < id:
                low = middle + 1
            else:
                high = middle
        return NOWHERE

    def fits(self, spans: vec[i64]) -> bool:
        ids = self.ids
        if len(ids) * SPAN != len(spans):
            return False
        place: i64 = 0
        while place < len(ids) and ids[place] == spans[place * SPAN]:
            place += 1
        return place == len(ids)


_known: Final[list[list[Shape]]] = [[] for _ in range(_BUCKETS)]  # By a hash of the ids.


def shape_of(spans: vec[i64]) -> Shape:
    """The shape of a group. A usual one is the same object each time, so it can be a key."""
    hash: i64 = 0
    at: i64 = 0
    while at < len(spans):
        hash = (hash * 31 + (spans[at] & 0xFFFF)) & 0xFFFFFF
        at += SPAN
    bucket = _known[(hash ^ hash >> 8 ^ hash >> 16) & _BUCKETS - 1]
    for shape in bucket:
        if shape.fits(spans):
            return shape
    shape = Shape(spans)
    if shape.is_usual:
        bucket.insert(0, shape)
        del bucket[MOST_SHAPES // _BUCKETS :]
    return shape
