"""What a device sent and received, by its own count.

It uses no node's code and asks no node, so that a node's mistake cannot be in it too.
"""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

VOLUMES = ("uplink", "downlink", "secondary_uplink", "secondary_downlink")

Bearer = tuple[str, int]  # An IMSI, and the place of the bearer among that device's, from 1.


class Traffic(NamedTuple):
    """What the truth is kept by."""

    bearer: Bearer
    service: int | None
    secondary: bool
    uplink: bool


Truth = Counter[Traffic]  # Octets


def volumes(traffic: Iterable[tuple[Traffic, int]]) -> dict[str, int]:
    """The sums, under the names of `correlate`'s columns."""
    sums = dict.fromkeys(VOLUMES, 0)
    for kind, octets in traffic:
        direction = "uplink" if kind.uplink else "downlink"
        sums[direction] += octets
        sums[f"secondary_{direction}"] += octets * kind.secondary
    return sums
