"""The charging nodes, and what stands behind them in each shape of TS 32.278 4.2."""

from collections.abc import Callable
from functools import partial
from itertools import cycle, islice
from typing import Concatenate, NamedTuple, ParamSpec

from celltally.monitoring.memory import MonitoringMemory
from celltally.monitoring.trigger import Trigger
from celltally.settings.monitoring import ChargingNodeSettings, MonitoringSettings
from celltally.settings.records import NodeSettings
from celltally.simulation.charging import REALM, Inlet
from celltally.simulation.clock import Timer
from celltally.simulation.monitoring.settings import FleetSettings
from celltally.simulation.network import Host
from celltally.simulation.world import World

_KINDS = ("mme", "mme", "sgsn", "iwk-scef")

P = ParamSpec("P")


class Station:
    """The driver of a node's trigger, whose memory is in its spool."""

    def __init__(
        self, world: World, host: Host, open_inlet: Callable[[], Inlet], settings: FleetSettings
    ) -> None:
        self._host = host
        self._clock = world.clock
        self._inlet = open_inlet()
        self._timer = Timer(world.clock, self._tick)
        self._settings = ChargingNodeSettings(
            node=NodeSettings(name=host.name, host=f"{host.name}.{REALM}", realm=REALM),
            monitoring=MonitoringSettings(
                burst_window=settings.burst_window, burst_size=settings.burst_size
            ),
        )
        host.on_start.append(self._start)
        self._start()

    def call(
        self,
        input: Callable[Concatenate[Trigger, P], object],
        /,
        *arguments: P.args,
        **options: P.kwargs,
    ) -> None:
        """Give the trigger one of its inputs, in one transaction."""
        with self._inlet.spool.database.transaction():
            input(self._trigger, *arguments, **options)
            self._timer.set(self._trigger.deadline)
        self._inlet.wake()

    def is_idle(self) -> bool:
        return self._trigger.deadline is None

    def _start(self) -> None:
        self._trigger = Trigger(self._settings, MonitoringMemory(self._inlet.spool))
        self._tick()

    def _tick(self) -> None:
        if self._host.up:
            self.call(Trigger.tick, self._clock.now)


class Node(NamedTuple):
    host: Host
    station: Station


def deploy(world: World, settings: FleetSettings) -> list[Node]:
    kinds = islice(cycle(_KINDS), settings.nodes)
    hosts = [world.host(f"{kind}-{number}") for number, kind in enumerate(kinds, 1)]
    return [
        Node(host, world.place(host, partial(Station, world, host, inlet, settings)))
        for host, inlet in zip(hosts, _inlets(world, settings.shape, hosts), strict=True)
    ]


def _inlets(world: World, shape: str, hosts: list[Host]) -> list[Callable[[], Inlet]]:
    """How each host opens its spool."""
    charging = world.charging
    if shape in ("rf", "rf-ga"):
        cdf = charging.collector(world.host("cdf"), charging.cgfs if shape == "rf-ga" else None)
        return [partial(charging.rf_inlet, host, cdf) for host in hosts]
    if shape == "integrated":
        own = [charging.own_collector(host) for host in hosts]
    elif shape == "hub":
        hub = charging.own_collector(hosts[0])
        own = [hub, *(charging.own_collector(host, [hub]) for host in hosts[1:])]
    else:
        cgfs = (
            charging.cgfs
            if shape == "ga"
            else [charging.collector(world.host("billing"), jsonl=True)]
        )
        own = [charging.own_collector(host, cgfs) for host in hosts]
    return [partial(charging.local_inlet, cdf) for cdf in own]
