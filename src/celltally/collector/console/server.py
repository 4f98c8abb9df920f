"""The HTTP port's routes."""

import asyncio
import re
import socket
import ssl
import tempfile
import time
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import asynccontextmanager, suppress
from functools import partial
from importlib.resources import files
from importlib.resources.abc import Traversable
from urllib.parse import quote

from aiohttp import web
from aiohttp.typedefs import Handler

from celltally.collector.console import access, live, metrics, worker
from celltally.collector.console.api import ROUTES
from celltally.collector.console.asking import SharedAnswers, Workers
from celltally.collector.console.background_audit import BackgroundAudit
from celltally.collector.console.views import DOWNLOADS, VIEWS
from celltally.collector.daemon.status import Status
from celltally.collector.daemon.store_thread import StoreThread
from celltally.collector.ledger import gauges, meta
from celltally.collector.ledger.ledger import Ledger
from celltally.errors import CelltallyError, StorageError, UsageError

_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript"}
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
}
_OPTION = re.compile(r"(?<![^ ])--(?=[a-z])")  # Here, a command's option is a parameter.
_LONG = ("usage", "trace", "dispute")
_CHUNK = 1 << 18


@asynccontextmanager
async def serving(
    link: socket.socket,
    ledger: Ledger,
    status: Status,
    store_thread: StoreThread,
    tls: Callable[[], ssl.SSLContext | None],
) -> AsyncIterator[None]:
    """`tls` gives the context that holds now, since a reload renews the certificate."""
    console = _Console(ledger, status, store_thread)
    application = web.Application(middlewares=[console.guard])
    application.on_response_prepare.append(_add_headers)
    application.add_routes([
        web.get("/healthz", console.healthz),
        web.get("/readyz", console.readyz),
        web.get("/metrics", console.metrics),
        web.get("/api/status", console.status),
        web.get(f"/{{section:api}}/{_one_of(ROUTES)}", console.query),
        web.get("/view/pulse", console.pulse),
        web.get("/view/activity", console.activity),
        web.get("/view/audit", console.audit),
        web.get(f"/{{section:view}}/{_one_of(VIEWS)}", console.query),
        web.get(f"/download/{_one_of(DOWNLOADS)}", console.download, allow_head=False),
        *_static_routes(files(__package__) / "static", "/"),
    ])  # fmt: skip
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=0.5)
    await runner.setup()
    if context := tls():
        context.sni_callback = lambda session, *_: setattr(session, "context", tls())
    await web.SockSite(runner, link, ssl_context=context).start()
    try:
        yield
    finally:
        console.close()
        await runner.cleanup()


def _one_of(names: Iterable[str]) -> str:
    return f"{{name:{'|'.join(map(re.escape, names))}}}"


def _static_routes(folder: Traversable, path: str) -> Iterator[web.RouteDef]:
    for entry in folder.iterdir():
        if entry.is_dir():
            yield from _static_routes(entry, f"{path}{entry.name}/")
        elif content_type := _TYPES.get(entry.name.rpartition(".")[2]):
            handler = partial(_static, entry, content_type)
            yield web.get(path + entry.name.removeprefix("index.html"), handler)


async def _static(file: Traversable, content_type: str, _: web.Request) -> web.Response:
    return web.Response(text=file.read_text("utf-8"), content_type=content_type)


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _wants_afresh(request: web.Request) -> bool:
    """Not `Cache-Control`, which a browser adds by itself and a proxy may act on."""
    return "Celltally-Afresh" in request.headers


class _Console:
    def __init__(self, ledger: Ledger, status: Status, store_thread: StoreThread) -> None:
        self._store_thread = store_thread
        self._ledger = ledger
        self._status = status
        self._workers = Workers()
        self._answers = SharedAnswers()
        self._waiting: dict[int, web.Request] = {}  # By id: a request cannot be hashed.
        self._probes = SharedAnswers()  # Apart, so that a busy console is still seen to be ready.
        self._audit = BackgroundAudit(partial(self._ask, "view", "findings", {}))

    def close(self) -> None:
        self._audit.close()
        self._workers.close()

    @web.middleware
    async def guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        access.check(request, self._ledger.settings.http, self._status)
        try:
            return await handler(request)
        except UsageError as error:
            return web.json_response({"error": _OPTION.sub("", str(error))}, status=400)
        except CelltallyError as error:
            return web.json_response({"error": str(error)}, status=503)

    async def healthz(self, _: web.Request) -> web.Response:
        return web.Response(text="ok\n")

    async def readyz(self, _: web.Request) -> web.Response:
        try:
            await asyncio.wait_for(self._probes.get("readyz", self._probe), 5)
        except (StorageError, TimeoutError):
            return web.Response(status=503, text="the store cannot be written\n")
        return web.Response(text="ok\n")

    async def metrics(self, _: web.Request) -> web.Response:
        body = metrics.render(self._status, await self._gauges())
        return web.Response(body=body, headers={"Content-Type": metrics.CONTENT_TYPE})

    async def status(self, _: web.Request) -> web.Response:
        return web.json_response(live.status(self._ledger, self._status, await self._gauges()))

    async def pulse(self, _: web.Request) -> web.Response:
        return web.json_response(live.pulse(self._ledger, self._status, self._audit.findings))

    async def activity(self, _: web.Request) -> web.Response:
        return web.json_response(live.activity(self._ledger, self._status, await self._gauges()))

    async def audit(self, request: web.Request) -> web.Response:
        return web.json_response(await self._audit.latest(_wants_afresh(request)))

    async def query(self, request: web.Request) -> web.Response:
        section, name = request.match_info["section"], request.match_info["name"]
        question = section, name, dict(request.query)
        ask = partial(self._ask_long, request.path_qs) if name in _LONG else self._ask
        afresh = _wants_afresh(request) or name in ("trace", "dispute")
        self._waiting[id(request)] = request
        try:
            answer = await self._answers.get(request.path_qs, partial(ask, *question), afresh)
        finally:
            del self._waiting[id(request)]
        headers = {
            "Age": str(max(int(time.time() - answer.began), 0)),
            "Server-Timing": f"work;dur={answer.seconds * 1000:.0f}",
        }
        return web.json_response(text=answer.text, headers=headers)

    async def download(self, request: web.Request) -> web.StreamResponse:
        """It is made whole first, so that a failure is never a file that is cut short."""
        with tempfile.NamedTemporaryFile(prefix="celltally-") as file:
            asked = request.match_info["name"], dict(request.query), file.name
            name = await self._workers.run_long(
                lambda: request.transport is not None,
                worker.download,
                self._ledger.settings,
                *asked,
            )
            response = web.StreamResponse()
            response.content_type = "application/octet-stream"
            response.content_length = file.seek(0, 2)
            response.headers["Content-Disposition"] = f"attachment; filename*=UTF-8''{quote(name)}"
            file.seek(0)
            with suppress(ConnectionError):
                await response.prepare(request)
                while chunk := await asyncio.to_thread(file.read, _CHUNK):
                    await response.write(chunk)
            return response

    async def _ask(self, section: str, name: str, query: dict[str, str]) -> worker.Answer:
        return await self._workers.run(worker.answer, self._ledger.settings, section, name, query)

    async def _ask_long(self, url: str, *question: object) -> worker.Answer:
        def is_wanted() -> bool:
            return any(each.path_qs == url and each.transport for each in self._waiting.values())

        settings = self._ledger.settings
        return await self._workers.run_long(is_wanted, worker.answer, settings, *question)

    async def _probe(self) -> None:
        if not self._store_thread.is_working:
            raise StorageError("store", "its thread is stuck or has ended", "see the alarms")
        await asyncio.to_thread(meta.prove_writable, self._ledger.database)

    async def _gauges(self) -> gauges.Gauges | None:
        async def read() -> gauges.Gauges:
            database, destinations = self._ledger.database, self._ledger.settings.delivery
            return await asyncio.to_thread(gauges.read, database, destinations, int(time.time()))

        with suppress(StorageError, TimeoutError):
            return await asyncio.wait_for(self._probes.get("gauges", read), 3)
        return None
