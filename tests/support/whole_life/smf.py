"""5G nodes, which charge over Nchf. As on Rf, each charge is known by its uplink volume.

Some sessions number their requests as the standard says, and some as free5GC does: all 0, and with
no reference while their create is unanswered.
"""

import json
import re
from itertools import count

from celltally.charging.nchf.routes import message
from support.chf import at, body, flows, pdu_session, rated, triggers, used
from support.requests import T0
from support.witness import elements

RECORD = bytes.fromhex("bf8148")  # How a CHF record begins.

_CREATE = b"/nchf-convergedcharging/v3/chargingdata"
_CHARGE = re.compile(rb'"uplinkVolume": ([0-9]+)')
_SETTLED = (200, 201, 204)
_EVENT, _RESENT = b'"oneTimeEvent": true', b', "retransmissionIndicator": true'
_RECORDING_NODE, _USAGE, _LOCAL_SEQUENCE, _QOS_FLOWS = 1, 5, 11, 14


def charges_in_request(raw):
    return {int(found) for found in _CHARGE.findall(raw)}


def _fields(record):
    [(_, content)] = elements(b"\xa0" + record.removeprefix(RECORD))
    return dict(elements(content))


def charges_in_record(record):
    fields = _fields(record)
    lists = [(dict(elements(group))[1], 5) for _, group in elements(fields.get(_USAGE, b""))]
    lists.append((dict(elements(fields.get(_QOS_FLOWS, b""))).get(0, b""), 4))
    return [
        int.from_bytes(dict(elements(container))[uplink])
        for containers, uplink in lists
        for _, container in elements(containers)
    ]


def numbering_of(record):
    fields = _fields(record)
    return fields[_RECORDING_NODE], int.from_bytes(fields[_LOCAL_SEQUENCE])


def charges_in_values(record):
    groups = record.get("listOfMultipleUnitUsage", [])
    containers = [each for group in groups for each in group["usedUnitContainers"]]
    containers += record.get("roamingQBCInformation", {}).get("multipleQFIcontainer", [])
    return [container["dataVolumeUplink"] for container in containers]


class Smf:
    def __init__(self, chance, new_charge):
        self.requests, self.old_requests = [], []  # Not acknowledged; acknowledged.
        self._chance, self._new_charge = chance, new_charge
        self._charging_ids = count(1)
        self._numbers = {}  # For each open session, its requests' sequence numbers.
        self._references = {}
        self._creates = {}  # The charging id of each.

    def use(self, now):
        """A session starts, goes on or stops; or there is a one-time event."""
        chance, second = self._chance, now - T0
        if chance.random() < 0.15:
            self._send(b"", body(second, node="NEF", oneTimeEvent=True) | self._usage(second))
            return
        if len(self._numbers) < chance.randint(1, 3):
            id = next(self._charging_ids)
            self._numbers[id] = count(0, chance.choice([0, 1]))
            self._send(b"", body(second, next(self._numbers[id]), **pdu_session(id)))
            self._creates[self.requests[-1]] = id
            return
        id, operation = (
            chance.choice([*self._numbers]),
            chance.choice([b"update"] * 3 + [b"release"]),
        )
        members = pdu_session(id) | self._usage(second)
        members |= triggers(chance.choice(["QOS_CHANGE"] * 3 + ["VOLUME_LIMIT"]))
        path = b"/%b/%b" % (self._references.get(id, b""), operation)
        self._send(path, body(second, next(self._numbers[id]), **members))
        if operation == b"release":
            del self._numbers[id]

    def note_sent(self, burst):
        """Only the flag tells a resent event from another that is just like it."""
        for place, request in enumerate(self.requests):
            if request in burst:
                self.requests[place] = _as_resent(request)

    def hear(self, request, status, answer):
        """Returns the charges that are now acknowledged."""
        request = _as_resent(request)
        if status not in _SETTLED or request not in self.requests:
            return set()
        self.requests.remove(request)
        self.old_requests.append(request)
        if request in self._creates:
            self._references[self._creates[request]] = answer.split(b"\n")[0].split(b"/")[-1]
        return charges_in_request(request)

    def _usage(self, second):
        count = self._chance.choice([1, 1, 1, 3])
        containers = [
            used(self._new_charge(), 1, triggerTimestamp=at(second)) for _ in range(count)
        ]
        return self._chance.choice([rated, rated, flows])(*containers)

    def _send(self, path, members):
        self.requests.append(message(_CREATE + path, json.dumps(members).encode()))


def _as_resent(request):
    return request if _RESENT in request else request.replace(_EVENT, _EVENT + _RESENT)
