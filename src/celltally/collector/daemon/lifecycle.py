"""Starting, reloading and stopping the daemon: listeners in front, periodic tasks behind."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from socket import socket

from celltally.charging.rf.peer import LEAVE_TAKING
from celltally.collector.core import Collector
from celltally.collector.daemon import logs, sockets
from celltally.collector.daemon.admission import Admission
from celltally.collector.daemon.connection import Connection, Listener
from celltally.collector.daemon.dialler import Dialler
from celltally.collector.daemon.folders import FolderThreads, check_folders
from celltally.collector.daemon.ga import GaConnection, GaDatagrams
from celltally.collector.daemon.nchf import MAX_UNANSWERED, NchfConnection
from celltally.collector.daemon.nchf_nrf import Registration
from celltally.collector.daemon.periodic import Housekeeping, PeriodicTasks
from celltally.collector.daemon.pushers import Pushers, pushers_for
from celltally.collector.daemon.rf import RfConnection
from celltally.collector.daemon.status import Status
from celltally.collector.daemon.store_thread import StoreThread
from celltally.collector.intake.rf import RfIntake
from celltally.collector.ledger import meta, waiting_records
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.outputs import routing
from celltally.errors import StorageError
from celltally.settings import Settings
from celltally.settings.nchf import instance_id
from celltally.settings.units import Address
from celltally.text import counted
from celltally.wire.cdr_file import Closure

log = logging.getLogger(__name__)

_LAST_ANSWERS = 1.0  # Seconds for peers to read their last answers.
_LAST_FILES = 7.0  # Seconds into a stop, after which no further step of publishing is begun.
_STOPPING = "the collector is stopping"


@asynccontextmanager
async def running(ledger: Ledger, status: Status | None = None) -> AsyncIterator["Daemon"]:
    """Serve for the length of the block.

    On leaving it, what was read is stored and answered, and finished records are published
    while there is time.
    """
    async with AsyncExitStack() as stack:
        collector = Collector(ledger)
        daemon = Daemon(collector, status or Status(), stack)
        pushers = pushers_for(ledger.database, ledger.settings)  # Bad keys stop the start.
        await asyncio.to_thread(check_folders, ledger.settings)
        forwarding = await stack.enter_async_context(routing.running(ledger))
        await daemon.listen()
        Housekeeping(collector, daemon.status).start(daemon.tasks)
        if forwarding:
            daemon.tasks.add("forwarding", 1, forwarding.check)
        await daemon.pushers.replace(pushers)
        await daemon.folders.follow_settings()
        try:
            yield daemon
        finally:
            deadline = time.monotonic() + _LAST_FILES
            await daemon.stop()
        _publish_until(collector, deadline)


def _publish_until(collector: Collector, deadline: float) -> None:
    while collector.publish_some(int(time.time()), Closure.NORMAL):
        if time.monotonic() > deadline:
            left = counted(waiting_records.count(collector.ledger.database), "record")
            log.warning("%s left in the store for the next start, or `celltally flush`", left)
            return


class Daemon:
    """A collector's listeners, connections and tasks."""

    def __init__(self, collector: Collector, status: Status, stack: AsyncExitStack) -> None:
        ledger = collector.ledger
        self.status = status
        self.addresses: dict[str, Address | None] = {}  # Each listener's, with its real port.
        self.tasks = PeriodicTasks(self.status)
        self.pushers = Pushers(self.tasks)
        self._ledger = ledger
        self._stack = stack
        settings, admission = ledger.settings, Admission(ledger.settings)
        self._store_thread = StoreThread(collector, self.status)
        stack.callback(self._store_thread.close)
        self.folders = FolderThreads(ledger, self._store_thread, self.status, self.tasks)
        shared = self._store_thread, self.status, admission
        self._listeners = {
            name: Listener(name, *shared, *_limits(settings, name)) for name in ("rf", "ga", "nchf")
        }
        self._dialler = Dialler(partial(self._rf_connection, dialled=True), self.status)
        self._servers: list[asyncio.Server] = []
        self._datagrams: GaDatagrams | None = None
        self._registration: Registration | None = None

    async def listen(self) -> None:
        settings, keep = self._ledger.settings, self._stack.enter_context
        # Bind all before serving any, so that a port in use leaves nothing half done.
        rf = keep(sockets.tcp("rf", settings.rf.listen)) if settings.rf.listen else None
        ga = udp = None
        if settings.ga.listen:
            ga, udp = map(keep, sockets.tcp_and_udp("ga", settings.ga.listen))
        web = keep(sockets.tcp("http", settings.http.listen)) if settings.http.listen else None
        nchf = keep(sockets.tcp("nchf", settings.nchf.listen)) if settings.nchf.listen else None
        for name, link in {"rf": rf, "ga": ga, "http": web}.items():
            self.addresses[name] = sockets.address_of(link) if link else None

        restart_count = await asyncio.to_thread(meta.count_start, self._ledger.database)
        if web:
            from celltally.collector.console import server  # Slow to import, and often off.

            console = server.serving(
                web,
                self._ledger,
                self.status,
                self._store_thread,
                lambda: self._listeners["rf"].admission.tls_http,
            )
            await self._stack.enter_async_context(console)
        if rf:
            await self._serve(rf, self._rf_connection)
        if ga:
            listener = self._listeners["ga"]
            await self._serve(ga, partial(GaConnection, listener, restart_count))
            transport, self._datagrams = await asyncio.get_running_loop().create_datagram_endpoint(
                partial(GaDatagrams, listener, restart_count), sock=udp
            )
            self._stack.callback(transport.close)
        if nchf:
            await self._serve_nchf(nchf)
        self._dialler.keep(settings.rf.connect)
        self.tasks.add_async("gy outage", 0.2, self._store_thread.gy_outage.store)

    async def _serve_nchf(self, link: socket) -> None:
        settings, listener = self._ledger.settings, self._listeners["nchf"]
        nchf = settings.nchf
        address = self.addresses["nchf"] = sockets.address_of(link)
        await self._serve(link, partial(NchfConnection, listener, nchf.url))
        if nchf.nrf.url:
            url = nchf.url or f"{'https' if nchf.tls.certificate else 'http'}://{address}"
            own_id = instance_id(nchf, settings.node)
            self._registration = Registration(
                nchf.nrf.url, own_id, url, lambda: listener.admission.tls_nrf
            )
            self.tasks.add_async("nrf", 0.2, self._registration.keep_up, longest=5)

    async def apply(self, settings: Settings) -> None:
        """Go on with other settings. If they cannot be used, this raises and changes nothing."""
        ledger = self._ledger
        admission = await asyncio.to_thread(Admission, settings)
        pushers = await asyncio.to_thread(pushers_for, ledger.database, settings)
        await asyncio.to_thread(check_folders, settings)
        ledger.intakes = {name: type(intake)(settings) for name, intake in ledger.intakes.items()}
        ledger.settings = settings
        for name, listener in self._listeners.items():
            listener.admission = admission
            listener.max_peers, listener.max_unanswered = _limits(settings, name)
        self._dialler.keep(settings.rf.connect)
        for connection in self._connections():
            if not connection.is_still_allowed():
                connection.stop("it is no longer allowed")
        await self.pushers.replace(pushers)
        await self.folders.follow_settings()

    async def stop(self) -> None:
        await self.folders.stop()
        if self._registration:
            await self.tasks.remove("nrf")
            await self._registration.leave()
        await self._see_peers_off()
        await self.pushers.replace([])
        try:
            await self._store_thread.gy_outage.finish()
        except StorageError as loss:
            log.error("%s", loss)  # At once: with the store down, what follows may not end.
            raise
        finally:
            await self.tasks.stop()
            logs.summarise_floods(early=True)

    async def _see_peers_off(self) -> None:
        for server in self._servers:
            server.close()
        if self._datagrams:
            self._datagrams.stopping = True
        for connection in self._connections():
            connection.take_leave(_STOPPING)
        self._dialler.keep([])
        await _until(lambda: not any(c.is_taking for c in self._connections()), LEAVE_TAKING)
        for connection in self._connections():
            connection.stop(_STOPPING)
        await self._store_thread.finish()
        await _until(lambda: not self._connections(), _LAST_ANSWERS)
        for connection in self._connections():
            connection.transport.abort()

    def _connections(self) -> list[Connection]:
        return [c for listener in self._listeners.values() for c in listener.connections]

    def _rf_connection(self, dialled: bool = False) -> RfConnection:
        return RfConnection(self._listeners["rf"], RfIntake(self._ledger.settings), dialled)

    async def _serve(self, link: socket, connection: Callable[[], Connection]) -> None:
        loop = asyncio.get_running_loop()
        self._servers.append(await loop.create_server(connection, sock=link, backlog=1024))


def _limits(settings: Settings, interface: str) -> tuple[int, int]:
    section = getattr(settings, interface)
    return section.max_peers, MAX_UNANSWERED if interface == "nchf" else section.max_unanswered


async def _until(condition: Callable[[], bool], seconds: float) -> None:
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        await asyncio.sleep(0.01)
