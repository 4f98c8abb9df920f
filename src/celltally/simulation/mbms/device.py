"""A UE's user. Joining, leaving and moving are the network's existing procedures: they are
acknowledged, the same in every method, and so neither lost nor counted here."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from celltally.mbms import Sgsn, Total, Ue
from celltally.simulation.mbms.core import Cell
from celltally.simulation.mbms.radio import Radio
from celltally.simulation.mbms.site import Site
from celltally.simulation.mbms.stations import Handset
from celltally.simulation.mbms.truth import Stay

REJOIN_SECONDS = 60  # How soon a user who was cut off tries again.


class Device:
    def __init__(self, site: Site, imsi: str, cell: Cell, radio: Radio, claims: float) -> None:
        self.site = site
        self.imsi = imsi
        self.cell = cell
        self.radio = radio
        self.claims = claims  # Times what it receives.
        self.host = site.world.host(f"ue-{int(imsi[5:])}")
        self.stays: list[Stay] = []
        self._dead = False
        self._wanted: list[bytes] = []
        self._current: dict[bytes, Stay] = {}
        self._move: tuple[Cell, bool] | None = None  # To another SGSN; whether contexts are lost.
        site.devices[imsi], site.users[imsi] = self, site.world.reachable(self)
        site.imsis[self.host] = imsi
        self.handset = site.world.place(self.host, partial(Handset, site, imsi))
        self.host.on_start.append(partial(self.when_able, self._join))

    @property
    def is_changing_sgsn(self) -> bool:
        return self._move is not None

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
        for tmgi in list(self._current):
            self._stop(tmgi, Ue.leave)
            self.cell.core.sgsn.call(Sgsn.leave, self.imsi, tmgi)

    def move(self, target: Cell, lose_contexts: bool) -> None:
        core = self.cell.core
        if not self._current or target is self.cell:
            return
        if target.core is core:
            self._enter(target)
            core.sgsn.call(Sgsn.relocate, self.imsi, target.name)
        else:
            self._move = target, lose_contexts
            core.sgsn.call(Sgsn.hand_over, self.imsi)

    def change_sgsn(self, contexts: dict[bytes, bytes]) -> None:
        assert self._move is not None
        (target, lose_contexts), self._move = self._move, None
        if self.site.over:
            return
        self._enter(target)
        totals = {tmgi: self.handset.total(tmgi) for tmgi in self._current}
        for stay in self._current.values():
            stay.contexts_lost += lose_contexts
        target.core.when_up(lambda: self._register(totals, {} if lose_contexts else contexts))

    def cut_off(self, tmgi: bytes) -> None:
        if tmgi in self._current:
            self._current[tmgi].wrongly_cut_off = True
            self._stop(tmgi, Ue.leave)
            self.site.clock.after(REJOIN_SECONDS, self.when_able, self._join)

    def end_services(self) -> None:
        for tmgi in list(self._current):
            self._stop(tmgi, Ue.end_service)

    def reboot(self, down_for: float) -> None:
        if self.host.up:
            self._crash()
            self.site.world.restart(self.host, down_for)

    def vanish(self) -> None:
        self._crash()
        self._dead = True

    def hear(self, epoch: int, octets: int) -> None:
        """The radio has delivered this much content."""
        self.stays[epoch - 1].received += octets

    def is_faded(self) -> bool:
        return self.radio.is_faded(int(self.site.clock.now - self.site.start))

    def _join(self) -> None:
        totals = {}
        for tmgi in self._wanted:
            if tmgi not in self._current:
                stay = self._current[tmgi] = Stay(tmgi, len(self.stays) + 1, self.site.clock.now)
                totals[tmgi] = self.handset.join(tmgi, stay.epoch)
                self.stays.append(stay)
                self.cell.rnc.link(self.imsi, tmgi)
        self._register(totals, {})

    def _register(self, totals: dict[bytes, Total], contexts: dict[bytes, bytes]) -> None:
        sgsn, rnc = self.cell.core.sgsn, self.cell.name
        for tmgi, total in totals.items():
            sgsn.call(Sgsn.join, self.imsi, tmgi, rnc, total, context=contexts.get(tmgi))

    def _enter(self, target: Cell) -> None:
        for tmgi, stay in self._current.items():
            stay.moves += 1
            self.cell.rnc.unlink(self.imsi, tmgi)
            target.rnc.link(self.imsi, tmgi)
        self.cell = target
        self.handset.enter(target.name)

    def _stop(self, tmgi: bytes, finish: Callable[[Ue, bytes, int], None]) -> None:
        self.handset.stop(tmgi, finish)
        self._current.pop(tmgi).ended = self.site.clock.now
        self.cell.rnc.unlink(self.imsi, tmgi)

    def _crash(self) -> None:
        self.handset.forget()
        for stay in self._current.values():
            stay.ended = self.site.clock.now
        self._current = {}
