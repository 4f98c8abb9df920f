"""What a running collector knows of itself, for the console and the metrics."""

import logging
import time
from collections import Counter, deque
from dataclasses import dataclass
from typing import NamedTuple

from celltally.collector.core import Parcel
from celltally.collector.daemon.alarm import Alarm, Episode
from celltally.collector.intake import INTAKES

log = logging.getLogger(__name__)

SAMPLE_INTERVAL = 2  # Seconds.
_SAMPLES = 1800
_MOST_PEERS = 2000
_MOST_TROUBLES = 500
_MOST_EPISODES = 200
_INTAKES = {intake.name: intake for intake in INTAKES}


@dataclass(slots=True)
class PeerStatus:
    """One sender, as the console lists it."""

    interface: str
    address: str
    host: str
    connections: int = 0
    messages: int = 0
    last_heard: float = 0.0
    ended: str = ""  # Why its last connection did.


class TroubleKey(NamedTuple):
    """Who had what kind of trouble."""

    interface: str
    address: str
    host: str
    kind: str  # "refused", "cut off" or "answered".
    code: str  # A refusal's reason, or an answer's result.


@dataclass(slots=True)
class Trouble:
    """How often a sender was refused or given an error answer, and why it last was."""

    count: int
    last: float
    detail: str


@dataclass(slots=True)
class OutageCounts:
    """The Gy requests that were granted while the store was down."""

    held: int = 0
    lost: int = 0
    lost_octets: int = 0  # Of the usage in them.


@dataclass(slots=True)
class FolderStatus:
    """The files of one folder that is collected from."""

    taken: int = 0
    waiting: int = 0  # In the folder: not settled yet, being taken, or failing.
    missing: int = 0  # By their nodes' file numbers.


class Status:
    """Alarms, peers and counts since this process started. The books are the lasting counts."""

    def __init__(self) -> None:
        self.started = time.time()
        self.alarms: dict[str, Alarm] = {}
        self.episodes: deque[Episode] = deque(maxlen=_MOST_EPISODES)
        self.troubles: dict[TroubleKey, Trouble] = {}  # The latest is last.
        self.answers: Counter[tuple[str, int]] = Counter()  # By interface and result.
        self.refusals: Counter[tuple[str, str]] = Counter()  # By interface and reason.
        self.batches = 0
        self.batch_seconds = 0.0
        self.disk_free = 0
        self.gy_outage = OutageCounts()
        self.folders: dict[str, FolderStatus] = {}  # By NAME.
        self.peers: dict[tuple[str, str, str], PeerStatus] = {}
        self.samples: deque[tuple[float, Counter[str]]] = deque(maxlen=_SAMPLES)

    def alarm(self, name: str) -> Alarm:
        return self.alarms.setdefault(name, Alarm(name, self.episodes.append))

    def remove_alarm(self, name: str) -> None:
        """For a destination or a relay that the settings no longer have."""
        if alarm := self.alarms.pop(name, None):
            alarm.clear()

    def raised(self) -> dict[str, str]:
        """Each raised alarm's problem, by its name."""
        return {name: alarm.problem for name, alarm in list(self.alarms.items()) if alarm.problem}

    def count_answers(self, parcel: Parcel) -> None:
        if any(parcel.answers):
            intake = _INTAKES[parcel.interface]
            codes = Counter([outcome.code for outcome in parcel.outcomes])
            for code, count in codes.items():
                self.answers[parcel.interface, code] += count
            if codes.keys() != {intake.stored.code}:
                for arrival, outcome in zip(parcel.arrivals, parcel.outcomes, strict=False):
                    if error := intake.error_in(outcome):
                        who = parcel.interface, parcel.peer, getattr(arrival, "origin", "")
                        self.note(TroubleKey(*who, "answered", str(outcome.code)), error)

    def refuse(self, interface: str, reason: str, peer: str, detail: str) -> None:
        self.refusals[interface, reason] += 1
        self.note(TroubleKey(interface, peer, "", "refused", reason), detail)
        log.warning("%s: refused %s: %s", interface, peer, detail)

    def note(self, key: TroubleKey, detail: str) -> None:
        """Remember a sender's trouble, in place of the oldest if there are too many."""
        earlier = self.troubles.pop(key, None)
        self.troubles[key] = Trouble(earlier.count + 1 if earlier else 1, time.time(), detail)
        if len(self.troubles) > _MOST_TROUBLES:
            del self.troubles[next(iter(self.troubles))]

    def peer(self, interface: str, address: str, host: str = "") -> PeerStatus:
        key = interface, address, host
        if key not in self.peers:
            if len(self.peers) >= _MOST_PEERS:
                del self.peers[
                    next(
                        (k for k, p in self.peers.items() if not p.connections),
                        next(iter(self.peers)),
                    )
                ]
            self.peers[key] = PeerStatus(*key)
        self.peers[key].last_heard = time.time()
        return self.peers[key]

    def sample(self) -> None:
        """Note how many answers each interface has given so far, for the console's rates."""
        totals: Counter[str] = Counter()
        for (interface, _), count in list(self.answers.items()):
            totals[interface] += count
        self.samples.append((time.time(), totals))
