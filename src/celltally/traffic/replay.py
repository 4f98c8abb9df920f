"""What there is to send in recorded Diameter traffic."""

import io
from collections.abc import Iterable, Iterator

from celltally.charging.rf.request import state_id_of
from celltally.traffic.rf_client import Start
from celltally.wire import avps, capture, diameter, pcap
from celltally.wire.diameter import Message

_BASE_COMMANDS = (
    diameter.CAPABILITIES_EXCHANGE,
    diameter.DEVICE_WATCHDOG,
    diameter.DISCONNECT_PEER,
)
_CHARGING = (diameter.ACCOUNTING_APPLICATION, diameter.CREDIT_CONTROL_APPLICATION)


def without_base(messages: Iterable[bytes]) -> Iterator[bytes]:
    """The requests, less those that belong to the connection that they were on."""
    for message in map(Message, messages):
        if message.flags & diameter.REQUEST and message.command not in _BASE_COMMANDS:
            yield message.raw


class Replay:
    """The replay of one or more captures, in order.

    A node may give its Origin-State-Id only in its connection's own messages. Those are not sent,
    so a `Start` stands for each new one. Nodes that make no charging request are left out.
    """

    def __init__(self) -> None:
        self._charging_nodes: set[str] = set()
        self._state_ids: dict[str, int] = {}
        self._untold: dict[str, Start] = {}

    def of(self, data: bytes) -> Iterator[bytes | Start]:
        """The capture's accounting and credit-control requests, and their nodes' starts."""
        for captured in capture.diameter_messages(pcap.frames(io.BytesIO(data).read)):
            message = Message(captured.message)
            host = message.avps.text(avps.ORIGIN_HOST)
            is_base = message.command in _BASE_COMMANDS
            is_request = bool(message.flags & diameter.REQUEST)
            is_wanted = not is_base and is_request and message.application in _CHARGING
            state_id = state_id_of(message.avps) if is_base else 0
            if state_id and state_id != self._state_ids.get(host):
                self._state_ids[host] = state_id
                self._untold[host] = Start(host, message.avps.text(avps.ORIGIN_REALM), state_id)
            if is_wanted:
                self._charging_nodes.add(host)
            if host in self._charging_nodes and host in self._untold:
                yield self._untold.pop(host)
            if is_wanted:
                yield message.raw
