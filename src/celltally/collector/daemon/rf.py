"""Rf and Gy on a socket, plain or under TLS."""

import asyncio
import logging
import secrets
import ssl
import time

from celltally.charging.rf.peer import Peer
from celltally.charging.rf.request import RF
from celltally.collector.core import Parcel
from celltally.collector.daemon.connection import Connection, Listener, host_of
from celltally.collector.daemon.tls import Tls
from celltally.collector.intake.rf import Greeting, RfIntake
from celltally.errors import Refusal
from celltally.wire import avps, result_codes
from celltally.wire.diameter import Message

log = logging.getLogger(__name__)


class RfConnection(Connection):
    """A Diameter peer's connection, which drives its `Peer` machine."""

    def __init__(self, listener: Listener, intake: RfIntake, dialled: bool = False) -> None:
        super().__init__(listener, dialled)
        self._intake = intake
        self.identity = intake.identity
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None

    def begin(self) -> None:
        local = host_of(self.transport.get_extra_info("sockname"))
        watchdog, now = self._intake.settings.rf.watchdog, self._loop.time()
        self._machine = Peer(self.identity, local, watchdog, now, secrets.randbits(31), self._admit)
        admission = self.listener.admission
        if context := admission.tls_client if self.dialled else admission.tls_server:
            self.tls = Tls(context, not self.dialled, self.write_raw)
            self._decrypt(self.tls, b"")
        elif self.dialled:
            self._machine.dial()
        self._tick()

    def _decrypt(self, tls: Tls, data: bytes) -> bytes:
        was_secure = tls.names is not None
        try:
            data = tls.receive(data)
        except ssl.SSLError as error:
            why = f"TLS failed: {getattr(error, 'verify_message', None) or error.reason}"
            if not was_secure:
                self.listener.status.refuse("rf", "certificate", self.peer, why)
            self.end(why)
            return b""
        if self.dialled and not was_secure and tls.names is not None:
            self._machine.dial()
        return data

    def receive(self, data: bytes) -> None:
        if self.tls:
            data = self._decrypt(self.tls, data)
        machine = self._machine
        was_known = bool(machine.host)
        requests = machine.receive(data, self._loop.time())
        if machine.host and not was_known:
            self._welcome()
        if self.listener.admission.checks_hosts or (self.tls and not machine.is_relay):
            requests = list(filter(self._is_from_an_allowed_node, requests))
        self.submit_all(requests)
        if machine.broken:
            request = self._intake.broken(*machine.broken, self.peer, int(time.time()))
            self.submit(Parcel(RF, self.peer, [request.raw], [request]))
        self._obey()

    def is_still_allowed(self) -> bool:
        host = self._machine.host
        return super().is_still_allowed() and (
            not host or self.listener.admission.allows_host(host)
        )

    def stop(self, reason: str) -> None:
        self._machine.disconnect(reason)
        self._obey()

    def take_leave(self, reason: str) -> None:
        self._machine.take_leave(reason, self._loop.time())
        self._obey()
        self._tick()

    @property
    def is_unwelcome(self) -> bool:
        return self._machine.is_unwelcome

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer:
            self._timer.cancel()
        super().connection_lost(exc)

    def _admit(self, host: str, through_relay: bool = False) -> None:
        if self.tls and not through_relay and host.lower() not in (self.tls.names or ()):
            reason, detail = "certificate", f"its certificate is not for {host}"
        elif not self.listener.admission.allows_host(host):
            reason, detail = "identity", f"{host} is not in rf.allow_hosts"
        else:
            return
        self.listener.status.refuse("rf", reason, self.peer, detail)
        raise Refusal(result_codes.UNKNOWN_PEER, "this Origin-Host may not send here")

    def _is_from_an_allowed_node(self, raw: bytes) -> bool:
        """Behind a relay, the connection's identity says nothing of the request's."""
        message = Message(raw)
        try:
            self._admit(message.avps.text(avps.ORIGIN_HOST)[:255], self._machine.is_relay)
        except Refusal as refusal:
            self.write(self.identity.answer(message, refusal))
            return False
        return True

    def _welcome(self) -> None:
        machine = self._machine
        log.info("rf: %s is connected, at %s", machine.host, self.peer)
        self.introduce(machine.host)
        if machine.state_id and not machine.is_relay:
            # If it cannot be stored, the node's old sessions end by falling silent.
            greeting = Parcel(RF, self.peer, [b""], [Greeting(machine.host, machine.state_id)])
            self.listener.store_thread.submit(greeting, lambda _: None)
        self._tick()  # The watchdog may be due sooner than the wait for capabilities was.

    def _tick(self) -> None:
        now = self._loop.time()
        if not self.unanswered:  # Otherwise the silence may be our doing.
            self._machine.tick(now)
            self._obey()
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_later(max(self._machine.deadline - now, 0.05), self._tick)

    def _obey(self) -> None:
        machine = self._machine
        self.write(bytes(machine.output))
        machine.output.clear()
        if machine.ended:
            self.end(machine.ended, machine.last_words)
