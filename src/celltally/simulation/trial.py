"""A world for a report's further runs, in which accounting requests need not cross Rf.

Rf delivers every request once whatever fails, as each scenario's own run shows, and its spools and
connections cost more than the nodes that the further runs are about.
"""

from pathlib import Path
from random import Random

from celltally.charging.rf.request import RF
from celltally.simulation.back_end import BackEnd
from celltally.simulation.network import Host, Network
from celltally.simulation.world import World


class Tray(BackEnd):
    """A back end that only keeps the requests that are for Rf."""

    def __init__(self, network: Network, random: Random, folder: Path, run_id: int) -> None:
        super().__init__(network, random, folder, run_id)
        self.requests: list[bytes] = []

    def send_request(self, host: Host, request: bytes) -> None:
        self.requests.append(request)


class FilingTray(Tray):
    """A tray whose requests go to the CDF at the end, all at once, and so into files.

    They and their answers are counted as Rf's.
    """

    def finish(self) -> None:
        def count(message: bytes) -> None:
            self.rf.meter.add(self._network.clock.now, len(message))

        for request in self.requests:
            count(request)
            self.cdf.receive(RF, request, self.cdf.host, count)
        super().finish()


class Trial(World):
    """Its result is the nodes' requests."""

    charging: Tray

    def _new_charging(self, folder: Path) -> Tray:
        return Tray(self.network, self.random("charging"), folder, self.run_id)


class FiledTrial(World):
    """Its result is CDR files, as any world's is."""

    def _new_charging(self, folder: Path) -> FilingTray:
        return FilingTray(self.network, self.random("charging"), folder, self.run_id)
