"""The sending side of Ga, with the failover that bills nothing twice (TS 32.295 5.2.2).

A packet that its first CGF does not acknowledge is diverted to a second, which only holds it. When
the first is back, a test packet asks whether it had the original. The second is then told to
cancel its copy, or to release it.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, IntEnum, auto
from typing import NamedTuple, Protocol

from celltally.charging.backoff import back_off
from celltally.charging.ga.transfer import respond_at_once
from celltally.errors import Malformed, Refusal
from celltally.wire import gtp_prime
from celltally.wire.gtp_prime import Cause, Command, DataRecordPacket, Ie, Message, MessageType

TRIES = 3  # Of a request, with nothing else accepted, before its CGF counts as down.
REDIRECTED_FOR = 30  # Seconds that a CGF is left alone after it asks for that.

_LAP = 1 << 16
_LONGEST_DOUBT = _LAP // 4  # A CGF can answer a test packet only about its recent numbers.
_ANOTHER_NODE_GOING_DOWN = 62


class Original(IntEnum):
    """What the first CGF has said of a diverted packet. The values are stored."""

    UNKNOWN = 0
    ARRIVED = 1
    NEVER_CAME = 2


class Step(Enum):
    """The request that a packet needs next: send it, divert it, test for it or resolve its copy."""

    SEND = auto()
    DIVERT = auto()
    TEST = auto()
    RESOLVE = auto()


@dataclass(slots=True, eq=False)
class Packet:
    """A packet of records that is not yet safe with a CGF, and how far it has got.

    A position is a sequence number, counted on through its laps.
    """

    cgf: str
    position: int
    content: bytes  # The value of its Data Record Packet.
    second_cgf: str = ""
    second_position: int = 0
    held: bool = False
    original: Original = Original.UNKNOWN
    # The rest is not stored.
    resolving_position: int = -1
    step: Step | None = None
    tries: int = 0
    due: float = 0.0


class Outbox(Protocol):
    """The durable storage of a Ga sender: its queued records, its packets and its numbers."""

    def packets(self) -> list[Packet]: ...

    def last_position(self, cgf: str) -> int: ...

    def next_records(self, now: float) -> DataRecordPacket | None:
        """They leave their queue, so the packet must be saved in the same transaction."""

    def save(self, packet: Packet) -> None: ...

    def forget(self, packet: Packet) -> None: ...

    def save_position(self, cgf: str, position: int) -> None: ...


class Datagram(NamedTuple):
    """A message to or from a CGF.

    A test packet must leave from a port of its own. Cause 128 means "stored" for the original and
    "never came" for the test packet, under one sequence number. Only the port can tell a late
    response to the one from that to the other.
    """

    cgf: str
    data: bytes
    is_test: bool = False


@dataclass(slots=True, eq=False)
class _Path:
    """The sender's view of one CGF: whether it is up, and the sequence numbers in use with it."""

    name: str
    position: int
    up: bool = True
    last_accepted: float = 0.0
    complaint: str = ""
    shunned_until: float = 0.0
    echo_at: float = 0.0
    echoes: int = 0  # Sent since it went down.
    numbers: dict[int, Packet] = field(default_factory=dict)  # Those in use.


class GaSending:
    """The state machine that sends an outbox's records, with retries and failover.

    Only `advance` writes to the outbox. The driver commits that, and then sends `output`.
    """

    def __init__(
        self, cgfs: Sequence[str], outbox: Outbox, *, window: int = 32, timeout: float = 3.0
    ) -> None:
        self.output: list[Datagram] = []
        self.news: list[str] = []  # For the log.
        self.addresses: dict[str, bytes] = {}  # Each CGF's IP address, as the driver learns it.
        self._outbox = outbox
        self._window = window
        self._timeout = timeout
        self._packets = dict.fromkeys(outbox.packets())
        # A CGF that has left the configuration is still asked about the packets that it had.
        named = [name for p in self._packets for name in (p.cgf, p.second_cgf) if name]
        self._paths = {name: _Path(name, outbox.last_position(name)) for name in [*cgfs, *named]}
        self._configured = [self._paths[name] for name in dict.fromkeys(cgfs)]
        self._order = self._configured
        self._changed: dict[Packet, None] = {}
        self._moved: dict[_Path, None] = {}
        for packet in self._packets:
            self._paths[packet.cgf].numbers[packet.position % _LAP] = packet
            if packet.second_cgf:
                self._paths[packet.second_cgf].numbers[packet.second_position % _LAP] = packet

    @property
    def cgfs(self) -> list[str]:
        return list(self._paths)

    @property
    def is_cut_off(self) -> bool:
        """Whether every CGF is down."""
        return not any(path.up for path in self._configured)

    @property
    def deadline(self) -> float | None:
        times = [path.echo_at for path in self._paths.values() if not path.up]
        return min(times + [packet.due for packet in self._packets if packet.step], default=None)

    def receive(self, datagram: Datagram, now: float) -> None:
        path = self._paths[datagram.cgf]
        with suppress(Malformed, Refusal):
            message = Message.parse(datagram.data)
            if response := respond_at_once(message, 0):  # Our numbers outlive a restart.
                self.output.append(datagram._replace(data=response))
            match message.type:
                case MessageType.DATA_RECORD_TRANSFER_RESPONSE:
                    self._take_response(path, message, datagram.is_test, now)
                case MessageType.ECHO_RESPONSE if now >= path.shunned_until:
                    self._set_up(path)
                case MessageType.NODE_ALIVE_REQUEST:
                    self._set_up(path)
                case MessageType.REDIRECTION_REQUEST:
                    self._redirect(path, message.elements(), now)
                case MessageType.VERSION_NOT_SUPPORTED:
                    path.complaint = "it does not support version 2 of GTP'"

    def advance(self, now: float) -> None:
        for packet in self._packets:
            if packet.step and packet.tries >= TRIES and packet.due <= now:
                path = self._path_of(packet, packet.step)
                if now - path.last_accepted > self._timeout:
                    self._set_down(path, path.complaint or "no answer in time", now)
        for packet in self._packets:
            self._drive(packet, now)
        self._fill(now)
        for path in self._paths.values():
            if not path.up and path.echo_at <= now:
                self.output.append(
                    Datagram(path.name, gtp_prime.encode(MessageType.ECHO_REQUEST, 0))
                )
                path.echo_at = now + back_off(path.echoes, self._timeout)
                path.echoes += 1
        self._save()

    def _save(self) -> None:
        for packet in self._changed:
            (self._outbox.save if packet in self._packets else self._outbox.forget)(packet)
        for path in self._moved:
            self._outbox.save_position(path.name, path.position)
        self._changed, self._moved = {}, {}

    def _fill(self, now: float) -> None:
        path = self._choose()
        if path is None:
            return
        doubts = self._doubts(path)
        oldest = min((packet.position for packet in doubts), default=path.position)
        if len(self._order) > 1 and path.position - oldest >= _LONGEST_DOUBT:
            return
        flying = [p for p in self._packets if p.step and self._path_of(p, p.step) is path]
        count, octets = len(flying), sum(len(packet.content) for packet in flying)
        while count < self._window and octets < gtp_prime.MAX_IN_FLIGHT:
            records = self._outbox.next_records(now)
            if records is None:
                return
            packet = Packet(path.name, 0, records.encode())
            packet.position = self._number(path, packet)
            self._packets[packet] = self._changed[packet] = None
            self._drive(packet, now)
            count, octets = count + 1, octets + len(packet.content)

    def _choose(self) -> _Path | None:
        """A CGF that is back gets new packets once it has answered for the old ones."""
        working = [path for path in self._order if path.up]
        clear = (path for path in working if not any(p.second_cgf for p in self._doubts(path)))
        return next(clear, working[0] if working else None)

    def _doubts(self, path: _Path) -> list[Packet]:
        return [p for p in path.numbers.values() if p.cgf == path.name and not p.original]

    def _drive(self, packet: Packet, now: float) -> None:
        diverts = not packet.second_cgf and not self._paths[packet.cgf].up
        if diverts and (second := self._choose()):
            packet.second_cgf, packet.second_position = second.name, self._number(second, packet)
            self._changed[packet] = None
        step = self._step(packet)
        if step != packet.step:
            packet.step, packet.tries, packet.due = step, 0, now
        if step and packet.due <= now:
            packet.tries, packet.due = packet.tries + 1, now + self._timeout
            cgf = self._path_of(packet, step).name
            self.output.append(Datagram(cgf, self._request(packet, step), step == Step.TEST))

    def _step(self, packet: Packet) -> Step | None:
        if not packet.second_cgf:
            steps = [Step.SEND]
        elif not packet.held:  # With the second down too, whichever is back first bills it.
            steps = [Step.DIVERT] if packet.original else [Step.DIVERT, Step.SEND]
        else:
            steps = [Step.RESOLVE if packet.original else Step.TEST]
        return next((step for step in steps if self._path_of(packet, step).up), None)

    def _path_of(self, packet: Packet, step: Step) -> _Path:
        return self._paths[packet.cgf if step in (Step.SEND, Step.TEST) else packet.second_cgf]

    def _request(self, packet: Packet, step: Step) -> bytes:
        position, command = packet.position, Command.SEND_POSSIBLY_DUPLICATED
        element = Ie.DATA_RECORD_PACKET(b"" if step == Step.TEST else packet.content)
        if step == Step.SEND:
            command = Command.SEND
        elif step == Step.DIVERT:
            position = packet.second_position
        elif step == Step.RESOLVE:
            if packet.resolving_position < 0:
                packet.resolving_position = self._number(self._path_of(packet, step), packet)
            position = packet.resolving_position
            listed = gtp_prime.pack_numbers([packet.second_position % _LAP])
            if packet.original == Original.ARRIVED:
                command, element = Command.CANCEL, Ie.CANCELLED_PACKETS(listed)
            else:
                command, element = Command.RELEASE, Ie.RELEASED_PACKETS(listed)
        return gtp_prime.transfer_request(position % _LAP, command, element)

    def _number(self, path: _Path, packet: Packet) -> int:
        path.position += 1
        while path.position % _LAP in path.numbers:
            path.position += 1
        path.numbers[path.position % _LAP] = packet
        self._moved[path] = None
        return path.position

    def _take_response(self, path: _Path, message: Message, is_test: bool, now: float) -> None:
        cause, numbers = gtp_prime.TransferResponse.read(message)
        for number in numbers:
            if packet := path.numbers.get(number):
                if self._settle(packet, path, number, cause, is_test):
                    self._changed[packet] = None
                    path.last_accepted, path.complaint = now, ""
                else:
                    path.complaint = f"it answers with cause {cause}"

    def _settle(self, packet: Packet, path: _Path, number: int, cause: int, is_test: bool) -> bool:
        """Returns whether the response was any good."""
        resolves = path.name == packet.second_cgf and number != packet.second_position % _LAP
        if resolves and cause == Cause.SEQUENCE_NUMBERS_INCORRECT:
            # It did acknowledge the packet, so an operator or a repeat has resolved it there.
            self.news.append(f"ga {path.name}: packet {packet.second_position % _LAP} is not held")
        elif not gtp_prime.is_safe(cause):
            return False
        if resolves or not packet.second_cgf:
            self._finish(packet)
        elif path.name == packet.second_cgf:
            packet.held = True
        elif not packet.original:
            denied = is_test and cause == Cause.ACCEPTED
            packet.original = Original.NEVER_CAME if denied else Original.ARRIVED
        return True

    def _finish(self, packet: Packet) -> None:
        del self._packets[packet]
        del self._paths[packet.cgf].numbers[packet.position % _LAP]
        if packet.second_cgf:
            numbers = self._paths[packet.second_cgf].numbers
            del numbers[packet.second_position % _LAP], numbers[packet.resolving_position % _LAP]

    def _redirect(self, path: _Path, elements: dict[int, bytes], now: float) -> None:
        """Anyone can forge a datagram, so only a configured CGF can be recommended."""
        cause = gtp_prime.cause_of(elements)
        if cause != _ANOTHER_NODE_GOING_DOWN:
            self._set_down(path, f"it redirects us, with cause {cause}", now)
            path.shunned_until = path.echo_at = now + REDIRECTED_FOR
        recommended = elements.get(Ie.RECOMMENDED_NODE, b"")
        self._order = sorted(self._order, key=lambda p: self.addresses.get(p.name) != recommended)

    def _set_down(self, path: _Path, reason: str, now: float) -> None:
        if path.up:
            path.up, path.echo_at, path.echoes = False, now + self._timeout, 0
            self.news.append(f"ga {path.name}: {reason}; records go to another CGF, or wait")

    def _set_up(self, path: _Path) -> None:
        if not path.up:
            path.up, path.shunned_until, self._order = True, 0.0, self._configured
            self.news.append(f"ga {path.name}: it answers again")
