"""The RNCs and SGSNs as machines that can restart, and what all the machines share."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from celltally.mbms import Method, Rnc, Sgsn
from celltally.mbms.rnc import RncOutput
from celltally.mbms.sgsn import SgsnOutput
from celltally.simulation.clock import Timer
from celltally.simulation.mbms.settings import MbmsSettings
from celltally.simulation.network import Meter
from celltally.simulation.world import World
from celltally.wire import ber, mbms, ranap
from celltally.wire.pcap_writer import ExportedPdu

if TYPE_CHECKING:
    from celltally.simulation.mbms.device import Device

_PLMN = bytes.fromhex("00f110")
_MAIN_RATE, _OTHER_RATE = 32_000, 8_000  # Octets a second.
_LABELS = {
    mbms.Report: "Data Volume Report",
    mbms.Request: "Data Volume Request",
    mbms.Response: "Data Volume Response",
    mbms.Reset: "Data Volume Reset",
    mbms.Transfer: "Data Volume Transfer",
    mbms.TransferAck: "Transfer Ack",
    mbms.FinalAck: "Final Ack",
}


class Site:
    """The links, the content, and the meters."""

    def __init__(self, world: World, settings: MbmsSettings, labelled: bool) -> None:
        self.world = world
        self.clock = world.clock
        self.start = world.clock.now
        self.rules = settings.rules()
        self.labelled = labelled  # For the sequence diagram.
        self.rates = {
            (n + 1).to_bytes(3) + _PLMN: _OTHER_RATE if n else _MAIN_RATE
            for n in range(settings.services)
        }
        self.second = 0  # The last whose content has been sent.
        self.over = False
        self.devices: dict[str, Device] = {}
        self.random = world.random("timers")
        self.uu = world.link(
            "uu", None, repeat=settings.repeat, delay=0.05, jitter=settings.delay * 0.45
        )
        self.iu = world.link(
            "iu",
            ExportedPdu("ranap"),
            loss=settings.iu_loss,
            repeat=settings.repeat,
            jitter=settings.delay * 0.05,
        )
        self.reports = Meter()
        self.iu_uplink = Meter()
        self._oid = ber.oid(self.rules.oid)

    def now_ms(self) -> int:
        return round(self.clock.now * 1000)

    def on_iu(self, pdu: bytes) -> mbms.Message:
        return mbms.decode(ranap.unwrap(self._oid, pdu))

    def label(self, data: bytes, on_iu: bool = False) -> str:
        if not self.labelled:
            return ""
        message = self.on_iu(data) if on_iu else mbms.decode(data)
        return _LABELS[type(message)] + (" (final)" if getattr(message, "final", False) else "")


def seconds(deadline_ms: int | None) -> float | None:
    return None if deadline_ms is None else deadline_ms / 1000


class Core:
    """An SGSN and its disk."""

    def __init__(self, site: Site, name: str) -> None:
        self.site = site
        self.host = site.world.host(name)
        self.cells: dict[str, Cell] = {}
        self.messages = Meter()  # On Iu, both ways.
        self.ues = Meter()  # Each UE that those messages name.
        self._identity = f"{name}.{site.world.run_id:08x}.example"
        self._disk: dict[str, bytes] = {}
        self._timer = Timer(site.clock, lambda: self.act(self.sgsn.tick(site.now_ms())))
        self._waiting: list[Callable[[], object]] = []
        self.sgsn = Sgsn(self._identity, site.rules, site.now_ms())
        self.host.on_crash.append(self._crash)
        self.host.on_start.append(self._start)

    def when_up(self, action: Callable[[], object]) -> None:
        if self.host.up:
            action()
        else:
            self._waiting.append(action)

    def act(self, output: SgsnOutput) -> None:
        site = self.site
        for key, value in output.state.items():
            if value is None:
                self._disk.pop(key, None)
            else:
                self._disk[key] = value
        for request in output.requests:
            site.world.charging.send_request(self.host, request)
        for name, pdu in output.to_rncs:
            cell = self.cells[name]
            self._meter(pdu)
            site.iu.send(self.host, cell.host, pdu, cell.from_sgsn, label=site.label(pdu, True))
        for imsi, tmgi in output.cut_off:
            site.devices[imsi].cut_off(tmgi)
        for imsi, contexts in output.handed_over.items():
            site.devices[imsi].change_sgsn(contexts)
        self._timer.set(seconds(self.sgsn.deadline_ms))

    def from_rnc(self, pdu: bytes, name: str) -> None:
        self._meter(pdu)
        self.act(self.sgsn.receive(name, pdu, self.site.now_ms()))

    def _meter(self, pdu: bytes) -> None:
        now = self.site.clock.now
        self.messages.add(now, len(pdu))
        message = None if self.site.rules.method is Method.DIRECT else self.site.on_iu(pdu)
        for _ in getattr(message, "imsis", None) or getattr(message, "entries", [message]):
            self.ues.add(now, 0)

    def _crash(self) -> None:
        self._timer.set(None)
        for cell in self.cells.values():
            cell.check_air()

    def _start(self) -> None:
        self.sgsn = Sgsn(self._identity, self.site.rules, self.site.now_ms(), self._disk)
        self.act(SgsnOutput())
        waiting, self._waiting = self._waiting, []
        for action in waiting:
            action()
        for cell in self.cells.values():
            cell.check_air()


class Cell:
    """An RNC. Its UEs get content only while it and its SGSN are up."""

    def __init__(self, site: Site, name: str, core: Core) -> None:
        self.site = site
        self.name = name
        self.host = site.world.host(name)
        self.core = core
        self.rnc = Rnc(site.rules)
        self.on_air = True
        self._timer = Timer(site.clock, lambda: self._act(self.rnc.tick(site.now_ms())))
        core.cells[name] = self
        self.host.on_crash.append(self.check_air)
        self.host.on_start.append(self._start)

    def link(self, imsi: str, tmgi: bytes) -> None:
        self.rnc.link(imsi, tmgi, self.site.now_ms())
        self._act(RncOutput())

    def unlink(self, imsi: str, tmgi: bytes) -> None:
        self.rnc.unlink(imsi, tmgi, self.site.now_ms())
        self._act(RncOutput())

    def from_ue(self, data: bytes, imsi: str) -> None:
        self._act(self.rnc.receive_uu(imsi, data, self.site.now_ms()))

    def from_sgsn(self, pdu: bytes) -> None:
        self._act(self.rnc.receive_iu(pdu, self.site.now_ms()))

    def check_air(self) -> None:
        for device in self.site.devices.values():
            if device.cell is self:
                device.listen()
        self.on_air = self.host.up and self.core.host.up

    def _act(self, output: RncOutput) -> None:
        site, core = self.site, self.core
        if not self.host.up:
            return
        for pdu in output.to_sgsn:
            site.iu_uplink.add(site.clock.now, len(pdu))
            label = site.label(pdu, True)
            site.iu.send(self.host, core.host, pdu, core.from_rnc, self.name, label=label)
        for imsi, data in output.to_ues:
            device = site.devices[imsi]
            lost = device.cell is not self or device.is_faded()
            label = site.label(data)
            site.uu.send(self.host, device.host, data, device.from_rnc, lost=lost, label=label)
        self._timer.set(seconds(self.rnc.deadline_ms))

    def _start(self) -> None:
        self.rnc = Rnc(self.site.rules)
        self.core.when_up(self._relink)
        self.check_air()

    def _relink(self) -> None:
        for imsi, tmgi in self.core.sgsn.linked(self.name):
            self.rnc.relink(imsi, tmgi, self.site.now_ms())
        self._act(RncOutput())
