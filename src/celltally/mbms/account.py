"""The SGSN's account of one UE in one service: how far it has billed, and what it may bill."""

from typing import NamedTuple

from msgspec import Struct

from celltally.mbms.rules import Method, Rules
from celltally.wire import mbms
from celltally.wire.mbms import Context, Entry, Reason, Total


class Mark(Struct, array_like=True, gc=False):
    """The SGSN's record of one epoch of a UE's counter: how far it is billed, and heard."""

    watermark: int
    heard: int
    final: bool = False


class CounterRange(NamedTuple):
    """The stretch of one epoch of a UE's counter that a record bills."""

    epoch: int
    start: int
    end: int
    final: bool  # The UE's final total is `end`, so the epoch is billed to its last octet.


class Bill(NamedTuple):
    """The volume that one record bills, and how it was counted."""

    octets: int
    sent: int  # To the service, while the UE was in it.
    by_ue: bool = True
    ranges: tuple[CounterRange, ...] = ()
    excess: int = 0  # Claimed beyond the cap, and not billed.
    low: bool = False


class Account(Struct, array_like=True):
    """The stored state of one UE in one service.

    The order of these fields is part of the stored format.
    """

    imsi: str
    tmgi: bytes
    session_id: str
    opened_ms: int
    rnc: str = ""
    linked_ms: int = 0
    record_number: int = 0
    marks: dict[int, Mark] = {}
    allowance: int = 0  # Sent before this record, and not yet billed.
    sent: int = 0  # During this record, up to the time when the service's counter stood at
    counted_to: int | None = None  # this. None once the UE has left.
    closing: Reason | None = None
    closing_ms: int = 0
    cut_off: bool = False
    moving: bool = False  # To another SGSN.
    due_ms: int = 0
    # Of the request that is waiting for its response:
    request: int | None = None
    tries: int = 0
    answered: bool = False

    @property
    def has_left(self) -> bool:
        return self.closing is Reason.TERMINATION

    @property
    def is_final(self) -> bool:
        return bool(self.marks) and self.marks[max(self.marks)].final

    def set_closing(self, reason: Reason | None, now_ms: int) -> None:
        self.closing, self.closing_ms = reason, now_ms
        self.request, self.tries, self.answered = None, 0, False

    def count_sent(self, service_octets: int) -> None:
        if self.counted_to is not None:
            self.sent += service_octets - self.counted_to
            self.counted_to = service_octets

    def admit(self, total: Total) -> None:
        """Only admitted epochs are billed, and only from here: earlier octets may have been."""
        if total.epoch > max(self.marks, default=-1):
            self.marks[total.epoch] = Mark(total.octets, total.octets)
        self.hear(total)

    def hear(self, total: Total) -> bool:
        """Whether the total is now on the account."""
        mark = self.marks.get(total.epoch)
        if mark is not None and total.octets >= mark.heard:
            mark.heard = total.octets
            mark.final |= total.final
        return mark is not None

    def context(self) -> Context:
        watermarks = tuple([Total(epoch, mark.watermark) for epoch, mark in self.marks.items()])
        return Context(self.tmgi, self.allowance, Entry(self.imsi, watermarks))

    def resume(self, context: Context) -> None:
        self.allowance = context.allowance
        self.marks = {t.epoch: Mark(t.octets, t.octets) for t in sorted(context.watermarks.totals)}

    def bill(self, rules: Rules) -> Bill:
        """Close the record at `closing_ms`, and open the next."""
        if rules.method is Method.NETWORK:
            bill = Bill(self.sent, self.sent, by_ue=False)
        elif rules.as_proposed:
            bill = Bill(self.marks.pop(0).heard if self.marks else 0, self.sent)
        else:
            bill = self._move_watermarks(rules)
        self.sent = 0
        self.opened_ms = self.closing_ms
        self.record_number += 1
        return bill

    def _move_watermarks(self, rules: Rules) -> Bill:
        self.allowance += self.sent
        newest = max(self.marks)
        ranges = []
        octets = excess = 0
        for epoch, mark in self.marks.items():
            start = mark.watermark
            billed = min(mark.heard - start, self.allowance)
            mark.watermark += billed
            self.allowance -= billed
            octets += billed
            excess += mark.heard - mark.watermark
            if billed or epoch == newest:
                final = mark.final and mark.watermark == mark.heard
                ranges.append(CounterRange(epoch, start, mark.watermark, final))
        low = self._is_low(octets, rules)
        self.marks = dict(list(self.marks.items())[-mbms.MAX_TOTALS :])
        return Bill(octets, self.sent, True, tuple(ranges), min(excess, (1 << 64) - 1), low)

    def _is_low(self, octets: int, rules: Rules) -> bool:
        """An honest total can be as old as the timeout, so that much of the record is excused."""
        open_ms = self.closing_ms - self.opened_ms
        judged_ms = open_ms - (rules.period_ms if self.is_final else rules.supervision_ms)
        return judged_ms > 0 and octets < rules.low_share * self.sent * judged_ms / open_ms
