"""Starting, reloading and stopping the daemon: listeners in front, periodic tasks behind."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import replace
from functools import partial
from socket import socket

from celltally.collector.core import Collector
from celltally.collector.daemon import logs, sockets
from celltally.collector.daemon.admission import Admission
from celltally.collector.daemon.connection import Connection, Listener
from celltally.collector.daemon.dialler import Dialler
from celltally.collector.daemon.ga import GaConnection, GaDatagrams
from celltally.collector.daemon.periodic import PeriodicTasks
from celltally.collector.daemon.rf import RfConnection
from celltally.collector.daemon.status import Status
from celltally.collector.daemon.store_thread import StoreThread
from celltally.collector.intake.rf import RfIntake
from celltally.collector.ledger import meta
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.outputs import routing
from celltally.errors import CelltallyError
from celltally.settings import Settings
from celltally.settings.units import Address
from celltally.wire.cdr_file import Closure

log = logging.getLogger(__name__)

_LEAVE_TAKING = 1.0  # Seconds for peers to read their last answers.


@asynccontextmanager
async def running(ledger: Ledger) -> AsyncIterator["Daemon"]:
    """Serve for the length of the block.

    On leaving it, what was read is stored and answered, and finished records are published.
    """
    async with AsyncExitStack() as stack:
        collector = Collector(ledger)
        daemon = Daemon(collector, stack)
        tasks = PeriodicTasks(collector, daemon.status)
        await stack.enter_async_context(routing.running(ledger))
        await daemon.listen()
        tasks.start()
        try:
            yield daemon
        finally:
            await daemon.stop()
            await tasks.stop()
            logs.summarise_floods(early=True)
        collector.publish(int(time.time()), Closure.NORMAL)


class Daemon:
    """A collector's listeners and connections."""

    def __init__(self, collector: Collector, stack: AsyncExitStack) -> None:
        ledger = collector.ledger
        self.status = Status()
        self.addresses: dict[str, Address | None] = {}  # Each listener's, with its real port.
        self._ledger = ledger
        self._stack = stack
        settings, admission = ledger.settings, Admission(ledger.settings)
        self._store_thread = StoreThread(collector, self.status)
        stack.callback(self._store_thread.close)
        shared = self._store_thread, self.status, admission
        self._rf = Listener("rf", *shared, settings.rf.max_peers, settings.rf.max_unanswered)
        self._ga = Listener("ga", *shared, settings.ga.max_peers, settings.ga.max_unanswered)
        self._rf_connection = partial(RfConnection, self._rf, RfIntake(settings))
        self._dialler = Dialler(partial(self._rf_connection, dialled=True), self.status)
        self._servers: list[asyncio.Server] = []
        self._datagrams: GaDatagrams | None = None

    async def listen(self) -> None:
        settings, keep = self._ledger.settings, self._stack.enter_context
        # Bind all before serving any, so that a port in use leaves nothing half done.
        rf = keep(sockets.tcp("rf", settings.rf.listen)) if settings.rf.listen else None
        ga = udp = None
        if settings.ga.listen:
            ga, udp = map(keep, sockets.tcp_and_udp("ga", settings.ga.listen))
        web = keep(sockets.tcp("http", settings.http.listen)) if settings.http.listen else None
        for name, link in {"rf": rf, "ga": ga, "http": web}.items():
            self.addresses[name] = sockets.address_of(link) if link else None

        restart_count = meta.count_start(self._ledger.database)
        if web:
            from celltally.collector.console import server  # Slow to import, and often off.

            await self._stack.enter_async_context(server.serving(web, self._ledger, self.status))
        if rf:
            await self._serve(rf, self._rf_connection)
        if ga:
            await self._serve(ga, partial(GaConnection, self._ga, restart_count))
            transport, self._datagrams = await asyncio.get_running_loop().create_datagram_endpoint(
                partial(GaDatagrams, self._ga, restart_count), sock=udp
            )
            self._stack.callback(transport.close)
        self._dialler.keep(settings.rf.connect)

    def reload(self, read_settings: Callable[[], Settings]) -> None:
        """Take up new peers and certificates. Bad settings change nothing."""
        alarm, old = self.status.alarm("reload"), self._ledger.settings
        try:
            new = read_settings()
            rf = replace(
                old.rf,
                allow=new.rf.allow,
                allow_hosts=new.rf.allow_hosts,
                connect=new.rf.connect,
                tls=new.rf.tls,
            )
            taken = replace(old, rf=rf, ga=replace(old.ga, allow=new.ga.allow))
            self._rf.admission = self._ga.admission = Admission(taken)
        except CelltallyError as error:
            alarm.fail(error)
            return
        alarm.clear()
        self._dialler.keep(rf.connect)
        for connection in self._connections():
            if not connection.is_still_allowed():
                connection.stop("it is no longer allowed")
        log.info(
            "reloaded peers and certificates%s",
            "" if taken == new else "; other changes need a restart",
        )

    async def stop(self) -> None:
        for server in self._servers:
            server.close()
        if self._datagrams:
            self._datagrams.stopping = True
        for connection in self._connections():
            connection.stop("the collector is stopping")
        self._dialler.keep([])
        await self._store_thread.finish()
        deadline = time.monotonic() + _LEAVE_TAKING
        while self._connections() and time.monotonic() < deadline:
            await asyncio.sleep(0.01)
        for connection in self._connections():
            connection.transport.abort()

    def _connections(self) -> list[Connection]:
        return [*self._rf.connections, *self._ga.connections]

    async def _serve(self, link: socket, connection: Callable[[], Connection]) -> None:
        loop = asyncio.get_running_loop()
        self._servers.append(await loop.create_server(connection, sock=link, backlog=1024))
