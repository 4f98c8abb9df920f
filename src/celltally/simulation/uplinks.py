"""The production Rf and Ga senders, on simulated links. A restart leaves them only their spools."""

from functools import partial

from celltally.charging.ga.sending import Datagram, GaSending
from celltally.charging.rf.identity import Identity
from celltally.charging.rf.peer import Peer
from celltally.charging.rf.sending import Close, Connect, RfSending
from celltally.senders.ga_outbox import GaOutbox
from celltally.senders.spool import Spool
from celltally.simulation.clock import Timer
from celltally.simulation.collector import Collector
from celltally.simulation.network import Host, Link

_WAKING = 0.02  # Seconds, in which more work can gather.


class _Uplink:
    """The driver of one host's sender in virtual time. It begins afresh at each restart."""

    def __init__(self, host: Host, link: Link) -> None:
        self._host = host
        self._link = link
        self._clock = link.network.clock
        self._timer = Timer(self._clock, self._run)
        self._woken = False
        host.on_start.append(self._begin)
        self._begin()

    def wake(self) -> None:
        if not self._woken:
            self._woken = True
            self._timer.set(self._clock.now + _WAKING)

    def _run(self) -> None:
        self._woken = False
        if self._host.up:
            deadline = self._work(self._clock.now)
            if not self._woken:
                self._timer.set(deadline)

    def _begin(self) -> None:
        raise NotImplementedError

    def _work(self, now: float) -> float | None:
        raise NotImplementedError


class RfUplink(_Uplink):
    """A simulated node's Rf sender, and its connection to one CDF.

    A link that loses or repeats a message stands for a relay that does.
    """

    def __init__(
        self, host: Host, link: Link, identity: Identity, spool: Spool, cdf: Collector
    ) -> None:
        self._identity = identity
        self._spool = spool
        self._cdf = cdf
        super().__init__(host, link)

    @property
    def is_idle(self) -> bool:
        return self._spool.is_empty()

    def _begin(self) -> None:
        self._sending = RfSending(self._identity, [self._cdf.host.name], self._spool)
        self._connection: Peer | None = None  # Its far end.
        self.wake()

    def _work(self, now: float) -> float:
        with self._spool.database.transaction():
            self._sending.advance(now)
        far, actions = self._cdf.host, self._sending.actions
        while actions:
            action = actions.pop(0)
            if isinstance(action, Connect) and far.up:
                self._connection, self._far_restarts = self._cdf.accept(), far.restarts
                self._sending.connected(self._host.address, now)
            elif isinstance(action, Connect):
                self._sending.lost("connection refused", now)
            elif isinstance(action, Close):
                self._connection = None
            elif self._connection and far.up and far.restarts != self._far_restarts:
                self._connection = None
                self._sending.lost("connection reset", now)
            elif self._connection:
                reply = partial(self._reply, self._connection)
                receive = self._cdf.receive_rf
                self._link.send(
                    self._host, far, action, receive, self._connection, self._host, reply
                )
        self._sending.news.clear()
        return self._sending.deadline

    def _reply(self, connection: Peer, data: bytes) -> None:
        self._link.send(self._cdf.host, self._host, data, self._receive, connection)

    def _receive(self, data: bytes, connection: Peer) -> None:
        if connection is self._connection:
            self._sending.receive(data, self._clock.now)
            self.wake()


class GaUplink(_Uplink):
    """A simulated node's Ga sender, and its links to the CGFs."""

    def __init__(self, host: Host, link: Link, outbox: GaOutbox, cgfs: list[Collector]) -> None:
        self._outbox = outbox
        self._cgfs = {cgf.host.name: cgf for cgf in cgfs}
        super().__init__(host, link)

    @property
    def is_idle(self) -> bool:
        return not self._outbox.pending()

    def _begin(self) -> None:
        self._sending = GaSending(list(self._cgfs), self._outbox)
        self.wake()

    def _work(self, now: float) -> float | None:
        with self._outbox.database.transaction():
            self._sending.advance(now)
        for datagram in self._sending.output:
            cgf, reply = self._cgfs[datagram.cgf], partial(self._reply, datagram)
            self._link.send(self._host, cgf.host, datagram.data, cgf.receive_ga, self._host, reply)
        self._sending.output.clear()
        self._sending.news.clear()
        return self._sending.deadline

    def _reply(self, request: Datagram, data: bytes) -> None:
        self._link.send(self._cgfs[request.cgf].host, self._host, data, self._receive, request)

    def _receive(self, data: bytes, request: Datagram) -> None:
        self._sending.receive(request._replace(data=data), self._clock.now)
        self.wake()
