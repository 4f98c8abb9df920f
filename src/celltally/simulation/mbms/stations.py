"""The SGSN, the RNC and the UE on their hosts: their timers, and their messages."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from celltally.mbms import Rnc, Sgsn, Total, Ue
from celltally.mbms.rnc import RncOutput
from celltally.mbms.sgsn import SgsnOutput
from celltally.simulation.clock import Timer
from celltally.simulation.mbms.site import Content, Site, seconds
from celltally.simulation.network import Host

_DATAGRAM = 4000  # Octets of content.


class SgsnStation:
    """The driver of an SGSN, whose disk outlives a restart."""

    def __init__(self, site: Site, host: Host) -> None:
        self._site = site
        self._host = host
        self._disk = site.world.charging.sgsn_disk(host)
        self._timer = Timer(site.clock, lambda: self.call(Sgsn.tick))
        self._untold = 0  # Seconds of content that the SGSN has yet to count.
        self._start()
        site.iu.listen(host, lambda pdu, rnc: self.call(Sgsn.receive, rnc.name, pdu))
        host.on_crash += [self._count_content, lambda: self._timer.set(None)]
        host.on_start.append(self._start)

    def call(self, input: Callable[..., SgsnOutput], *arguments: Any, **options: Any) -> None:
        """Give the SGSN one of its inputs, with the time, and act on what it returns."""
        if self._untold:
            self._count_content()
        self._act(input(self._sgsn, *arguments, now_ms=self._site.now_ms(), **options))

    def linked(self, rnc: str) -> list[tuple[str, bytes]]:
        return self._sgsn.linked(rnc)

    def multicast(self) -> None:
        """One second of each service. It is counted on disk before it is sent.

        The simulator sends none, so there the count can wait for the SGSN's next input.
        """
        site = self._site
        if site.content is None:
            self._untold += 1
            return
        for tmgi, rate in site.rates.items():
            self.call(Sgsn.forward, tmgi, rate)
            for cell in site.cores[self._host].cells:
                imsis = [imsi for imsi, service in self.linked(cell.name) if service == tmgi]
                datagram = Content(tmgi, imsis, bytes(_DATAGRAM)).encode()
                for _ in range(rate // _DATAGRAM if imsis else 0):
                    site.content.deliver(datagram, self._host, cell.host)

    def is_idle(self) -> bool:
        """Whether every account is closed. All that is then stored is the count of sessions."""
        return len(self._disk.state()) <= 1

    def _count_content(self) -> None:
        untold, self._untold = self._untold, 0
        for tmgi, rate in self._site.rates.items():
            self._disk.store(self._sgsn.forward(tmgi, untold * rate))

    def _start(self) -> None:
        site = self._site
        identity = f"{self._host.name}.{site.world.run_id:08x}.example"
        self._sgsn = Sgsn(identity, site.rules, site.now_ms(), self._disk.state())
        self._timer.set(seconds(self._sgsn.deadline_ms))

    def _act(self, output: SgsnOutput) -> None:
        site = self._site
        self._disk.store(output)
        for name, pdu in output.to_rncs:
            site.iu.post(self._host, site.cells[name].host, pdu, label=site.label(pdu, True))
        for imsi, tmgi in output.cut_off:
            site.users[imsi].cut_off(tmgi)
        for imsi, contexts in output.handed_over.items():
            site.users[imsi].change_sgsn(contexts)
        self._timer.set(seconds(self._sgsn.deadline_ms))


class RncStation:
    """The driver of an RNC, which stores nothing."""

    def __init__(self, site: Site, host: Host, sgsn: Host) -> None:
        self._site = site
        self._host = host
        self._sgsn = sgsn
        self._timer = Timer(site.clock, lambda: self._act(self._rnc.tick(site.now_ms())))
        self._start()
        site.uu.listen(host, self._from_ue)
        site.iu.listen(host, lambda pdu, _: self._act(self._rnc.receive_iu(pdu, site.now_ms())))
        if site.content:
            site.content.listen(host, self._broadcast)
        host.on_start.append(self._start)

    def link(self, imsi: str, tmgi: bytes) -> None:
        self._rnc.link(imsi, tmgi, self._site.now_ms())
        self._wake()

    def unlink(self, imsi: str, tmgi: bytes) -> None:
        self._rnc.unlink(imsi, tmgi, self._site.now_ms())
        self._wake()

    def relink(self, contexts: list[tuple[str, bytes]]) -> None:
        for imsi, tmgi in contexts:
            self._rnc.relink(imsi, tmgi, self._site.now_ms())
        self._wake()

    def is_idle(self) -> bool:
        return True  # Whatever it still owes, its SGSN is waiting for.

    def _start(self) -> None:
        self._rnc = Rnc(self._site.rules)

    def _from_ue(self, data: bytes, ue: Host) -> None:
        self._act(self._rnc.receive_uu(self._site.imsis[ue], data, self._site.now_ms()))

    def _broadcast(self, datagram: bytes, _: Host) -> None:
        site, (tmgi, imsis, payload) = self._site, Content.decode(datagram)
        assert site.content
        copy = Content(tmgi, [], payload).encode()
        for imsi in imsis:
            device = site.devices[imsi]
            site.content.post(self._host, device.host, copy, lost=device.is_faded())

    def _act(self, output: RncOutput) -> None:
        site = self._site
        for pdu in output.to_sgsn:
            site.iu.post(self._host, self._sgsn, pdu, label=site.label(pdu, True))
        for imsi, data in output.to_ues:
            device, label = site.devices[imsi], site.label(data)
            # In the lab, an RNC's process cannot see where a UE has gone.
            has_gone = not site.world.is_real and device.cell.host is not self._host
            lost = has_gone or device.is_faded()
            site.uu.post(self._host, device.host, data, lost=lost, label=label)
        self._wake()

    def _wake(self) -> None:
        if self._host.up:
            self._timer.set(seconds(self._rnc.deadline_ms))


class Handset:
    """The driver of a UE. It tells its user of all content that arrives, before the UE counts it."""

    def __init__(self, site: Site, imsi: str) -> None:
        self._site = site
        self._device = device = site.devices[imsi]  # For what never changes.
        self._user = site.users[imsi]
        self._cell = device.cell
        self._ue = Ue(imsi, site.rules, site.random, len(device.stays))
        self._epochs: dict[bytes, int] = {}  # Of the services that it is in.
        self._clear_seconds = 0
        self._timer = Timer(site.clock, self._report)
        site.uu.listen(device.host, self._from_rnc)
        if site.content:
            site.content.listen(device.host, self._take)

    def join(self, tmgi: bytes, epoch: int) -> Total:
        self.listen()
        self._epochs[tmgi] = epoch
        total = self._ue.join(tmgi, self._site.now_ms())
        self._wake()
        return total

    def stop(self, tmgi: bytes, finish: Callable[[Ue, bytes, int], None]) -> None:
        self.listen()
        del self._epochs[tmgi]
        finish(self._ue, tmgi, self._site.now_ms())
        self._wake()

    def enter(self, cell: str) -> None:
        self.listen()
        self._cell = self._site.cells[cell]
        self._ue.relocate(self._site.now_ms())
        self._wake()

    def total(self, tmgi: bytes) -> Total:
        return self._ue.total(tmgi)

    def forget(self) -> None:
        """Lose all but the epoch, as when the power fails."""
        self.listen()
        self._epochs = {}
        self._ue = Ue(self._ue.imsi, self._site.rules, self._site.random, self._ue.last_epoch)
        self._wake()

    def listen(self) -> None:
        """In the simulator, take the content that was sent since the last call."""
        site = self._site
        if site.content is None:
            clear_seconds = self._device.radio.clear_seconds(site.second)
            heard, self._clear_seconds = clear_seconds - self._clear_seconds, clear_seconds
            if heard and self._cell.on_air:
                for tmgi in self._epochs:
                    self._count(tmgi, heard * site.rates[tmgi])

    def is_idle(self) -> bool:
        return True  # As an RNC is.

    def _take(self, datagram: bytes, _: Host) -> None:
        content = Content.decode(datagram)
        if content.tmgi in self._epochs:
            self._count(content.tmgi, len(content.payload))

    def _count(self, tmgi: bytes, octets: int) -> None:
        self._user.hear(self._epochs[tmgi], octets)
        self._ue.count(tmgi, int(octets * self._device.claims))

    def _from_rnc(self, data: bytes, _: Host) -> None:
        self.listen()
        self._ue.receive(data)
        self._wake()

    def _report(self) -> None:
        site, device = self._site, self._device
        self.listen()
        lost = device.is_faded()
        for data in self._ue.tick(site.now_ms()):
            site.uu.post(device.host, self._cell.host, data, lost=lost, label=site.label(data))
        self._wake()

    def _wake(self) -> None:
        self._timer.set(seconds(self._ue.deadline_ms))
