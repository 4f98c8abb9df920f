"""The method and the timers, which the UEs, RNCs and SGSNs of a network must share."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

from celltally.errors import Malformed, UsageError
from celltally.wire import ber, mbms


class Method(StrEnum):
    """The ways in which a UE's volume can be counted."""

    TWO_PHASE = "two-phase"  # The proposal, repaired.
    AS_PROPOSED = "as-proposed"  # Its text, flaws included.
    DIRECT = "direct"  # Every report goes to the SGSN.
    NETWORK = "network"  # What was sent is billed.


_LEAST = {
    "period_ms": 1, "jitter_ms": 0, "delay_ms": 1, "misses": 0,
    "record_ms": 1, "batch_ms": 1, "retry_ms": 1, "tries": 1,
}  # fmt: skip


@dataclass(frozen=True)
class Rules:
    """The settings of volume counting: the method, its timers and its limits."""

    method: Method = Method.TWO_PHASE
    period_ms: int = 30_000  # T, between a UE's reports.
    jitter_ms: int = 3_000  # J, the most by which a report is early or late.
    delay_ms: int = 2_000  # The longest that a message is on its way.
    misses: int = 3  # K, the reports in a row that may be lost.
    record_ms: int = 900_000  # Q. Records close at its multiples, so that many share a request.
    batch_ms: int = 1_000  # Lists for Iu are gathered, and leave at its multiples.
    retry_ms: int = 4_000
    tries: int = 8
    low_share: float = 0.5  # A UE that claims less than this share of what was sent is flagged.
    oid: str = "1.3.6.1.4.1.32473.2"  # Of the IE in RANAP's PrivateMessage.

    def __post_init__(self) -> None:
        if self.method not in list(Method):
            raise _wrong("method", self.method, f"one of {', '.join(Method)}")
        object.__setattr__(self, "method", Method(self.method))
        for name, least in _LEAST.items():
            value = getattr(self, name)
            if not isinstance(value, int) or value < least:
                raise _wrong(name, value, f"a whole number from {least}")
        if self.jitter_ms >= self.period_ms:
            raise _wrong("jitter_ms", self.jitter_ms, "less than period_ms")
        if not 0 <= self.low_share <= 1:
            raise _wrong("low_share", self.low_share, "a share from 0 to 1")
        try:
            ber.oid(self.oid)
        except Malformed:
            raise _wrong("oid", self.oid, "an object identifier") from None

    @cached_property
    def supervision_ms(self) -> int:
        """W: how long a UE may be silent. As proposed, one lost report is too many."""
        if self.as_proposed:
            return self.period_ms + self.delay_ms
        return (self.misses + 1) * (self.period_ms + self.jitter_ms) + self.delay_ms

    @cached_property
    def final_wait_ms(self) -> int:
        """How long the SGSN waits for a leaving UE's final report."""
        if not self.repaired:
            return 0
        return (self.tries - 1) * self.retry_ms + 2 * self.delay_ms + self.batch_ms

    def unbilled_ms(self, interruptions: int = 0, rnc_restarted: bool = False) -> int:
        """With `two-phase`, the most content of an epoch that can go unbilled, as time.

        An interruption is an RNC change or restart, or a lost watermark.
        """
        stretch_ms = self.supervision_ms + 2 * self.delay_ms + self.batch_ms
        return (1 + interruptions) * stretch_ms + rnc_restarted * self.record_ms

    @cached_property
    def as_proposed(self) -> bool:
        return self.method is Method.AS_PROPOSED

    @cached_property
    def repaired(self) -> bool:
        return self.method in (Method.TWO_PHASE, Method.DIRECT)


def batch_time(rules: Rules, now_ms: int) -> int:
    """The first time from now on at which lists leave."""
    return now_ms + -now_ms % rules.batch_ms


def check_imsi(imsi: str) -> None:
    if not isinstance(imsi, str) or not mbms.is_imsi(imsi):
        raise UsageError("imsi", f"{imsi!r} is not an IMSI", "give from 6 to 15 digits, as text")


def check_tmgi(tmgi: bytes) -> None:
    if not isinstance(tmgi, bytes) or len(tmgi) != mbms.TMGI_SIZE:
        raise UsageError("tmgi", f"{tmgi!r} is not a TMGI", "give 6 octets: service id, then PLMN")


def check_octets(octets: int) -> None:
    if not isinstance(octets, int) or octets < 0:
        raise UsageError("octets", f"{octets!r} is not a volume", "give a whole number from 0")


def check_total(total: mbms.Total) -> None:
    if not (0 <= total.epoch < 1 << 32 and 0 <= total.octets < 1 << 64):
        raise UsageError("total", f"{total} is out of range", "give what `Ue.total` returned")


def _wrong(name: str, value: object, wanted: str) -> UsageError:
    return UsageError(f"Rules.{name}", f"{value!r} will not do", f"give {wanted}")
