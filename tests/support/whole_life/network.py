"""Nodes that send charges and resend what was not acknowledged. No code here is celltally's.

Each charge is known by its uplink volume, which no other has.
"""

import re
from functools import cache
from itertools import count

from support import ga
from support.requests import (
    IMSI,
    INTERIM,
    START,
    STOP,
    T0,
    acr,
    gateway,
    ietf,
    message,
    subscription,
    tgpp,
    time,
    traffic,
)  # fmt: skip
from support.whole_life.smf import Smf, charges_in_request

FIRST_CHARGE = 0x41000000

_MARK = 0x7A7B7C00  # And the numbers after it, which stand in a template for what varies.
_NTP = 2_208_988_800
_CHARGE = re.compile(rb"(?:\x40\0\0\x10\0\0\0\0|\x83\x04)(\x41\0..)", re.DOTALL)
_RESULT = re.compile(rb"\0\0\x01\x0c\x40\0\0\x0c(....)", re.DOTALL)
_SETTLED = (2001,)


def charges_in(octets):
    """In a request, a packet or an SGW-CDR."""
    return {int.from_bytes(found) for found in _CHARGE.findall(octets)} | charges_in_request(octets)


@cache
def _template(is_gy, kind, containers):
    """Encoding is slow, so it is done once. Every session has the same IMSI and charging id."""
    marks = [_MARK + 1 + n for n in range(containers)]
    if not is_gy:
        usage = [traffic(mark, 1) for mark in marks]
        return acr(kind, _MARK, gateway(*usage), session="session-####")
    head = [
        ietf(263, "session-####"), ietf(264, b"smf.example"), ietf(296, b"example"),
        ietf(283, b"example"), ietf(258, 4), ietf(461, "32251@3gpp.org"), ietf(416, kind - 1),
        ietf(415, _MARK), time(55, T0, 0), subscription(1, IMSI),
    ]  # fmt: skip
    used = [ietf(456, ietf(432, 1), ietf(446, ietf(412, mark), ietf(414, 1))) for mark in marks]
    return message([*head, *used, tgpp(873, tgpp(874, tgpp(847, "127.0.0.4")))], 272, 4)


class Network:
    def __init__(self, chance):
        self.requests, self.packets = [], []  # Not acknowledged.
        self.old_requests, self.old_packets = [], []
        self.held = {}  # The charges of each diverted packet, by its number.
        self.billed_elsewhere = set()  # The charges of those that are to be cancelled.
        self.sent = set()
        self.smf = Smf(chance, self.new_charge)
        self._chance = chance
        self._charges, self._names, self._numbers = count(FIRST_CHARGE), count(), count(65_520)
        self._sessions = {}  # The last record number of each that is open.

    def use(self, now):
        """A session starts, goes on or stops. Now and then a node uses a record number again."""
        chance = self._chance
        if len(self._sessions) < chance.randint(1, 4):
            session, kind = (b"%04d" % next(self._names), chance.random() < 0.3), START
            self._sessions[session] = -1
        else:
            session, kind = chance.choice([*self._sessions]), chance.choice([INTERIM] * 3 + [STOP])
        self._sessions[session] += kind != INTERIM or chance.random() < 0.9
        number = self._sessions.pop(session) if kind == STOP else self._sessions[session]
        containers = 0 if kind == START else chance.choice([1, 1, 1, 3])
        request = _template(session[1], kind, containers).replace(b"####", session[0])
        request = request.replace((T0 + _NTP).to_bytes(4), (now + _NTP).to_bytes(4))
        for place, value in enumerate([number, *(self.new_charge() for _ in range(containers))]):
            request = request.replace((_MARK + place).to_bytes(4), value.to_bytes(4))
        self.requests.append(request)

    def transfer(self):
        """A packet, which may be a possible duplicate. Its sender may never say which it was."""
        chance, number = self._chance, next(self._numbers) & 0xFFFF
        charges = [self.new_charge() for _ in range(chance.randint(1, 3))]
        command = ga.DIVERT if chance.random() < 0.3 else ga.SEND
        self.packets.append(
            ga.transfer(number, *(ga.record(1, c) for c in charges), command=command)
        )
        if command == ga.DIVERT:
            self.held[number] = set(charges)
            self.billed_elsewhere.update(charges if chance.random() < 0.4 else [])

    def resolve(self):
        if self.held and not self.packets:
            number = self._chance.choice([*self.held])
            command = ga.CANCEL if self.held.pop(number) & self.billed_elsewhere else ga.RELEASE
            self.packets.append(ga.resolve(command, number))

    def burst(self, new, old):
        return new[:8] + self._chance.sample(old, min(len(old), self._chance.choice([0, 0, 1, 4])))

    def hear_answer(self, request, answer):
        """Returns the charges that are now acknowledged."""
        if (
            int.from_bytes(_RESULT.search(answer)[1]) not in _SETTLED
            or request not in self.requests
        ):
            return set()
        self.requests.remove(request)
        self.old_requests.append(request)
        return charges_in(request)

    def hear_response(self, packet, response):
        if ga.cause(response) == 199 or packet not in self.packets:
            return set()
        self.packets.remove(packet)
        if charges := charges_in(packet):
            self.old_packets.append(packet)
        return charges

    def new_charge(self):
        self.sent.add(charge := next(self._charges))
        return charge
