"""The periodic task of each SFTP destination."""

from typing import TYPE_CHECKING

from celltally.collector.daemon.periodic import PeriodicTasks
from celltally.collector.outputs.folders import Folders
from celltally.settings import Settings
from celltally.storage.database import Database

if TYPE_CHECKING:
    from celltally.collector.outputs.sftp import Pusher

_LONGEST_WAIT = 30.0  # Seconds between tries at a destination that is down.


def pushers_for(database: Database, settings: Settings) -> list["Pusher"]:
    """Making them checks their keys."""
    if not settings.delivery:
        return []
    from celltally.collector.outputs.sftp import Pusher  # Slow to import.

    archive = Folders.of(settings.data).archive
    return [Pusher(database, archive, name, to) for name, to in settings.delivery.items()]


class Pushers:
    """The pushers that are running. A push may be cut off at any point, and another goes on."""

    def __init__(self, tasks: PeriodicTasks) -> None:
        self._tasks = tasks
        self._names: list[str] = []

    async def replace(self, pushers: list["Pusher"]) -> None:
        while self._names:
            await self._tasks.remove(self._names.pop())
        for pusher in pushers:
            self._names.append(f"delivery {pusher.name}")
            self._tasks.add_async(self._names[-1], 1, pusher.push, _LONGEST_WAIT)
