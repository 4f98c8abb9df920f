"""The base of the UE, the RNC and the SGSN: reading messages, and timers of one length."""

from collections import Counter, OrderedDict
from collections.abc import Iterator

from celltally.errors import Malformed
from celltally.mbms.rules import Rules, batch_time
from celltally.wire import ber, mbms, ranap

Key = tuple[str, bytes]  # IMSI and TMGI


class Node:
    """A node that reads MBMS counting messages, and tallies those that it discards."""

    def __init__(self, rules: Rules) -> None:
        self.rules = rules
        self.discarded: Counter[str] = Counter()  # "malformed" and "unknown" messages.

    def _read(self, data: bytes, oid: bytes | None = None) -> mbms.Message | None:
        try:
            return mbms.decode(data if oid is None else ranap.unwrap(oid, data))
        except Malformed as error:
            self.discarded["unknown" if isinstance(error, mbms.Unknown) else "malformed"] += 1
            return None

    def _discard(self, message: mbms.Message | None) -> None:
        """A sound message is unknown where it does not belong."""
        if message is not None:
            self.discarded["unknown"] += 1


class IuNode(Node):
    """A node on the Iu interface, where the messages travel in RANAP: an RNC or an SGSN."""

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules)
        self._oid = ber.oid(rules.oid)

    def _on_iu(self, message: mbms.Message) -> bytes:
        return ranap.wrap(self._oid, mbms.encode(message))


class Timers:
    """A set of timers that all run equally long.

    The one started last expires last, so they stay in order at no cost.
    """

    def __init__(self, length_ms: int) -> None:
        self._length_ms = length_ms
        self.deadlines: OrderedDict[Key, int] = OrderedDict()

    def start(self, key: Key, now_ms: int) -> None:
        self.deadlines[key] = now_ms + self._length_ms
        self.deadlines.move_to_end(key)

    def stop(self, key: Key) -> None:
        self.deadlines.pop(key, None)

    def expired(self, now_ms: int) -> Iterator[Key]:
        while self.deadlines and next(iter(self.deadlines.values())) <= now_ms:
            yield self.deadlines.popitem(last=False)[0]


def next_tick(rules: Rules, due_ms: int | None, *all_timers: Timers) -> int | None:
    """The earliest of these, put off to a time at which lists leave."""
    for timers in all_timers:
        for deadline_ms in timers.deadlines.values():
            if due_ms is None or deadline_ms < due_ms:
                due_ms = deadline_ms
            break
    return None if due_ms is None else batch_time(rules, due_ms)
