"""What each UE received, as its radio delivered it. It uses no node's code and asks no node."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

Subscription = tuple[str, str]  # An IMSI, and a TMGI in hex.


@dataclass(slots=True)
class Stay:
    """One UE's time in one service, from joining to leaving or falling silent."""

    tmgi: bytes
    epoch: int  # Its place among that UE's stays, from 1.
    began: float
    ended: float = 0.0
    received: int = 0
    moves: int = 0
    contexts_lost: int = 0
    wrongly_cut_off: bool = False


def received(stays: Mapping[str, Iterable[Stay]]) -> Counter[Subscription]:
    """Each subscription's octets, from the stays of each IMSI."""
    octets: Counter[Subscription] = Counter()
    for imsi, own in stays.items():
        for stay in own:
            octets[imsi, stay.tmgi.hex()] += stay.received
    return octets
