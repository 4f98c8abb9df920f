"""A world for a report's further runs, in which accounting requests need not cross Rf or Ga.

Those two deliver every request once whatever fails, as each scenario's own run shows, and their
spools and stores cost more than the nodes that the further runs are about.
"""

from pathlib import Path
from random import Random

from celltally.simulation.back_end import BackEnd
from celltally.simulation.network import Host, Network
from celltally.simulation.world import World


class Tray(BackEnd):
    """A back end that only keeps the requests that it is handed."""

    def __init__(self, network: Network, random: Random, folder: Path, run_id: int) -> None:
        super().__init__(network, random, folder, run_id)
        self.requests: list[bytes] = []

    def send_request(self, host: Host, request: bytes) -> None:
        self.requests.append(request)

    def charge_locally(self, host: Host, request: bytes) -> None:
        self.requests.append(request)


class FilingTray(Tray):
    """A tray whose requests go to one CDF at the end, all at once, and so into files."""

    def finish(self) -> None:
        spool, wake = self.local_inlet(self.cdf, has_sessions=True)
        with spool.database.transaction():
            spool.add(self.requests)
        wake()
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
