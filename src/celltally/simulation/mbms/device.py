"""A UE and its user. Joining, leaving and moving are the network's existing procedures: they
are acknowledged, the same in every method, and so neither lost nor counted here."""

from __future__ import annotations

from collections.abc import Callable

from celltally.mbms import Total, Ue
from celltally.simulation.clock import Timer
from celltally.simulation.mbms.radio import Radio
from celltally.simulation.mbms.stations import Cell, Site, seconds
from celltally.simulation.mbms.truth import Stay

REJOIN_SECONDS = 60  # How soon a user who was cut off tries again.


class Device:
    def __init__(self, site: Site, imsi: str, cell: Cell, radio: Radio, claims: float) -> None:
        self.site = site
        self.imsi = imsi
        self.cell = cell
        self.claims = claims  # Times what it receives.
        self.host = site.world.host(f"ue-{int(imsi[5:])}")
        self.stays: list[Stay] = []
        self._ue = Ue(imsi, site.rules, site.random)
        self._radio = radio
        self._clear_seconds = 0
        self._dead = False
        self._wanted: list[bytes] = []
        self._current: dict[bytes, Stay] = {}
        self._move: tuple[Cell, bool] | None = None  # To another SGSN; whether contexts are lost.
        self._timer = Timer(site.clock, self._report)
        site.devices[imsi] = self

    def when_able(self, action: Callable[..., object], *arguments: object) -> None:
        """A procedure waits for its nodes, and for the one before it."""
        if self.site.over or self._dead:
            return
        if self.host.up and self.cell.on_air and self._move is None:
            action(*arguments)
        else:
            self.site.clock.after(1, self.when_able, action, *arguments)

    def tune_in(self, services: list[bytes]) -> None:
        self._wanted = services
        self._join()

    def leave(self) -> None:
        self._wanted = []
        core = self.cell.core
        for tmgi in list(self._current):
            self._stop(tmgi, self._ue.leave)
            core.act(core.sgsn.leave(self.imsi, tmgi, self.site.now_ms()))

    def move(self, target: Cell, lose_contexts: bool) -> None:
        core = self.cell.core
        if not self._current or target is self.cell:
            return
        if target.core is core:
            self._enter(target)
            core.act(core.sgsn.relocate(self.imsi, target.name, self.site.now_ms()))
        else:
            self._move = target, lose_contexts
            core.act(core.sgsn.hand_over(self.imsi, self.site.now_ms()))

    def change_sgsn(self, contexts: dict[bytes, bytes]) -> None:
        assert self._move is not None
        (target, lose_contexts), self._move = self._move, None
        if self.site.over:
            return
        self._enter(target)
        totals = {tmgi: self._ue.total(tmgi) for tmgi in self._current}
        for stay in self._current.values():
            stay.contexts_lost += lose_contexts
        target.core.when_up(lambda: self._register(totals, {} if lose_contexts else contexts))

    def cut_off(self, tmgi: bytes) -> None:
        if tmgi in self._current:
            self._current[tmgi].wrongly_cut_off = True
            self._stop(tmgi, self._ue.leave)
            self.site.clock.after(REJOIN_SECONDS, self.when_able, self._join)

    def end_services(self) -> None:
        for tmgi in list(self._current):
            self._stop(tmgi, self._ue.end_service)

    def reboot(self, down_for: float) -> None:
        if self.host.up:
            self._crash()
            self.site.world.restart(self.host, down_for)
            self.site.clock.after(down_for, self.when_able, self._join)

    def vanish(self) -> None:
        self._crash()
        self._dead = True

    def listen(self) -> None:
        """Take the content that was sent since the last call."""
        clear_seconds = self._radio.clear_seconds(self.site.second)
        heard, self._clear_seconds = clear_seconds - self._clear_seconds, clear_seconds
        if self.cell.on_air:
            for tmgi, stay in self._current.items():
                octets = heard * self.site.rates[tmgi]
                stay.received += octets
                self._ue.count(tmgi, int(octets * self.claims))

    def is_faded(self) -> bool:
        return self._radio.is_faded(int(self.site.clock.now - self.site.start))

    def from_rnc(self, data: bytes) -> None:
        self.listen()
        self._ue.receive(data)
        self._wake()

    def _join(self) -> None:
        self.listen()
        totals = {}
        for tmgi in self._wanted:
            if tmgi not in self._current:
                totals[tmgi] = self._ue.join(tmgi, self.site.now_ms())
                self._current[tmgi] = Stay(tmgi, len(self.stays) + 1, self.site.clock.now)
                self.stays.append(self._current[tmgi])
                self.cell.link(self.imsi, tmgi)
        self._register(totals, {})
        self._wake()

    def _register(self, totals: dict[bytes, Total], contexts: dict[bytes, bytes]) -> None:
        core, rnc, now_ms = self.cell.core, self.cell.name, self.site.now_ms()
        for tmgi, total in totals.items():
            core.act(core.sgsn.join(self.imsi, tmgi, rnc, total, now_ms, contexts.get(tmgi)))

    def _enter(self, target: Cell) -> None:
        self.listen()
        for tmgi, stay in self._current.items():
            stay.moves += 1
            self.cell.unlink(self.imsi, tmgi)
            target.link(self.imsi, tmgi)
        self.cell = target
        self._ue.relocate(self.site.now_ms())
        self._wake()

    def _stop(self, tmgi: bytes, finish: Callable[[bytes, int], None]) -> None:
        self.listen()
        self._current.pop(tmgi).ended = self.site.clock.now
        finish(tmgi, self.site.now_ms())
        self.cell.unlink(self.imsi, tmgi)
        self._wake()

    def _crash(self) -> None:
        self.listen()
        for stay in self._current.values():
            stay.ended = self.site.clock.now
        self._current = {}
        self._ue = Ue(self.imsi, self.site.rules, self.site.random, self._ue.last_epoch)
        self._wake()

    def _report(self) -> None:
        site, cell = self.site, self.cell
        self.listen()
        lost = self.is_faded()
        for data in self._ue.tick(site.now_ms()):
            site.reports.add(site.clock.now, len(data))
            label = site.label(data)
            site.uu.send(
                self.host, cell.host, data, cell.from_ue, self.imsi, lost=lost, label=label
            )
        self._wake()

    def _wake(self) -> None:
        self._timer.set(seconds(self._ue.deadline_ms))
