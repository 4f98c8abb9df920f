"""Registration with the NRF, through which 5G functions find each other (TS 29.510 5.2.2)."""

import asyncio
import json
import logging
import ssl
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode, urlsplit

from celltally.charging.nchf import profile
from celltally.errors import DataError
from celltally.text import explain, printable
from celltally.wire import http2

log = logging.getLogger(__name__)

_ANSWER_WITHIN = 5.0  # Seconds.
_LEAVE_WITHIN = 2.0
_EARLY = 0.8  # A heartbeat goes after this share of the NRF's timer, and a token is renewed so.
_HEARTBEAT = json.dumps([{"op": "replace", "path": "/nfStatus", "value": "REGISTERED"}])


class Registration:
    """This charging function's entry at one NRF. `tls` gives the context for an `https` one."""

    def __init__(
        self, nrf: str, instance_id: str, url: str, tls: Callable[[], ssl.SSLContext | None]
    ) -> None:
        self._nrf = urlsplit(nrf)
        self._place = f"nrf {nrf}"
        self._instance_id = instance_id
        self._url = url
        self._tls = tls
        self._path = f"/nnrf-nfm/v1/nf-instances/{instance_id}"
        self._is_registered = self._may_be_registered = False
        self._interval = float(profile.HEARTBEAT)
        self._due = 0.0
        self._needs_token = False
        self._token, self._token_until = "", 0.0

    async def keep_up(self) -> None:
        """Register, or send a heartbeat if one is due. Raises DataError if the NRF is at fault."""
        began = time.monotonic()
        if began < self._due:
            return
        if self._is_registered:
            answer = await self._manage("PATCH", "application/json-patch+json", _HEARTBEAT)
            self._is_registered = answer.status != 404  # Then it has forgotten us.
        if not self._is_registered:
            self._may_be_registered = True
            body = json.dumps(profile.profile(self._instance_id, self._url))
            answer = await self._manage("PUT", "application/json", body)
        members = self._expect(answer, "heartbeat" if self._is_registered else "registration")
        if not self._is_registered:
            log.info("%s: registered as %s, at %s", self._place, self._instance_id, self._url)
        self._is_registered = True
        self._interval = _seconds(members.get("heartBeatTimer"), self._interval)
        self._due = began + self._interval * _EARLY
        custom = members.get("customInfo")  # Where free5GC says that it wants tokens.
        self._needs_token |= isinstance(custom, dict) and custom.get("oauth2") is True

    async def leave(self) -> None:
        """Take the entry out, so that no new session is sent here."""
        if not self._may_be_registered:
            return
        try:
            async with asyncio.timeout(_LEAVE_WITHIN):
                answer = await self._manage("DELETE", "", "")
            if answer.status != 404:
                self._expect(answer, "deregistration")
        except (DataError, TimeoutError) as error:
            cause = error.cause if isinstance(error, DataError) else explain(error)
            log.warning("%s: could not deregister: %s", self._place, cause)

    async def _manage(self, method: str, content_type: str, body: str) -> http2.Message:
        """Ask about our entry. If the NRF turns out to want a token, or a new one, get one."""
        if self._needs_token and time.monotonic() >= self._token_until and method != "PUT":
            await self._get_token()  # An NRF gives one only to those who are registered.
        answer = await self._ask(method, self._path, content_type, body, self._token)
        if answer.status == 401:
            self._needs_token = True
            await self._get_token()
            answer = await self._ask(method, self._path, content_type, body, self._token)
        return answer

    async def _get_token(self) -> None:
        form = {
            "grant_type": "client_credentials",
            "nfInstanceId": self._instance_id,
            "nfType": "CHF",
            "targetNfType": "NRF",
            "scope": "nnrf-nfm",
        }
        self._token, self._token_until = "", 0.0
        kind = "application/x-www-form-urlencoded"
        answer = await self._ask("POST", "/oauth2/token", kind, urlencode(form), "")
        if 400 <= answer.status < 500:
            self._is_registered = False  # It may have forgotten us, and so refuse us a token.
        members = self._expect(answer, "request for a token")
        self._token = printable(str(members.get("access_token", "")))
        self._token_until = time.monotonic() + _seconds(members.get("expires_in"), 60) * _EARLY

    def _expect(self, answer: http2.Message, what: str) -> dict[str, Any]:
        """The members of a successful answer."""
        try:
            members = json.loads(answer.body)
        except (ValueError, RecursionError):
            members = None
        members = members if isinstance(members, dict) else {}
        if not 200 <= answer.status < 300:
            said = members.get("detail") or members.get("cause") or members.get("error") or ""
            cause = f"it answered the {what} with {answer.status} {str(said)[:200]}"
            raise DataError(self._place, printable(cause.strip()), "see the NRF's log")
        return members

    async def _ask(
        self, method: str, path: str, content_type: str, body: str, token: str
    ) -> http2.Message:
        headers = [(b"user-agent", f"CHF-{self._instance_id}".encode())]  # TS 29.500 5.2.2.2
        if content_type:
            headers.append((b"content-type", content_type.encode()))
        if token:
            headers.append((b"authorization", f"Bearer {token}".encode()))
        client = http2.Client(self._nrf.scheme, self._nrf.netloc)
        client.request(method.encode(), (self._nrf.path + path).encode(), headers, body.encode())
        try:
            async with asyncio.timeout(_ANSWER_WITHIN):
                return await self._exchange(client)
        except ssl.SSLError as error:
            cause = f"TLS failed: {getattr(error, 'verify_message', None) or error.reason}"
        except OSError as error:
            cause = explain(error)
        raise DataError(self._place, cause, "check nchf.nrf.url, and that the NRF is running")

    async def _exchange(self, client: http2.Client) -> http2.Message:
        """Each request has a connection of its own: they are seconds apart."""
        is_secure = self._nrf.scheme == "https"
        port = self._nrf.port or (443 if is_secure else 80)
        reader, writer = await asyncio.open_connection(
            self._nrf.hostname, port, ssl=self._tls() if is_secure else None
        )
        try:
            writer.write(client.output())
            while not client.ended and (data := await reader.read(1 << 16)):
                answers = client.receive(data)
                if answers:
                    client.close("it is answered")
                writer.write(client.output())
                if answers:
                    return answers[0]
            raise ConnectionError("it closed the connection, or does not speak HTTP/2")
        finally:
            writer.close()


def _seconds(value: object, otherwise: float) -> float:
    return float(min(value, 86400)) if type(value) is int and value > 0 else otherwise
