"""A gateway that remembers what was acknowledged, and then checks the files against that.

It reads requests, answers, records and files with no help from celltally.
"""

import re
from collections import Counter, defaultdict
from itertools import count, islice, zip_longest

from celltally.traffic.gateway import Traffic
from support import ga

_RESULT = re.compile(rb"\0\0\x01\x0c\x40\0\0\x0c(....)", re.DOTALL)
# Accounting-Input-Octets and -Output-Octets, or CC-Input-Octets and -Output-Octets.
_USAGE = re.compile(
    rb"\0\0\x01[\x6b\x9c]\x40\0\0\x10(.{8})\0\0\x01[\x6c\x9e]\x40\0\0\x10(.{8})", re.DOTALL
)
_NODE_ID, _LOCAL_SEQUENCE = 18, 20
_CONTAINERS = {12: (3, 4), 34: (12, 13)}  # A PGW-CDR's lists, and their two volumes.
_GA_SEEDS = 10**6  # From here on.


class Witness:
    """Sends Rf, Gy and Ga in rounds, and sends again all that has not been acknowledged."""

    def __init__(self, chance, sessions, endless=False):
        self.endless = endless
        self.requests, self.packets = {}, {}  # Not acknowledged, by identifier.
        self.results = Counter()
        self.acknowledged = self.resent = 0
        self._chance, self._sessions = chance, sessions
        self._seeds = count(chance.randrange(1000) * 100)
        self._identifiers, self._numbers = count(100), count()
        self._usage, self._records = Counter(), Counter()  # Acknowledged.
        self._old_requests, self._old_packets = [], []
        self._tried = set()
        self.add_round()

    def add_round(self):
        rf, gy = (Traffic(self._sessions, next(self._seeds)).requests(gy) for gy in (False, True))
        for request in filter(None, (one for pair in zip_longest(rf, gy) for one in pair)):
            identifier = next(self._identifiers).to_bytes(4)
            self.requests[identifier] = request[:12] + identifier + request[16:]
        records = Traffic(self._sessions, _GA_SEEDS + next(self._seeds)).records()
        while group := list(islice(records, 2)):
            self.packets[next(self._numbers) & 0xFFFF] = group

    @property
    def is_done(self):
        if self.endless and not self.requests:
            self.add_round()
        return not self.requests and not self.packets

    def next_requests(self, most):
        """Resent ones may have the T flag, and now and then an acknowledged one comes again."""
        burst = []
        for identifier, request in islice(self.requests.items(), most):
            is_resent = identifier in self._tried
            self._tried.add(identifier)
            self.resent += is_resent
            flag = 0x10 if is_resent and self._chance.random() < 0.5 else 0
            burst.append(request[:4] + bytes([request[4] | flag]) + request[5:])
        return burst + self._now_and_then(self._old_requests)

    def next_packets(self, most):
        burst = [ga.transfer(n, *records) for n, records in islice(self.packets.items(), most)]
        return burst + self._now_and_then(self._old_packets)

    def _now_and_then(self, old):
        return [self._chance.choice(old[-200:])] if old and self._chance.random() < 0.3 else []

    def hear_answer(self, answer):
        result = int.from_bytes(_RESULT.search(answer)[1])
        self.results[result] += 1
        if result == 2001 and (request := self.requests.pop(answer[12:16], None)):
            self.acknowledged += 1
            self._old_requests.append(request)
            self._usage.update(tuple(map(int.from_bytes, u)) for u in _USAGE.findall(request))

    def hear_response(self, response):
        number = int.from_bytes(response[4:6])
        self.results[ga.cause(response)] += 1
        if ga.cause(response) == 128 and (records := self.packets.pop(number, None)):
            self.acknowledged += 1
            self._old_packets.append(ga.transfer(number, *records))
            self._records.update(records)

    def check(self, files):
        """`files` are all that billing ever took, once every session has ended."""
        assert self._usage and self._records, "nothing was acknowledged"
        sequences = sorted(file.sequence for file in files)
        assert len(set(sequences)) == len(sequences), "a file came twice"
        assert sequences == list(range(1, len(files) + 1)), "a gap in the files' numbers"
        usage, passed_on, numbers = Counter(), Counter(), defaultdict(list)
        for record in (record for file in files for record in file.records):
            [(_, content)] = elements(record)
            fields = dict(elements(content))
            if int(fields[_NODE_ID].removeprefix(b"pgw-")) >= _GA_SEEDS:
                passed_on[record] += 1
            else:
                numbers[fields[_NODE_ID]].append(int.from_bytes(fields[_LOCAL_SEQUENCE]))
                usage.update(volumes(fields))
        for billed, acknowledged in ((usage, self._usage), (passed_on, self._records)):
            assert not acknowledged - billed, "acknowledged, but not billed"
            assert not billed - acknowledged, "billed twice"
        for run in numbers.values():
            assert sorted(run) == list(range(1, len(run) + 1)), "a gap in the records' numbers"


def volumes(fields):
    for tag, wanted in _CONTAINERS.items():
        for _, container in elements(fields.get(tag, b"")):
            members = dict(elements(container))
            yield tuple(int.from_bytes(members[member]) for member in wanted)


def elements(data):
    """BER with definite lengths and tags below 128, as pairs of tag and content."""
    at = 0
    while at < len(data):
        tag, at = (data[at + 1], at + 2) if data[at] & 31 == 31 else (data[at] & 31, at + 1)
        length, at = data[at], at + 1
        if length > 128:
            length, at = int.from_bytes(data[at : at + length - 128]), at + length - 128
        yield tag, data[at : at + length]
        at += length
