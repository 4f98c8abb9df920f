"""Outgoing Diameter connections, to the relays that will not dial the collector."""

import asyncio
from collections.abc import Callable, Iterable

from celltally.charging.backoff import back_off
from celltally.charging.rf.peer import STAY_AWAY
from celltally.collector.daemon.rf import RfConnection
from celltally.collector.daemon.status import Status
from celltally.errors import DataError
from celltally.settings.units import Address
from celltally.text import explain

_FIRST_PAUSE = 0.5  # Seconds


class Dialler:
    """A task for each relay, which connects to it and reconnects whenever the connection ends."""

    def __init__(self, connection: Callable[[], RfConnection], status: Status) -> None:
        self._connection = connection
        self._status = status
        self._tasks: dict[Address, asyncio.Task[None]] = {}

    def keep(self, relays: Iterable[Address]) -> None:
        """Stay connected to these relays, and to no others."""
        wanted = set(relays)
        for relay in self._tasks.keys() - wanted:
            self._tasks.pop(relay).cancel()
            self._status.remove_alarm(f"relay {relay}")
        for relay in wanted - self._tasks.keys():
            self._tasks[relay] = asyncio.create_task(self._dial(relay))

    async def _dial(self, relay: Address) -> None:
        alarm, pauses = self._status.alarm(f"relay {relay}"), 0
        loop = asyncio.get_running_loop()
        while True:
            is_unwelcome = False
            try:
                async with asyncio.timeout(10):
                    _, connection = await loop.create_connection(self._connection, *relay)
                try:
                    await connection.introduced.wait()
                    if not connection.lost.is_set():
                        alarm.clear()
                        pauses = 0
                    await connection.lost.wait()
                finally:
                    connection.take_leave("we no longer dial it")
                is_unwelcome = connection.is_unwelcome
                cause = "it asked to be left alone" if is_unwelcome else "the connection ended"
            except OSError as error:
                cause = explain(error)
            alarm.fail(DataError(str(relay), cause, "it will be dialled again"))
            await asyncio.sleep(STAY_AWAY if is_unwelcome else back_off(pauses, _FIRST_PAUSE))
            pauses += 1
