"""What all the machines share: the links, the content, and the meters."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

from celltally.mbms import Method
from celltally.simulation.mbms.settings import MbmsSettings
from celltally.simulation.network import Host, Meter
from celltally.simulation.world import World
from celltally.wire import ber, mbms, ranap
from celltally.wire.pcap_writer import ExportedPdu

if TYPE_CHECKING:
    from celltally.simulation.mbms.core import Cell, Core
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


class Content(NamedTuple):
    """A datagram of a service's content, in the lab.

    From the SGSN it names the UEs that it was counted for. Loopback has no multicast, so the RNC
    sends each of them a copy.
    """

    tmgi: bytes
    imsis: list[str]
    payload: bytes

    def encode(self) -> bytes:
        return self.tmgi + " ".join(self.imsis).encode() + b"\n" + self.payload

    @classmethod
    def decode(cls, datagram: bytes) -> Content:
        imsis, _, payload = datagram[mbms.TMGI_SIZE :].partition(b"\n")
        return cls(datagram[: mbms.TMGI_SIZE], imsis.decode().split(), payload)


class Site:
    """The links, the content, and the meters."""

    def __init__(self, world: World, settings: MbmsSettings, labelled: bool) -> None:
        world.charging.prepare()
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
        self.cores: dict[Host, Core] = {}
        self.cells: dict[str, Cell] = {}  # By name.
        self.devices: dict[str, Device] = {}  # By IMSI,
        self.users: dict[str, Device] = {}  # and as stations reach them.
        self.imsis: dict[Host, str] = {}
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
        # The simulator sends no content: it works out what each radio would have let through.
        self.content = world.link("content", None, delay=0) if world.is_real else None
        self.reports = Meter()
        self.iu_uplink = Meter()
        self.uu.observer, self.iu.observer = self._meter_uu, self._meter_iu
        self._oid = ber.oid(self.rules.oid)

    def now_ms(self) -> int:
        return round(self.clock.now * 1000)

    def label(self, data: bytes, on_iu: bool = False) -> str:
        if not self.labelled:
            return ""
        message = self._on_iu(data) if on_iu else mbms.decode(data)
        return _LABELS[type(message)] + (" (final)" if getattr(message, "final", False) else "")

    def _on_iu(self, pdu: bytes) -> mbms.Message:
        return mbms.decode(ranap.unwrap(self._oid, pdu))

    def _meter_uu(self, now: float, source: Host, target: Host, data: bytes) -> None:
        if source in self.imsis:
            self.reports.add(now, len(data))

    def _meter_iu(self, now: float, source: Host, target: Host, pdu: bytes) -> None:
        if core := self.cores.get(target):
            self.iu_uplink.add(now, len(pdu))
        core = core or self.cores[source]
        core.messages.add(now, len(pdu))
        message = None if self.rules.method is Method.DIRECT else self._on_iu(pdu)
        for _ in getattr(message, "imsis", None) or getattr(message, "entries", [message]):
            core.ues.add(now, 0)


def seconds(deadline_ms: int | None) -> float | None:
    return None if deadline_ms is None else deadline_ms / 1000
