"""The RNC: keeps each UE's total, and answers the SGSN (S2-022913 steps 3, 4, 8 and 9)."""

from collections import defaultdict
from dataclasses import dataclass, field

from celltally.mbms.node import IuNode, Key, Timers, next_tick
from celltally.mbms.rules import Method, Rules, check_imsi, check_tmgi
from celltally.wire import mbms, ranap
from celltally.wire.mbms import (
    Entry,
    FinalAck,
    Reason,
    Report,
    Request,
    Reset,
    Response,
    Total,
    Transfer,
    TransferAck,
)


@dataclass(slots=True)
class RncOutput:
    """The messages that an RNC has for its SGSN and its UEs after a call."""

    to_sgsn: list[bytes] = field(default_factory=list)  # RANAP
    to_ues: list[tuple[str, bytes]] = field(default_factory=list)  # By IMSI


@dataclass(slots=True)
class _Context:
    """The MBMS context of clause 2.1, for one UE in one service."""

    totals: dict[int, Total] = field(default_factory=dict)  # The highest of each epoch.
    linked: bool = False
    silent: bool = False  # The SGSN has yet to acknowledge the notice.
    forward_next: bool = False
    tries_left: int = 0  # Of the transfer that the SGSN has yet to acknowledge,
    transferred: tuple[Total, ...] = ()  # and what it held.

    def entry(self, imsi: str) -> Entry:
        return Entry(imsi, tuple(self.totals.values()))


class Rnc(IuNode):
    """A radio network controller's part in volume counting: it keeps each UE's latest total.

    Nothing here is stored: after a restart, make a new one and `relink` its UEs.
    """

    def __init__(self, rules: Rules) -> None:
        super().__init__(rules)
        self._contexts: dict[Key, _Context] = {}
        self._supervision = Timers(rules.supervision_ms)
        self._retries = Timers(rules.retry_ms)
        # An unlinked context outlives the final report, and the request that follows it.
        asking_ms = rules.tries * (rules.retry_ms + rules.batch_ms) + rules.delay_ms
        self._lingering = Timers(rules.period_ms + rules.final_wait_ms + asking_ms)
        self._to_transfer: dict[Key, None] = {}
        self._transfer_ms: int | None = None

    @property
    def deadline_ms(self) -> int | None:
        """When to call `tick`."""
        timers = self._supervision, self._retries, self._lingering
        return next_tick(self.rules, self._transfer_ms, *timers)

    def link(self, imsi: str, tmgi: bytes, now_ms: int) -> None:
        """The UE has joined the service here, or has arrived with it (MBMS UE Linking)."""
        check_imsi(imsi)
        check_tmgi(tmgi)
        key = imsi, tmgi
        if self.rules.as_proposed:
            self._supervise(key, _Context(), now_ms)
        elif self.rules.method is Method.TWO_PHASE:
            self._supervise(key, self._contexts.get(key) or _Context(), now_ms)

    def relink(self, imsi: str, tmgi: bytes, now_ms: int) -> None:
        """As `link`, after a restart. The next report is forwarded, lest a second one lose it."""
        if self.rules.method is Method.TWO_PHASE:
            self.link(imsi, tmgi, now_ms)
            self._contexts[imsi, tmgi].forward_next = True

    def unlink(self, imsi: str, tmgi: bytes, now_ms: int) -> None:
        """The UE has left the service or this RNC. The proposal has no step for that."""
        key = imsi, tmgi
        context = self._contexts.get(key)
        if context is not None and context.linked and not self.rules.as_proposed:
            self._release(key, context, now_ms)
            if context.totals:
                self._transfer(key, context, now_ms)

    def receive_uu(self, imsi: str, data: bytes, now_ms: int) -> RncOutput:
        """`imsi` is whose connection the message came on. No UE may report for another."""
        report = self._read(data)
        method = self.rules.method
        if not isinstance(report, Report) or report.imsi != imsi or method is Method.NETWORK:
            self._discard(report)
        elif method is Method.TWO_PHASE:
            self._keep_highest(report, now_ms)
        elif method is Method.AS_PROPOSED:
            context = _Context({0: Total(0, report.volume)})  # Step 3
            self._supervise((imsi, report.tmgi), context, now_ms)  # Step 4
        else:
            return RncOutput([ranap.wrap(self._oid, data)], [])
        return RncOutput([], [])

    def receive_iu(self, data: bytes, now_ms: int) -> RncOutput:
        output = RncOutput()
        match message := self._read(data, self._oid):
            case Request():
                self._answer(message, output)
            case TransferAck():
                for entry in message.entries:
                    self._settle(message, entry, output)
            case FinalAck() if self.rules.method is Method.DIRECT:
                output.to_ues.append((message.imsi, mbms.encode(message)))
            case _:
                self._discard(message)
        return output

    def tick(self, now_ms: int) -> RncOutput:
        for key in self._supervision.expired(now_ms):
            context = self._contexts[key]
            context.silent = True
            self._release(key, context, now_ms)
            self._transfer(key, context, now_ms)
        self._to_transfer.update(dict.fromkeys(self._retries.expired(now_ms)))
        for key in self._lingering.expired(now_ms):
            if self._contexts[key].silent and self.rules.repaired:
                self._lingering.start(key, now_ms)  # Without the notice the record never closes.
            else:
                self._forget(key)
        return RncOutput(self._transfers(now_ms))

    def _keep_highest(self, report: Report, now_ms: int) -> None:
        key = report.imsi, report.tmgi
        context = self._contexts.get(key)
        if context is None:
            context = self._contexts[key] = _Context()
        totals = context.totals
        total = Total(report.epoch, report.base + report.volume, report.final)
        known = totals.get(report.epoch)
        is_news = known is None or total > known
        if is_news:
            totals[report.epoch] = total  # Step 3
            if len(totals) > mbms.MAX_TOTALS:
                del totals[min(totals)]
        if context.linked:
            self._supervision.start(key, now_ms)  # Step 4
        else:
            self._lingering.start(key, now_ms)
        # A UE that repeats its final report has missed the acknowledgement.
        urgent = context.forward_next or not context.linked or (known is None and len(totals) > 1)
        if report.final or (is_news and urgent):
            context.forward_next = False
            self._transfer(key, context, now_ms)

    def _answer(self, request: Request, output: RncOutput) -> None:
        """A request only reads, so it may be repeated."""
        tmgi = request.tmgi
        entries = []
        for imsi in request.imsis:
            context = self._contexts.get((imsi, tmgi))
            entries.append(Entry(imsi, ()) if context is None else context.entry(imsi))
            if context is None:
                continue
            if request.reason is not Reason.TERMINATION:  # Step 9
                if context.totals or self.rules.as_proposed:
                    epoch, billed, _ = max(context.totals.values(), default=Total(0, 0))
                    output.to_ues.append((imsi, mbms.encode(Reset(tmgi, imsi, epoch, billed))))
            elif self.rules.as_proposed:
                self._forget((imsi, tmgi))
        for part in mbms.split_entries(entries):  # Step 8
            output.to_sgsn.append(self._on_iu(Response(tmgi, request.number, part)))

    def _transfer(self, key: Key, context: _Context, now_ms: int) -> None:
        context.tries_left = self.rules.tries
        self._to_transfer[key] = None
        if self._transfer_ms is None:
            self._transfer_ms = now_ms

    def _transfers(self, now_ms: int) -> list[bytes]:
        lists: defaultdict[tuple[bytes, bool], list[Entry]] = defaultdict(list)
        for key in self._to_transfer:
            imsi, tmgi = key
            context = self._contexts[key]
            entry = Entry(imsi, ()) if self.rules.as_proposed else context.entry(imsi)
            lists[tmgi, context.silent].append(entry)
            context.transferred = entry.totals
            context.tries_left -= 1
            if self.rules.repaired and (context.tries_left > 0 or context.silent):
                self._retries.start(key, now_ms)
        self._to_transfer, self._transfer_ms = {}, None
        return [
            self._on_iu(Transfer(tmgi, silent, part))
            for (tmgi, silent), entries in lists.items()
            for part in mbms.split_entries(entries)
        ]

    def _settle(self, ack: TransferAck, entry: Entry, output: RncOutput) -> None:
        """Only the SGSN's word ends a UE's final reports, since a restart here loses them."""
        imsi, stored = entry
        for total in stored:
            if total.final:
                final_ack = FinalAck(ack.tmgi, imsi, total.epoch, total.octets)
                output.to_ues.append((imsi, mbms.encode(final_ack)))
        key = imsi, ack.tmgi
        context = self._contexts.get(key)
        if context is None or (context.silent and not ack.silent):
            return
        # An empty answer means that the SGSN has no account to put them on.
        if stored in ((), context.transferred):
            context.silent = False
            self._retries.stop(key)

    def _supervise(self, key: Key, context: _Context, now_ms: int) -> None:
        self._contexts[key] = context
        context.linked, context.silent = True, False
        self._lingering.stop(key)
        self._supervision.start(key, now_ms)

    def _release(self, key: Key, context: _Context, now_ms: int) -> None:
        context.linked = False
        self._supervision.stop(key)
        self._lingering.start(key, now_ms)

    def _forget(self, key: Key) -> None:
        del self._contexts[key]
        self._to_transfer.pop(key, None)
        for timers in self._supervision, self._retries, self._lingering:
            timers.stop(key)
