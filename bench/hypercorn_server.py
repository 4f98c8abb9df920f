"""Acknowledges Nchf requests on Hypercorn, without parsing them. Its argument is its port."""

import socket
import sys
from collections.abc import Awaitable, Callable
from typing import Any

import uvloop
from hypercorn.asyncio import serve
from hypercorn.config import Config

ANSWER = b'{"invocationTimeStamp":"2026-01-01T00:00:00Z","invocationSequenceNumber":0}'
JSON = (b"content-type", b"application/json")
LOCATION = (b"location", b"http://127.0.0.1/nchf-convergedcharging/v3/chargingdata/1")
CREATED = 201, [JSON, LOCATION], ANSWER
OTHERS = {"update": (200, [JSON], ANSWER), "release": (204, [], b"")}

Event = dict[str, Any]


async def app(
    scope: Event, receive: Callable[[], Awaitable[Event]], send: Callable[[Event], Awaitable[None]]
) -> None:
    if scope["type"] != "http":
        return
    while (await receive()).get("more_body"):
        pass
    status, headers, body = OTHERS.get(scope["path"].rpartition("/")[2], CREATED)
    await send({"type": "http.response.start", "status": status, "headers": headers})
    await send({"type": "http.response.body", "body": body})


listener = socket.create_server(("127.0.0.1", int(sys.argv[1])))
config = Config.from_mapping(
    bind=f"fd://{listener.detach()}",
    keep_alive_max_requests=10**9,  # By default it hangs up after a thousand.
    h2_max_concurrent_streams=256,  # The client's window.
)
print("ready", flush=True)
uvloop.run(serve(app, config))
