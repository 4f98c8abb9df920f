"""Keeps a connection open to each relay that will not dial us."""

import asyncio
from collections.abc import Callable, Iterable

from celltally.collector.daemon.rf import RfConnection
from celltally.collector.daemon.status import Status
from celltally.errors import DataError
from celltally.settings.units import Address
from celltally.text import explain

_FIRST_WAIT, _LONGEST_WAIT = 0.5, 30.0  # The latter is Tc of RFC 6733 12.


class Dialler:
    def __init__(self, connection: Callable[[], RfConnection], status: Status) -> None:
        self._connection = connection
        self._status = status
        self._tasks: dict[Address, asyncio.Task[None]] = {}

    def keep(self, relays: Iterable[Address]) -> None:
        """These, and no others."""
        wanted = set(relays)
        for relay in self._tasks.keys() - wanted:
            self._tasks.pop(relay).cancel()
            self._status.alarms.pop(f"relay {relay}", None)
        for relay in wanted - self._tasks.keys():
            self._tasks[relay] = asyncio.create_task(self._dial(relay))

    async def _dial(self, relay: Address) -> None:
        alarm, wait = self._status.alarm(f"relay {relay}"), _FIRST_WAIT
        loop = asyncio.get_running_loop()
        while True:
            try:
                async with asyncio.timeout(10):
                    _, connection = await loop.create_connection(self._connection, *relay)
                try:
                    await connection.introduced.wait()
                    if not connection.lost.is_set():
                        alarm.clear()
                        wait = _FIRST_WAIT
                    await connection.lost.wait()
                finally:
                    connection.stop("we no longer dial it")
                cause = "the connection ended"
            except OSError as error:
                cause = explain(error)
            alarm.fail(DataError(str(relay), cause, "it will be dialled again"))
            await asyncio.sleep(wait)
            wait = min(wait * 2, _LONGEST_WAIT)
