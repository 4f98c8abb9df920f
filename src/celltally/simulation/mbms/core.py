"""The SGSNs and RNCs as the audience meets them: which serves which, and whether they are up."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from celltally.simulation.mbms.site import Site
from celltally.simulation.mbms.stations import RncStation, SgsnStation
from celltally.simulation.network import Meter


class Core:
    """An SGSN, and the procedures that wait for it."""

    def __init__(self, site: Site, name: str) -> None:
        self.host = site.world.host(name)
        self.sgsn = site.world.place(self.host, partial(SgsnStation, site, self.host))
        self.cells: list[Cell] = []
        self.messages = Meter()  # On Iu, both ways.
        self.ues = Meter()  # Each UE that those messages name.
        self._waiting: list[Callable[[], object]] = []
        site.cores[self.host] = self
        self.host.on_crash.append(self._check_air)
        self.host.on_start.append(self._start)

    def when_up(self, action: Callable[[], object]) -> None:
        if self.host.up:
            action()
        else:
            self._waiting.append(action)

    def _start(self) -> None:
        waiting, self._waiting = self._waiting, []
        for action in waiting:
            action()
        self._check_air()

    def _check_air(self) -> None:
        for cell in self.cells:
            cell.check_air()


class Cell:
    """An RNC. Its UEs get content only while it and its SGSN are up."""

    def __init__(self, site: Site, name: str, core: Core) -> None:
        self.name = name
        self.host = site.world.host(name)
        self.rnc = site.world.place(self.host, partial(RncStation, site, self.host, core.host))
        self.core = core
        self.on_air = True
        self._site = site
        site.cells[name] = self
        core.cells.append(self)
        self.host.on_crash.append(self.check_air)
        self.host.on_start.append(self._start)

    def check_air(self) -> None:
        for device in self._site.devices.values():
            if device.cell is self:
                device.handset.listen()
        self.on_air = self.host.up and self.core.host.up

    def _start(self) -> None:
        self.core.when_up(lambda: self.rnc.relink(self.core.sgsn.linked(self.name)))
        self.check_air()
