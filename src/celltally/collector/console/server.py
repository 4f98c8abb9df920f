"""Routes, and who may use them."""

import asyncio
import base64
import hmac
import ipaddress
import multiprocessing
import socket
import ssl
import time
from collections.abc import AsyncIterator, Callable, Coroutine
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import asynccontextmanager, suppress
from dataclasses import asdict
from fnmatch import fnmatchcase
from functools import partial
from importlib.resources import files
from itertools import pairwise
from typing import cast

from aiohttp import web
from aiohttp.typedefs import Handler

from celltally import __version__
from celltally.collector.console import metrics
from celltally.collector.daemon.status import Status
from celltally.collector.daemon.store_thread import StoreThread
from celltally.collector.ledger import gauges, meta
from celltally.collector.ledger.ledger import Ledger
from celltally.errors import CelltallyError, StorageError, UsageError
from celltally.text import rfc3339

_PAGES = {
    "/": ("index.html", "text/html"),
    "/console.css": ("console.css", "text/css"),
    "/console.js": ("console.js", "text/javascript"),
}
_QUERIES = "balance|sessions|files|quarantine|held|trace|records|usage"
_OPEN = (
    "/healthz",
    "/readyz",
)  # For probes, which have no token; they tell nothing of subscribers.
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}
_REST = (
    10  # An answer is reused for this many times as long as it took, so a wall screen costs little.
)
_MOST_ASKED = 32


@asynccontextmanager
async def serving(
    link: socket.socket,
    ledger: Ledger,
    status: Status,
    store_thread: StoreThread,
    tls: Callable[[], ssl.SSLContext | None],
) -> AsyncIterator[None]:
    console = _Console(ledger, status, store_thread)
    application = web.Application(middlewares=[console.guard])
    application.add_routes([
        web.get("/healthz", console.healthz),
        web.get("/readyz", console.readyz),
        web.get("/metrics", console.metrics),
        web.get("/api/status", console.status),
        web.get(f"/api/{{name:{_QUERIES}}}", console.query),
        *(web.get(path, partial(_page, *page)) for path, page in _PAGES.items()),
    ])  # fmt: skip
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    await web.SockSite(runner, link, ssl_context=tls()).start()
    try:
        yield
    finally:
        console.close()
        await runner.cleanup()


async def _page(name: str, content_type: str, _: web.Request) -> web.Response:
    return web.Response(
        text=files(__package__).joinpath(name).read_text("utf-8"), content_type=content_type
    )


class _Console:
    def __init__(self, ledger: Ledger, status: Status, store_thread: StoreThread) -> None:
        self._store_thread = store_thread
        self._ledger = ledger
        self._status = status
        self._workers: ProcessPoolExecutor | None = None
        self._asked: dict[str, asyncio.Task[object]] = {}

    def close(self) -> None:
        if self._workers:
            for worker in self._workers._processes.values():
                worker.kill()
            self._workers.shutdown(cancel_futures=True)
        self._workers = None

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path not in _OPEN:
            self._check_host(request)
            self._check_token(request)
        try:
            response = await handler(request)
        except CelltallyError as error:
            response = web.json_response(
                {"error": str(error)}, status=400 if isinstance(error, UsageError) else 503
            )
        response.headers.update(_HEADERS)
        return response

    def _check_host(self, request: web.Request) -> None:
        """Another site's page could point its own name at us (DNS rebinding); an address is safe."""
        host = request.headers.get("Host", "").lower()
        name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
        with suppress(ValueError):
            ipaddress.ip_address(name)
            return
        if not any(
            fnmatchcase(name, pattern)
            for pattern in ("localhost", *self._ledger.settings.http.names)
        ):
            self._status.refuse(
                "http", "host", request.remote or "", "its Host is not in http.names"
            )
            raise web.HTTPForbidden(text="This host name is not in http.names.\n")

    def _check_token(self, request: web.Request) -> None:
        """As a bearer token, or as the password that a browser asks for."""
        token = self._ledger.settings.http.token
        scheme, _, credentials = request.headers.get("Authorization", "").partition(" ")
        given = credentials.encode(errors="replace")
        if scheme.lower() == "basic":
            with suppress(ValueError):
                given = base64.b64decode(given).partition(b":")[2]
        if token and not hmac.compare_digest(given, token.encode()):
            if credentials:
                self._status.refuse("http", "token", request.remote or "", "its token is wrong")
            raise web.HTTPUnauthorized(headers={"WWW-Authenticate": 'Basic realm="celltally"'})

    async def healthz(self, _: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readyz(self, _: web.Request) -> web.Response:
        try:
            await asyncio.wait_for(asyncio.shield(self._shared("readyz", self._probe)), 5)
        except (StorageError, TimeoutError):
            return web.Response(status=503, text="the store cannot be written\n")
        return web.Response(text="ok\n")

    async def metrics(self, _: web.Request) -> web.Response:
        body = metrics.render(self._status, await self._gauges())
        return web.Response(body=body, headers={"Content-Type": metrics.CONTENT_TYPE})

    async def status(self, _: web.Request) -> web.Response:
        status, store = self._status, await self._gauges()
        samples = list(status.samples)
        return web.json_response({
            "name": self._ledger.settings.node.name,
            "version": __version__,
            "started": rfc3339(status.started),
            "alarms": status.raised(),
            "disk_free": status.disk_free,
            "store": asdict(store) if store else None,
            "peers": [asdict(p) | {"last_heard": rfc3339(p.last_heard)} for p in status.peers.values()],
            "rates": [
                {"time": rfc3339(end)}
                | {name: (after[name] - before[name]) / (end - start) for name in self._ledger.intakes}
                for (start, before), (end, after) in pairwise(samples)
                if end > start
            ],
        })  # fmt: skip

    async def query(self, request: web.Request) -> web.Response:
        ask = partial(self._in_worker, request.match_info["name"], dict(request.query))
        return web.json_response(await asyncio.shield(self._shared(request.path_qs, ask)))

    def _shared(
        self, key: str, ask: Callable[[], Coroutine[None, None, object]]
    ) -> asyncio.Task[object]:
        """Those who ask the same thing at about the same time get one answer."""
        if key not in self._asked:
            if len(self._asked) >= _MOST_ASKED and key.startswith("/"):
                raise StorageError("console", "it is busy with other questions", "ask again soon")
            loop, began = asyncio.get_running_loop(), time.monotonic()

            def forget(task: asyncio.Task[object]) -> None:
                took = time.monotonic() - began
                is_dear = (
                    not task.cancelled()
                    and not task.exception()
                    and took > 2
                    and "trace" not in key
                )
                loop.call_later(took * _REST if is_dear else 0, self._asked.pop, key)

            self._asked[key] = asyncio.create_task(ask())
            self._asked[key].add_done_callback(forget)
        return self._asked[key]

    async def _probe(self) -> None:
        if not self._store_thread.is_working:
            raise StorageError("store", "its thread is stuck or has ended", "see the alarms")
        await asyncio.to_thread(meta.prove_writable, self._ledger.database)

    async def _gauges(self) -> gauges.Gauges | None:
        ledger = self._ledger
        read = partial(
            asyncio.to_thread,
            gauges.read,
            ledger.database,
            ledger.settings.delivery,
            int(time.time()),
        )
        with suppress(StorageError, TimeoutError):
            return cast(
                gauges.Gauges,
                await asyncio.wait_for(asyncio.shield(self._shared("gauges", read)), 3),
            )
        return None

    async def _in_worker(self, name: str, query: dict[str, str]) -> object:
        from celltally.collector.console import queries

        spawn = multiprocessing.get_context("spawn")
        self._workers = self._workers or ProcessPoolExecutor(3, spawn, queries.start_worker)
        try:
            work = self._workers.submit(queries.answer, self._ledger.settings, name, query)
            return await asyncio.wrap_future(work)
        except BrokenExecutor:
            self._workers = None
            raise StorageError("console", "its worker died", "ask again") from None
