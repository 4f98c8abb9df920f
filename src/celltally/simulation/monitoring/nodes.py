"""The charging nodes, and what stands behind them in each shape of TS 32.278 4.2."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import cycle, islice

from celltally.monitoring.memory import MonitoringMemory
from celltally.monitoring.trigger import Trigger
from celltally.settings.monitoring import ChargingNodeSettings, MonitoringSettings
from celltally.settings.records import NodeSettings
from celltally.simulation.back_end import REALM, Inlet
from celltally.simulation.clock import Timer
from celltally.simulation.monitoring.settings import FleetSettings
from celltally.simulation.network import Host
from celltally.simulation.world import World

_KINDS = ("mme", "mme", "sgsn", "iwk-scef")


class Node:
    def __init__(self, world: World, host: Host, inlet: Inlet, settings: FleetSettings) -> None:
        self.host = host
        self._clock = world.clock
        self._inlet = inlet
        self._timer = Timer(world.clock, self._tick)
        self._settings = ChargingNodeSettings(
            node=NodeSettings(name=host.name, host=f"{host.name}.{REALM}", realm=REALM),
            monitoring=MonitoringSettings(
                burst_window=settings.burst_window, burst_size=settings.burst_size
            ),
        )
        host.on_start.append(self._start)
        self._start()

    @contextmanager
    def charging(self) -> Iterator[Trigger]:
        with self._inlet.spool.database.transaction():
            yield self._trigger
            self._timer.set(self._trigger.deadline)
        self._inlet.wake()

    def _start(self) -> None:
        self._trigger = Trigger(self._settings, MonitoringMemory(self._inlet.spool))
        self._tick()

    def _tick(self) -> None:
        if self.host.up:
            with self.charging() as trigger:
                trigger.tick(self._clock.now)


def deploy(world: World, settings: FleetSettings) -> list[Node]:
    kinds = islice(cycle(_KINDS), settings.nodes)
    hosts = [world.host(f"{kind}-{number}") for number, kind in enumerate(kinds, 1)]
    inlets = _inlets(world, settings.shape, hosts)
    return [Node(world, host, inlet, settings) for host, inlet in zip(hosts, inlets, strict=True)]


def _inlets(world: World, shape: str, hosts: list[Host]) -> list[Inlet]:
    charging = world.charging
    if shape in ("rf", "rf-ga"):
        cdf = charging.collector(world.host("cdf"), charging.cgfs if shape == "rf-ga" else None)
        return [charging.rf_inlet(host, cdf) for host in hosts]
    if shape == "integrated":
        own = [charging.collector(host) for host in hosts]
    elif shape == "hub":
        hub = charging.collector(hosts[0])
        own = [hub, *(charging.collector(host, [hub]) for host in hosts[1:])]
    else:
        cgfs = (
            charging.cgfs
            if shape == "ga"
            else [charging.collector(world.host("billing"), jsonl=True)]
        )
        own = [charging.collector(host, cgfs) for host in hosts]
    return [charging.local_inlet(cdf, has_sessions=False) for cdf in own]
