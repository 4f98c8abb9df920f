"""What all TCP connections share: back-pressure, and a close that loses no answer."""

import asyncio
import ipaddress
import logging
import time
from dataclasses import dataclass, field
from typing import cast

from celltally.collector.core import Parcel
from celltally.collector.daemon.admission import Admission
from celltally.collector.daemon.status import PeerStatus, Status, TroubleKey
from celltally.collector.daemon.store_thread import StoreThread
from celltally.collector.daemon.tls import Tls

log = logging.getLogger(__name__)

_PARCEL_SIZE = 32  # Messages. A long read is handed on in parcels, which batches are made of.
_LINGER = 2.0  # Seconds for the peer to read our last answers.
_PEER_CLOSED = "the peer closed it"


def host_of(address: tuple[str, ...]) -> str:
    """One name for a sender, whether it came to an IPv4 socket or a dual-stack one."""
    host = address[0].partition("%")[0]
    if not host.startswith("::ffff:"):
        return host
    return str(ipaddress.IPv6Address(host).ipv4_mapped or host)


@dataclass
class Listener:
    """What the connections of one interface share, and how many of them there may be."""

    interface: str
    store_thread: StoreThread
    status: Status
    admission: Admission
    max_peers: int
    max_unanswered: int
    connections: dict["Connection", None] = field(default_factory=dict)  # Oldest first.

    def allows(self, address: str) -> bool:
        allowed = self.admission.allows_address(self.interface, address)
        if not allowed:
            self.status.refuse(
                self.interface, "address", address, f"it is not in {self.interface}.allow"
            )
        return allowed

    def has_room(self, address: str) -> bool:
        """A connection that has said nothing yet gives way, so that such ones starve nobody."""
        if len(self.connections) < self.max_peers:
            return True
        if mute := next((c for c in self.connections if not c.introduced.is_set()), None):
            mute.transport.abort()
            mute.connection_lost(ConnectionError("it gave way to a newer one"))
            return True
        self.status.refuse(
            self.interface, "crowded", address, f"{self.interface}.max_peers is reached"
        )
        return False


class Connection(asyncio.Protocol):
    """One peer's TCP connection. A subclass cuts its octets into messages, in `receive`."""

    def __init__(self, listener: Listener, dialled: bool = False) -> None:
        self.listener = listener
        self.dialled = dialled
        self.peer = ""
        self.tls: Tls | None = None
        self.unanswered = 0
        self.introduced = asyncio.Event()  # Also set when it is lost.
        self.lost = asyncio.Event()
        self._shown = PeerStatus("", "", "")
        self._ending: str | None = None
        self._last_words = b""
        self._peer_reads = True
        self._peer_has_finished = False
        self._closed = False

    def begin(self) -> None:
        """Called once the peer is let in."""

    def receive(self, data: bytes) -> None:
        raise NotImplementedError

    def stop(self, reason: str) -> None:
        """Take no more from this peer."""
        self.end(reason)

    def take_leave(self, reason: str) -> None:
        """Stop in good order, which may take the peer's agreement."""
        self.stop(reason)

    @property
    def is_taking(self) -> bool:
        """Whether more messages may yet be submitted."""
        return self._ending is None

    def is_still_allowed(self) -> bool:
        return self.dialled or self.listener.allows(self.peer)

    def introduce(self, host: str = "") -> None:
        """The peer has shown that it speaks the protocol."""
        self.introduced.set()
        self._shown = self.listener.status.peer(self.listener.interface, self.peer, host)
        self._shown.connections += 1

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        if address := transport.get_extra_info("peername"):
            self.peer = host_of(address)
            if self.dialled or (
                self.listener.allows(self.peer) and self.listener.has_room(self.peer)
            ):
                self.listener.connections[self] = None
                self.begin()
                return
        self._ending = "refused"
        self.transport.abort()

    def data_received(self, data: bytes) -> None:
        if self._ending is None:
            self.receive(data)

    def eof_received(self) -> bool:
        self._peer_has_finished = True
        self.end(_PEER_CLOSED)
        if self._closed:
            self.transport.close()
        return True  # It may be waiting for answers.

    def connection_lost(self, exc: Exception | None) -> None:
        if self in self.listener.connections:
            del self.listener.connections[self]
            self._shown.connections -= 1
            self._shown.ended = self._ending or "the connection was lost"
            if self._ending not in (None, _PEER_CLOSED) and not self.introduced.is_set():
                key = TroubleKey(self.listener.interface, self.peer, "", "cut off", "")
                self.listener.status.note(key, self._shown.ended)
            log.info(
                "%s: connection from %s ended: %s",
                self.listener.interface,
                self.peer,
                self._ending or exc,
            )
        self._ending, self._closed = self._ending or "lost", True
        self.introduced.set()
        self.lost.set()

    def pause_writing(self) -> None:
        self._peer_reads = False
        self._regulate()

    def resume_writing(self) -> None:
        self._peer_reads = True
        self._regulate()

    def submit_all(self, messages: list[bytes]) -> None:
        for at in range(0, len(messages), _PARCEL_SIZE):
            self.submit(
                Parcel(self.listener.interface, self.peer, messages[at : at + _PARCEL_SIZE])
            )

    def submit(self, parcel: Parcel) -> None:
        self.unanswered += len(parcel.messages)
        self._shown.messages += len(parcel.messages)
        self._shown.last_heard = time.time()
        self.listener.store_thread.submit(parcel, self._answer)
        self._regulate()

    def _answer(self, parcel: Parcel) -> None:
        self.unanswered -= len(parcel.messages)
        self.write(b"".join(parcel.answers))
        self._regulate()

    def write(self, data: bytes) -> None:
        if data:
            (self.tls.write if self.tls else self.write_raw)(data)

    def write_raw(self, data: bytes) -> None:
        if not self._closed and not self.transport.is_closing():
            self.transport.write(data)

    def end(self, reason: str, last_words: bytes = b"") -> None:
        """Take no more, and close once every answer that is owed has been written."""
        if self._ending is None:
            self._ending, self._last_words = reason, last_words
            self._regulate()

    def _regulate(self) -> None:
        if self._closed or self.transport.is_closing():
            return
        if self._ending is not None and not self.unanswered:
            self._close()
        elif self._peer_has_finished:
            pass
        elif self._must_wait():
            self.transport.pause_reading()
        else:
            self.transport.resume_reading()

    def _must_wait(self) -> bool:
        """Each reason is followed by an answer or a drained buffer, which looks again."""
        crowded = self.unanswered > 0 and self.listener.store_thread.is_full
        return crowded or not self._peer_reads or self.unanswered >= self.listener.max_unanswered

    def _close(self) -> None:
        """Closing with input unread would reset the connection, and could cost the last answers."""
        self.write(self._last_words)
        if self.tls:
            self.tls.close()
        self._closed = True
        asyncio.get_running_loop().call_later(_LINGER, self.transport.abort)
        if self._peer_has_finished:
            self.transport.close()
        elif not self.transport.is_closing():
            self.transport.resume_reading()
            self.transport.write_eof()
