"""The SGSN: closes records, and fetches the totals for them (S2-022913 steps 6 and 7)."""

import heapq
from collections import defaultdict, deque
from collections.abc import Mapping
from dataclasses import dataclass, field

from celltally.mbms.account import Account, Mark
from celltally.mbms.accounting import LAST_RECORD, Accounting
from celltally.mbms.node import IuNode, Timers, next_tick
from celltally.mbms.rules import (
    Method,
    Rules,
    batch_time,
    check_imsi,
    check_octets,
    check_tmgi,
    check_total,
)
from celltally.mbms.state import Changes, State
from celltally.wire import mbms
from celltally.wire.mbms import (
    Context,
    Entry,
    FinalAck,
    Reason,
    Report,
    Request,
    Response,
    Total,
    Transfer,
    TransferAck,
)

_MAX_EPOCHS = 64  # In one record, so that it fits a CDR however often the UE reboots.


@dataclass(slots=True)
class SgsnOutput:
    """The result of a call on an SGSN: state to store, and what to send.

    Store `state` and `requests` in one transaction. Only then act on the rest.
    """

    state: Changes = field(default_factory=dict)
    requests: list[bytes] = field(default_factory=list)  # ACRs, for Rf.
    to_rncs: list[tuple[str, bytes]] = field(default_factory=list)  # RANAP, by RNC.
    cut_off: list[tuple[str, bytes]] = field(default_factory=list)  # IMSI and TMGI.
    handed_over: dict[str, dict[bytes, bytes]] = field(default_factory=dict)  # Contexts.


class Sgsn(IuNode):
    """An SGSN's part in volume counting: it fetches UEs' totals, and bills them on Rf.

    `host` is its Diameter identity. After a restart, `state` is all that it had stored.
    """

    def __init__(
        self,
        host: str,
        rules: Rules,
        now_ms: int,
        state: Mapping[str, bytes] | None = None,
        *,
        destination_realm: str = "localdomain",
    ) -> None:
        super().__init__(rules)
        self._host = host
        self._accounting = Accounting(host, destination_realm)
        self._state = State(state or {})
        self._output = SgsnOutput()
        self._asks = rules.method in (Method.TWO_PHASE, Method.AS_PROPOSED)
        self._requests = 0
        self._agenda: dict[int, list[Account]] = {}  # By time. Some have since been moved.
        self._times: list[int] = []
        self._supervision = Timers(rules.supervision_ms)  # With `direct`, no RNC does it.
        self._moving: set[str] = set()
        self._recent: defaultdict[bytes, deque[tuple[int, int]]] = defaultdict(deque)  # Content
        for account in self._state:
            self._schedule(account, max(account.due_ms, now_ms))
            self._supervise(account, now_ms)
            if account.moving:
                self._moving.add(account.imsi)

    @property
    def deadline_ms(self) -> int | None:
        """When to call `tick`."""
        return next_tick(self.rules, self._times[0] if self._times else None, self._supervision)

    def linked(self, rnc: str) -> list[tuple[str, bytes]]:
        """The IMSI and TMGI of each context that an RNC should have."""
        return [(a.imsi, a.tmgi) for a in self._state if a.rnc == rnc and not a.has_left]

    def join(
        self,
        imsi: str,
        tmgi: bytes,
        rnc: str,
        total: Total,
        now_ms: int,
        context: bytes | None = None,
    ) -> SgsnOutput:
        """The UE joins, joins again after a reboot, or arrives from another SGSN.

        `total` is the UE's, now. Billing starts there, unless `context` has an earlier watermark.
        """
        check_imsi(imsi)
        check_tmgi(tmgi)
        check_total(total)
        account = self._state.get(imsi, tmgi)
        if account and account.has_left and self.rules.repaired and total.epoch in account.marks:
            self._close(account)  # The UE counted on, and another SGSN may have billed that.
            account = None
        if account is None:
            account = self._open(imsi, tmgi, now_ms, context)
        if account.counted_to is None:
            account.counted_to, account.cut_off = self._state.sent(tmgi), False
            account.allowance += sum(octets for _, octets in self._on_its_way(tmgi, now_ms))
            self._await_time_limit(account, now_ms)
        if self.rules.repaired:
            account.admit(total)
        self._link(account, rnc, now_ms)
        account.moving = imsi in self._moving
        if len(account.marks) >= _MAX_EPOCHS and account.closing is None:
            self._begin_closing(account, Reason.TIME_LIMIT, now_ms)
        self._try_hand_over(imsi, now_ms)
        return self._finish()

    def forward(self, tmgi: bytes, octets: int, now_ms: int | None = None) -> SgsnOutput:
        """Content that is about to be multicast. No UE is billed for more.

        With `now_ms`, it may also be billed to a UE that joins while it is still on its way.
        """
        check_tmgi(tmgi)
        check_octets(octets)
        self._state.count_sent(tmgi, octets)
        if now_ms is not None:
            self._on_its_way(tmgi, now_ms).append((now_ms, octets))
        return self._finish()

    def leave(self, imsi: str, tmgi: bytes, now_ms: int) -> SgsnOutput:
        if account := self._state.get(imsi, tmgi):
            self._end(account, now_ms, self.rules.final_wait_ms)
        return self._finish()

    def end_service(self, tmgi: bytes, now_ms: int) -> SgsnOutput:
        spread_ms = self.rules.period_ms if self.rules.repaired else 0
        for account in self._state.of_service(tmgi):
            self._end(account, now_ms, spread_ms + self.rules.final_wait_ms)
        return self._finish()

    def change_tariff(self, tmgi: bytes, now_ms: int) -> SgsnOutput:
        for account in self._state.of_service(tmgi):
            if account.closing not in LAST_RECORD:
                self._begin_closing(account, Reason.TARIFF_CHANGE, now_ms)
        return self._finish()

    def relocate(self, imsi: str, rnc: str, now_ms: int) -> SgsnOutput:
        """The UE is at another RNC of this SGSN."""
        for account in self._staying(imsi):
            self._link(account, rnc, now_ms)
        return self._finish()

    def hand_over(self, imsi: str, now_ms: int) -> SgsnOutput:
        """The UE is to go to another SGSN. This or a later output has it in `handed_over`."""
        self._moving.add(imsi)
        for account in self._state.of_ue(imsi):
            account.moving = True
            self._state.touch(account)
        self._try_hand_over(imsi, now_ms)
        return self._finish()

    def receive(self, rnc: str, data: bytes, now_ms: int) -> SgsnOutput:
        match message := self._read(data, self._oid):
            case Report() if self.rules.method is Method.DIRECT:
                self._take_report(rnc, message, now_ms)
            case Response() if self._asks:
                self._take_response(message, now_ms)
            case Transfer() if self._asks:
                self._take_transfer(rnc, message, now_ms)
            case _:
                self._discard(message)
        return self._finish()

    def tick(self, now_ms: int) -> SgsnOutput:
        for key in self._supervision.expired(now_ms):
            if account := self._state.get(*key):
                self._cut_off(account, now_ms)
        lists: defaultdict[tuple[str, bytes, Reason], dict[str, Account]] = defaultdict(dict)
        for account in self._due(now_ms):
            # Another account's closure may have ended a hand-over, and this account with it.
            if account.closing is not None and self._state.get(account.imsi, account.tmgi):
                lists[account.rnc, account.tmgi, account.closing][account.imsi] = account
        for (rnc, tmgi, reason), accounts in lists.items():
            self._ask(rnc, tmgi, reason, accounts, now_ms)
        return self._finish()

    def _on_its_way(self, tmgi: bytes, now_ms: int) -> deque[tuple[int, int]]:
        """The times and octets of the content that may not have reached the UEs yet."""
        recent = self._recent[tmgi]
        while recent and recent[0][0] < now_ms - self.rules.delay_ms:
            recent.popleft()
        return recent

    def _due(self, now_ms: int) -> list[Account]:
        """Step 6. Returns those to ask the RNC about, and closes the others."""
        to_ask = []
        while self._times and self._times[0] <= now_ms:
            due_ms = heapq.heappop(self._times)
            for account in self._agenda.pop(due_ms):
                if account.due_ms != due_ms:
                    continue
                account.due_ms = 0
                if account.closing is None:
                    account.set_closing(Reason.TIME_LIMIT, due_ms)
                if self._asks and account.tries < self.rules.tries and not account.answered:
                    to_ask.append(account)
                else:
                    self._conclude(account, now_ms)
        return to_ask

    def _ask(
        self, rnc: str, tmgi: bytes, reason: Reason, accounts: dict[str, Account], now_ms: int
    ) -> None:
        """Step 7."""
        for imsis in mbms.split_imsis(list(accounts)):
            self._requests = self._requests + 1 & 0xFFFFFFFF
            self._send(rnc, Request(tmgi, self._requests, reason, imsis))
            for imsi in imsis:
                accounts[imsi].request = self._requests
                accounts[imsi].tries += 1
                self._schedule(accounts[imsi], now_ms + self.rules.retry_ms)

    def _take_response(self, response: Response, now_ms: int) -> None:
        for imsi, totals in response.entries:
            account = self._state.get(imsi, response.tmgi)
            if account is None:
                continue
            is_awaited = account.request == response.number
            if self.rules.repaired:
                self._hear(account, totals)
            elif is_awaited and totals:
                account.marks[0] = Mark(0, totals[0].octets)
            if is_awaited:
                self._conclude(account, now_ms)

    def _take_transfer(self, rnc: str, transfer: Transfer, now_ms: int) -> None:
        stored = []
        for imsi, totals in transfer.entries:
            account = self._state.get(imsi, transfer.tmgi)
            stored.append(Entry(imsi, self._hear(account, totals) if account else ()))
            if account and transfer.silent and not self._is_stale(account, rnc, now_ms):
                self._cut_off(account, now_ms)
            self._try_hand_over(imsi, now_ms)
        if self.rules.repaired:
            self._send(rnc, TransferAck(transfer.tmgi, transfer.silent, tuple(stored)))

    def _take_report(self, rnc: str, report: Report, now_ms: int) -> None:
        if account := self._state.get(report.imsi, report.tmgi):
            total = Total(report.epoch, report.base + report.volume, report.final)
            self._supervise(account, now_ms)
            if self._hear(account, (total,))[0].final:
                self._send(rnc, FinalAck(report.tmgi, report.imsi, total.epoch, total.octets))
                self._try_hand_over(report.imsi, now_ms)

    def _hear(self, account: Account, totals: tuple[Total, ...]) -> tuple[Total, ...]:
        """The totals again. One that is not on the account is not acknowledged as final."""
        self._state.touch(account)
        return tuple([t if account.hear(t) else t._replace(final=False) for t in totals])

    def _is_stale(self, account: Account, rnc: str, now_ms: int) -> bool:
        """A notice from an RNC that the UE has left, or from before the UE joined again."""
        is_early = now_ms - account.linked_ms < self.rules.delay_ms
        return self.rules.repaired and (rnc != account.rnc or is_early)

    def _open(self, imsi: str, tmgi: bytes, now_ms: int, context: bytes | None) -> Account:
        session_id = f"{self._host};{now_ms};{self._state.next_session()}"
        account = Account(imsi, tmgi, session_id, now_ms)
        handed = None if context is None else self._read(context)
        if isinstance(handed, Context) and (handed.watermarks.imsi, handed.tmgi) == (imsi, tmgi):
            account.resume(handed)
        else:
            self._discard(handed)
        self._state.add(account)
        self._output.requests.append(self._accounting.start(account))
        return account

    def _link(self, account: Account, rnc: str, now_ms: int) -> None:
        account.rnc, account.linked_ms = rnc, now_ms
        self._supervise(account, now_ms)
        self._state.touch(account)

    def _supervise(self, account: Account, now_ms: int) -> None:
        if self.rules.method is Method.DIRECT:
            self._supervision.start((account.imsi, account.tmgi), now_ms)

    def _cut_off(self, account: Account, now_ms: int) -> None:
        if not account.has_left:
            account.cut_off = True
            self._output.cut_off.append((account.imsi, account.tmgi))
            self._end(account, now_ms, self.rules.final_wait_ms)

    def _end(self, account: Account, now_ms: int, wait_ms: int) -> None:
        if not account.has_left:
            account.count_sent(self._state.sent(account.tmgi))
            account.counted_to = None
            self._begin_closing(account, Reason.TERMINATION, now_ms, wait_ms)
            self._try_hand_over(account.imsi, now_ms)

    def _begin_closing(
        self, account: Account, reason: Reason, now_ms: int, wait_ms: int = 0
    ) -> None:
        """A closure that was under way becomes part of this one."""
        account.set_closing(reason, now_ms)
        self._state.touch(account)
        if self._asks or wait_ms or reason is Reason.SGSN_CHANGE:
            self._schedule(account, now_ms + wait_ms)
        else:
            self._conclude(account, now_ms)

    def _conclude(self, account: Account, now_ms: int) -> None:
        """The total is in, or will not come."""
        if account.closing is Reason.SGSN_CHANGE:
            account.request, account.answered = None, True
        else:
            self._close(account)
            if not account.has_left:
                self._await_time_limit(account, now_ms)
        self._try_hand_over(account.imsi, now_ms)

    def _try_hand_over(self, imsi: str, now_ms: int) -> None:
        """The last records, the end of the accounts and the contexts are all in one output."""
        if imsi not in self._moving:
            return
        accounts, staying = self._state.of_ue(imsi), self._staying(imsi)
        if any(account.has_left and not account.is_final for account in accounts):
            # The new SGSN could not bill that final report. The others are asked for after it.
            for account in staying:
                if account.answered:
                    self._await_time_limit(account, now_ms)
            return
        for account in staying:
            if account.closing is not Reason.SGSN_CHANGE:
                self._begin_closing(account, Reason.SGSN_CHANGE, now_ms)
        if all(account.answered for account in staying):
            self._moving.remove(imsi)
            for account in staying:
                account.closing_ms = now_ms
            for account in accounts:
                self._close(account)
            self._output.handed_over[imsi] = {a.tmgi: mbms.encode(a.context()) for a in staying}

    def _close(self, account: Account) -> None:
        reason = account.closing
        assert reason is not None
        account.count_sent(self._state.sent(account.tmgi))
        bill = account.bill(self.rules)
        self._output.requests.append(self._accounting.record(account, reason, bill))
        if reason in LAST_RECORD:
            account.due_ms = 0
            self._supervision.stop((account.imsi, account.tmgi))
            self._state.remove(account)

    def _await_time_limit(self, account: Account, now_ms: int) -> None:
        account.set_closing(None, now_ms)
        self._state.touch(account)
        self._schedule(account, now_ms - now_ms % self.rules.record_ms + self.rules.record_ms)

    def _schedule(self, account: Account, due_ms: int) -> None:
        account.due_ms = due_ms = batch_time(self.rules, due_ms)
        if due_ms not in self._agenda:
            self._agenda[due_ms] = []
            heapq.heappush(self._times, due_ms)
        self._agenda[due_ms].append(account)

    def _staying(self, imsi: str) -> list[Account]:
        return [account for account in self._state.of_ue(imsi) if not account.has_left]

    def _send(self, rnc: str, message: mbms.Message) -> None:
        self._output.to_rncs.append((rnc, self._on_iu(message)))

    def _finish(self) -> SgsnOutput:
        output, self._output = self._output, SgsnOutput()
        output.state = self._state.take_changes()
        return output
