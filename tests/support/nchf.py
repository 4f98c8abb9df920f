"""Peers for the Nchf service that share no code with it, and 3GPP's OpenAPI as a judge."""

import asyncio
import json
import socket
import threading
from functools import cache

import h2.connection
import h2.events
import httpx
import yaml
from hypercorn.asyncio import serve
from hypercorn.config import Config
from jsonschema import Draft4Validator
from referencing import Registry
from referencing.jsonschema import DRAFT4

from support.checkers import CORPUS
from support.live import connect

WITH_NCHF = ("--nchf", "127.0.0.1:0")
CREATE = "/nchf-convergedcharging/v3/chargingdata"
OFFLINE_CREATE = "/nchf-offlineonlycharging/v1/offlinechargingdata"


def client(collector, tls=None):
    url = f"https://localhost:{port_of(collector)}" if tls else f"http://{collector.nchf}"
    options = {"http1": False, "http2": True, "trust_env": False, "timeout": 60}
    return httpx.Client(base_url=url, verify=tls or False, **options)


def port_of(collector):
    return int(collector.nchf.rpartition(":")[2])


@cache
def _openapi(name):
    text = (CORPUS / "schemas" / "3gpp-openapi" / name).read_text()
    return DRAFT4.create_resource(yaml.load(text, yaml.CSafeLoader))


def breaches(value, file, schema):
    """What 3GPP's schema of that name has against the value."""
    reference = {"$ref": f"{file}.yaml#/components/schemas/{schema}"}
    validator = Draft4Validator(reference, registry=Registry(retrieve=_openapi))
    return [error.message for error in validator.iter_errors(value)]


class Frames:
    """A connection by the library h2, for what httpx cannot do: bursts, halves and resets."""

    def __init__(self, address):
        self.link = connect(address)
        self.http = h2.connection.H2Connection()
        self.http.initiate_connection()
        try:
            next(e for e in self.events() if isinstance(e, h2.events.RemoteSettingsChanged))
        except (OSError, StopIteration):
            self.link.close()
            raise ConnectionError from None

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.link.close()

    def post(self, path, body, end=True, headers=()):
        stream = self.http.get_next_available_stream_id()
        head = {":method": "POST", ":scheme": "http", ":authority": "chf", ":path": path}
        self.http.send_headers(stream, [*head.items(), *headers])
        self.http.send_data(stream, body, end_stream=end)
        return stream

    def events(self):
        """Send what is queued, and yield what comes until the connection ends."""
        self.link.sendall(self.http.data_to_send())
        while data := self.link.recv(1 << 16):
            for event in self.http.receive_data(data):
                if isinstance(event, h2.events.DataReceived):
                    self.http.acknowledge_received_data(len(event.data), event.stream_id)
                yield event

    def answers(self):
        """The stream, status and Location of each."""
        for event in self.events():
            if isinstance(event, h2.events.ResponseReceived):
                headers = dict(event.headers)
                yield event.stream_id, int(headers[b":status"]), headers.get(b"location", b"")


class Nrf:
    """A stand-in on Hypercorn. Like free5GC's, it wants a token for all but the registration."""

    def __init__(self):
        self.profiles, self.heard = {}, []
        link = socket.create_server(("127.0.0.1", 0))
        self.url = f"http://127.0.0.1:{link.getsockname()[1]}"
        config = Config.from_mapping(bind=f"fd://{link.detach()}", errorlog=None)
        self._done = threading.Event()
        serving = serve(self._app, config, shutdown_trigger=self._until_done, mode="asgi")
        self._thread = threading.Thread(target=asyncio.run, args=[serving], daemon=True)
        self._thread.start()

    def close(self):
        self._done.set()
        self._thread.join()

    async def _until_done(self):
        await asyncio.to_thread(self._done.wait)

    async def _app(self, scope, receive, send):
        if scope["type"] != "http":
            return
        body, part = b"", {"more_body": True}
        while part.get("more_body"):
            body += (part := await receive()).get("body", b"")
        status, members = self._answer(scope["method"], scope["path"], dict(scope["headers"]), body)
        self.heard.append((scope["method"], status))
        await send({"type": "http.response.start", "status": status})
        content = json.dumps(members).encode() if members else b""
        await send({"type": "http.response.body", "body": content})

    def _answer(self, method, path, headers, body):
        name = path.removeprefix("/nnrf-nfm/v1/nf-instances/")
        if path == "/oauth2/token":
            return (200, {"access_token": "t"}) if b"scope=nnrf-nfm" in body else (400, None)
        if method == "PUT":
            self.profiles[name] = json.loads(body)
            return 201, self.profiles[name] | {"heartBeatTimer": 1, "customInfo": {"oauth2": True}}
        if headers.get(b"authorization") != b"Bearer t":
            return 401, None
        if name not in self.profiles:
            return 404, None
        if method == "DELETE":
            del self.profiles[name]
        elif headers[b"content-type"] != b"application/json-patch+json":
            return 415, None
        return 204, None
