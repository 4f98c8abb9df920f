"""Gy while the store is down: the one exception to "store, then answer" (`gy.outage_memory`).

A gateway ends a subscriber's session at any failure. So its requests are granted, held in memory
and stored later. Those that do not fit are granted all the same, and counted as lost.
"""

import asyncio
import time
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from itertools import islice
from typing import NamedTuple, TypeGuard

from celltally.charging.rf.request import RF, Request
from celltally.collector.core import Collector, Parcel
from celltally.collector.daemon.status import Status
from celltally.collector.ledger import unbilled
from celltally.collector.ledger.unbilled import Unbilled
from celltally.errors import StorageError
from celltally.text import counted

Submit = Callable[[Parcel, Callable[[Parcel], object]], None]

_AT_A_TIME = 256  # Requests, so that live ones are not held up.
_OVERHEAD = 200  # Octets of memory for each request, beside its own.


class _Held(NamedTuple):
    raw: bytes
    peer: str
    received: int
    octets: int  # Of usage.
    session_id: bytes


class GyOutage:
    """The Gy requests that were granted without being stored. It lives on the event loop."""

    def __init__(self, collector: Collector, status: Status, submit: Submit) -> None:
        self._collector = collector
        self._counts = status.gy_outage
        self._held_alarm, self._lost_alarm = status.alarm("gy held"), status.alarm("gy lost")
        self._submit = submit
        self._held: deque[_Held] = deque()
        self._sessions: Counter[bytes] = Counter()  # How many of each are held.
        self._size = 0
        self._storing = asyncio.Lock()
        self._unbooked = self._unbooked_octets = 0  # Lost, and not yet counted in the ledger.

    def submit(self, parcel: Parcel, done: Callable[[Parcel], object]) -> None:
        """Pass a parcel on to the store, but for requests that would overtake held ones.

        Those are held too, since a session that is stored out of order may be billed wrongly.
        """
        if not self._held or parcel.interface != RF:
            self._submit(parcel, done)
            return
        arrivals = self._collector.read(parcel, int(time.time())).arrivals
        waits = [self._hold_behind(arrival) for arrival in arrivals]
        passing = [arrival for arrival, wait in zip(arrivals, waits, strict=True) if not wait]

        def merge(rest: Parcel) -> None:
            stored, others = self._collector.ledger.intakes[RF].stored, iter(rest.outcomes)
            parcel.outcomes = [stored if wait else next(others) for wait in waits]
            parcel.failure = rest.failure
            self._collector.answer(parcel)
            done(parcel)

        messages = [arrival.raw for arrival in passing if isinstance(arrival, Request)]
        self._submit(Parcel(RF, parcel.peer, messages, passing), merge)

    def cover(self, parcel: Parcel) -> None:
        """Turn the refusals of a parcel's Gy requests into grants, if the setting says so."""
        ledger = self._collector.ledger
        if not ledger.settings.gy.outage_memory or parcel.interface != RF:
            return
        intake = ledger.intakes[RF]
        for at, request in enumerate(parcel.arrivals):
            if parcel.outcomes[at] == intake.not_stored and _wants_a_grant(request):
                parcel.outcomes[at] = intake.stored
                if not self._hold(request):
                    self._lose(_held(request))
        self._collector.answer(parcel)

    async def store(self) -> bool:
        """Try to store some of what is held, oldest first. Returns whether there is more to do."""
        async with self._storing:
            if self._held:
                return await self._store_oldest()
            if requests := self._unbooked:
                octets = self._unbooked_octets
                await asyncio.to_thread(
                    unbilled.add, self._collector.ledger.database, Unbilled(requests, octets)
                )
                self._unbooked -= requests
                self._unbooked_octets -= octets
            return False

    async def finish(self) -> None:
        """The last try, as the collector stops. It raises what the ledger will never know of."""
        with suppress(StorageError):
            while await self.store():
                pass
        if requests := self._unbooked + len(self._held):
            octets = self._unbooked_octets + sum(held.octets for held in self._held)
            remedy = "note it, since the store is still down and has no record of it"
            raise StorageError("gy", str(Unbilled(requests, octets)), remedy)

    def _hold_behind(self, arrival: object) -> bool:
        """Hold a request if its session has others held. Returns whether it is held."""
        return (
            _wants_a_grant(arrival) and arrival.session_id in self._sessions and self._hold(arrival)
        )

    def _hold(self, request: Request) -> bool:
        """Returns whether it fitted."""
        size = self._size + len(request.raw) + _OVERHEAD
        if size > self._collector.ledger.settings.gy.outage_memory:
            return False
        self._held.append(_held(request))
        self._sessions[request.session_id] += 1
        self._size = size
        self._show()
        return True

    def _release_oldest(self) -> _Held:
        held = self._held.popleft()
        self._size -= len(held.raw) + _OVERHEAD
        self._sessions[held.session_id] -= 1
        if not self._sessions[held.session_id]:
            del self._sessions[held.session_id]
        return held

    async def _store_oldest(self) -> bool:
        intake, oldest = self._collector.ledger.intakes[RF], list(islice(self._held, _AT_A_TIME))
        # Read as of when they came, which is when their usage ended.
        arrivals = [a for h in oldest for a in intake.read([h.raw], h.peer, h.received)]
        answered: asyncio.Future[Parcel] = asyncio.get_running_loop().create_future()
        self._submit(Parcel(RF, "", [h.raw for h in oldest], arrivals), answered.set_result)
        parcel = await asyncio.shield(answered)
        if isinstance(parcel.failure, StorageError):
            return False
        for outcome in parcel.outcomes:
            held = self._release_oldest()
            if outcome == intake.not_stored:  # By a fault of ours, which would only recur.
                self._lose(held)
        self._show()
        return bool(self._held or self._unbooked)

    def _show(self) -> None:
        self._counts.held = len(self._held)
        if self._held:
            cause = f"{counted(len(self._held), 'granted request')} held only in memory"
            self._held_alarm.fail(
                StorageError("gy", cause, "bring the store back, and do not stop")
            )
        else:
            self._held_alarm.clear()

    def _lose(self, held: _Held) -> None:
        counts = self._counts
        counts.lost += 1
        counts.lost_octets += held.octets
        self._unbooked += 1
        self._unbooked_octets += held.octets
        cause = str(Unbilled(counts.lost, counts.lost_octets))
        self._lost_alarm.fail(StorageError("gy", cause, "raise gy.outage_memory"))


def _held(request: Request) -> _Held:
    _, uplink, downlink, *service = request.amount.numbers()
    octets = max(uplink + downlink, sum(service))  # Both describe the same octets.
    return _Held(request.raw, request.peer, request.received, octets, request.session_id)


def _wants_a_grant(arrival: object) -> TypeGuard[Request]:
    return (
        isinstance(arrival, Request)
        and arrival.online
        and (arrival.refusal is None or arrival.lacks_table)  # Its session may know its service.
    )
