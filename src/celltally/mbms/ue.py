"""The UE: counts what it receives, and reports it (S2-022913 steps 1, 2, 5 and 9)."""

from dataclasses import dataclass
from random import Random

from celltally.errors import UsageError
from celltally.mbms.node import Node
from celltally.mbms.rules import Method, Rules, check_imsi, check_octets, check_tmgi
from celltally.wire import mbms
from celltally.wire.mbms import FinalAck, Report, Reset, Total


@dataclass(slots=True, eq=False)
class _Counter:
    """A UE's count of the octets that it has received of one service."""

    tmgi: bytes
    epoch: int
    due_ms: int
    base: int = 0
    volume: int = 0
    finals_left: int = 0  # Above 0 once the UE has left the service.


class Ue(Node):
    """A device's part in volume counting: it counts what it receives, and reports the total.

    Keep `last_epoch` where it survives a reboot, and give it to the next Ue.
    """

    def __init__(self, imsi: str, rules: Rules, random: Random, last_epoch: int = 0) -> None:
        check_imsi(imsi)
        super().__init__(rules)
        self.imsi = imsi
        self.last_epoch = last_epoch
        self._random = random
        self._joined: dict[bytes, _Counter] = {}
        self._reporting: list[_Counter] = []  # Those, and the ones whose final report is pending.

    @property
    def deadline_ms(self) -> int | None:
        """When to call `tick`."""
        if len(self._reporting) == 1:
            return self._reporting[0].due_ms
        return min([counter.due_ms for counter in self._reporting], default=None)

    def join(self, tmgi: bytes, now_ms: int) -> Total:
        """Start counting. The SGSN needs the total that this returns."""
        check_tmgi(tmgi)
        if tmgi not in self._joined:
            self.last_epoch += 1
            if self.rules.as_proposed:
                counter = _Counter(tmgi, 0, now_ms + self.rules.period_ms)
            else:
                counter = _Counter(tmgi, self.last_epoch, self._within_a_period(now_ms))
            self._joined[tmgi] = counter
            if self.rules.method is not Method.NETWORK:
                self._reporting.append(counter)
        return self.total(tmgi)

    def total(self, tmgi: bytes) -> Total:
        counter = self._joined.get(tmgi)
        if counter is None:
            raise UsageError(f"UE {self.imsi}", f"not in service {tmgi.hex()}", "join it first")
        return Total(counter.epoch, counter.base + counter.volume)

    def count(self, tmgi: bytes, octets: int) -> None:
        """Content that arrived intact. That of a service not joined is not counted."""
        check_octets(octets)
        if counter := self._joined.get(tmgi):
            counter.volume += octets

    def leave(self, tmgi: bytes, now_ms: int) -> None:
        self._finish(tmgi, now_ms)

    def end_service(self, tmgi: bytes, now_ms: int) -> None:
        """Everyone leaves at once, so the final reports are spread over a period."""
        self._finish(tmgi, self._within_a_period(now_ms))

    def relocate(self, now_ms: int) -> None:
        """The UE is at another RNC, which knows no total yet."""
        if self.rules.method is Method.TWO_PHASE:
            for counter in self._reporting:
                counter.due_ms = now_ms

    def receive(self, data: bytes) -> None:
        message = self._read(data)
        if not isinstance(message, Reset | FinalAck) or message.imsi != self.imsi:
            self._discard(message)
            return
        for counter in self._reporting:
            if (counter.tmgi, counter.epoch) == (message.tmgi, message.epoch):
                if isinstance(message, Reset):
                    self._reset(counter, message.billed)
                elif counter.finals_left and message.octets >= counter.base + counter.volume:
                    self._reporting.remove(counter)
                return

    def tick(self, now_ms: int) -> list[bytes]:
        """The reports that are due, for the RNC."""
        return [self._report(c, now_ms) for c in self._reporting[:] if c.due_ms <= now_ms]

    def _report(self, counter: _Counter, now_ms: int) -> bytes:
        rules = self.rules
        final = counter.finals_left > 0
        if final:
            counter.due_ms = now_ms + rules.retry_ms
            counter.finals_left -= 1
            if not counter.finals_left:
                self._reporting.remove(counter)
        else:
            counter.due_ms = now_ms + rules.period_ms
            if not rules.as_proposed:
                counter.due_ms += int(rules.jitter_ms * (2 * self._random.random() - 1))
        report = Report(counter.tmgi, self.imsi, counter.epoch, counter.base, counter.volume, final)
        return mbms.encode(report)

    def _reset(self, counter: _Counter, billed: int) -> None:
        if self.rules.as_proposed:
            counter.volume = 0
        elif 0 < (moved := billed - counter.base) <= counter.volume:
            # The total stays as it is, so a Reset may be lost, late or repeated.
            counter.base += moved
            counter.volume -= moved

    def _finish(self, tmgi: bytes, due_ms: int) -> None:
        counter = self._joined.pop(tmgi, None)
        if counter is not None and self.rules.repaired:
            counter.due_ms, counter.finals_left = due_ms, self.rules.tries
        elif counter is not None and self.rules.as_proposed:
            self._reporting.remove(counter)

    def _within_a_period(self, now_ms: int) -> int:
        return now_ms + int(self._random.random() * self.rules.period_ms)
