"""One event: its network, its audience, and what each of them does when."""

from collections.abc import Iterator
from random import Random

from celltally.mbms import Sgsn
from celltally.simulation.mbms.core import Cell, Core
from celltally.simulation.mbms.device import Device
from celltally.simulation.mbms.radio import Radio
from celltally.simulation.mbms.settings import MbmsSettings
from celltally.simulation.mbms.site import Site
from celltally.simulation.world import World

_LATE = 0.2  # The share that joins during the first half; the others are there at the start.
_EARLY = 0.2  # The share that leaves during the second half.
_SECOND_SERVICE = 0.2
_SETTLED = 30  # Seconds at the end in which nobody moves, or half of a shorter run.
_IN_FLIGHT = 0.25  # Seconds for the lab's last content to arrive.
_DOWN_FOR = (1, 20)  # Seconds.


class Model:
    """All is drawn beforehand, so that every method meets the same audience."""

    def __init__(self, world: World, settings: MbmsSettings, labelled: bool = False) -> None:
        self.settings = settings
        self.site = site = Site(world, settings, labelled)
        self.length = settings.duration
        self.cores = [Core(site, f"sgsn-{n + 1}") for n in range(min(settings.rncs, 2))]
        self.cells = [
            Cell(site, f"rnc-{n + 1}", self.cores[n * len(self.cores) // settings.rncs])
            for n in range(settings.rncs)
        ]
        self.outages: list[tuple[float, float]] = []  # Of RNCs and SGSNs: from, until.
        self._plan_network(world.random("network"))
        random = world.random("audience")
        for number in range(1, settings.ues + 1):
            self._plan_device(f"00101{number:010}", random)
        world.progress = self._progress

    def run(self) -> None:
        site, rules = self.site, self.site.rules
        for second in range(1, self.length + 1):
            # Content goes out just before the second begins, and so before its timers.
            site.clock.run_until(site.start + second - 0.0001)
            for core in self.cores:
                if core.host.up:
                    core.sgsn.multicast()
            site.second = second
        asking = (rules.tries + 1) * (rules.retry_ms + rules.batch_ms) / 1000
        if site.world.is_real:
            self._let_moves_end(asking)
        site.over = True
        for device in site.devices.values():
            device.end_services()
        for core in self.cores:
            self._for_each_service(core, end=True)
        site.clock.wind_down(_DOWN_FOR[1] + (rules.period_ms + rules.final_wait_ms) / 1000 + asking)
        site.world.charging.finish()

    def _let_moves_end(self, seconds: float) -> None:
        """A UE that is between two SGSNs when the service ends has neither to report to."""
        clock, devices = self.site.clock, self.site.devices.values()
        end = clock.now + seconds
        clock.run_for(_IN_FLIGHT)
        while clock.now < end and any(device.is_changing_sgsn for device in devices):
            clock.run_for(_IN_FLIGHT)

    def _progress(self) -> dict[str, int]:
        stays = [stay for device in self.site.devices.values() for stay in device.stays]
        return {"octets received": sum(stay.received for stay in stays)}

    def _for_each_service(self, core: Core, end: bool) -> None:
        def act() -> None:
            for tmgi in self.site.rates:
                core.sgsn.call(Sgsn.end_service if end else Sgsn.change_tariff, tmgi)

        core.when_up(act)

    def _plan_network(self, random: Random) -> None:
        site = self.site
        for _ in range(self.settings.tariff_changes):
            time = site.start + random.randrange(1, max(self.length, 2))
            for core in self.cores:
                site.clock.at(time, self._for_each_service, core, False)
        for host in [core.host for core in self.cores] + [cell.host for cell in self.cells]:
            for time in self._times(random, self.settings.restarts, self.length, crashes=True):
                down_for = random.uniform(*_DOWN_FOR)
                self.outages.append((time, time + down_for))
                site.clock.at(time, site.world.restart, host, down_for)

    def _plan_device(self, imsi: str, random: Random) -> None:
        site, settings, at = self.site, self.settings, self.site.clock.at
        # Losses are spread evenly, and as widely as they can be, round the mean.
        loss = settings.loss + random.uniform(-1, 1) * min(settings.loss, 1 - settings.loss)
        radio = Radio(loss, settings.fade, random.getrandbits(64))
        lie = random.choice((3, 0.1))
        claims = lie if random.random() < settings.cheats else 1
        device = Device(site, imsi, random.choice(self.cells), radio, claims)

        services, *others = [[tmgi] for tmgi in site.rates]
        if others and random.random() < _SECOND_SERVICE:
            services += random.choice(others)
        half = self.length / 2
        joins = random.uniform(0, half) if random.random() < _LATE else 0
        at(site.start + joins, device.when_able, device.tune_in, services)
        if random.random() < _EARLY:
            at(site.start + random.uniform(half, self.length), device.when_able, device.leave)
        vanishes = random.uniform(joins, self.length)
        if random.random() < settings.vanish:
            at(site.start + vanishes, device.vanish)
        for time in self._times(random, settings.moves, max(self.length - _SETTLED, half)):
            lose_contexts = random.random() < settings.context_loss
            at(time, device.when_able, self._move, device, random.random(), lose_contexts)
        for time in self._times(random, settings.restarts, self.length):
            at(time, device.reboot, random.uniform(*_DOWN_FOR))

    def _move(self, device: Device, draw: float, lose_contexts: bool) -> None:
        """The RNCs stand in a ring, and a UE goes to a neighbour."""
        place = self.cells.index(device.cell) + (1 if draw < 0.5 else -1)
        device.move(self.cells[place % len(self.cells)], lose_contexts)

    def _times(
        self, random: Random, hourly: float, length: float, crashes: bool = False
    ) -> Iterator[float]:
        if not hourly:
            return
        time = random.expovariate(hourly / 3600)
        if crashes:
            time = self.site.world.first_fault(time, length)
        while time < length:
            yield self.site.start + time
            time += random.expovariate(hourly / 3600)
