"""A small MBMS network whose every message a test can lose, hold back or repeat."""

from collections import Counter
from dataclasses import dataclass
from random import Random

from celltally.charging.cdf.session import Limits, Session
from celltally.charging.rf.request import Request
from celltally.mbms import Rnc, Rules, Sgsn, Ue
from celltally.records import values
from celltally.settings import Settings
from celltally.wire import ber, diameter, mbms, ranap

ALICE, BOB = "001010000000001", "001010000000002"
TV, RADIO = bytes.fromhex("00000100f110"), bytes.fromhex("00000200f110")
SGSN_OF = {"a": "north", "b": "north", "c": "south"}
RATE = 1000  # Octets a second.
OID = ber.oid(Rules().oid)
T0_MS = 1_767_225_600_000
_SETTINGS = Settings()


@dataclass(eq=False)
class Flight:
    path: str  # "ue>rnc", "rnc>ue", "rnc>sgsn" or "sgsn>rnc"
    rnc: str
    imsi: str | None
    data: bytes

    @property
    def message(self):
        return mbms.decode(ranap.unwrap(OID, self.data) if "sgsn" in self.path else self.data)


def of_type(kind):
    return lambda message: isinstance(message, kind)


class Rig:
    """`loses` and `holds` pick messages. The rest arrive at once. Records close every 100 s."""

    def __init__(self, method="two-phase", imsis=(ALICE,), **rules):
        self.rules = Rules(method, **{"record_ms": 100_000} | rules)
        self.now = T0_MS
        self.random = Random(1)
        self.ues = {imsi: Ue(imsi, self.rules, self.random) for imsi in imsis}
        self.at = dict.fromkeys(imsis, "a")
        self.rncs = {name: Rnc(self.rules) for name in SGSN_OF}
        self.disks = {name: {} for name in ("north", "south")}
        self.sgsns = {}
        for name in self.disks:
            self.restart_sgsn(name)
        self.joined = {}  # The epoch, by IMSI and TMGI.
        self.received = Counter()  # By IMSI, TMGI and epoch.
        self.claims = 1
        self.loses = self.holds = lambda message: False
        self.loses_contexts = False
        self.moving = {}
        self.flights, self.held, self.sent = [], [], []
        self.requests, self.records, self.cut_off, self.outputs = [], [], [], []
        self._sessions = {}

    def join(self, imsi=ALICE, tmgi=TV):
        total = self.ues[imsi].join(tmgi, self.now)
        self.joined[imsi, tmgi] = total.epoch
        self.rncs[self.at[imsi]].link(imsi, tmgi, self.now)
        self.ask(imsi, "join", imsi, tmgi, self.at[imsi], total, self.now)
        return self

    def leave(self, imsi=ALICE, tmgi=TV):
        self._stop(imsi, tmgi, self.ues[imsi].leave)
        self.ask(imsi, "leave", imsi, tmgi, self.now)

    def end_service(self, tmgi=TV):
        for imsi, ue in self.ues.items():
            self._stop(imsi, tmgi, ue.end_service)
        self.ask_both("end_service", tmgi, self.now)

    def move(self, rnc, imsi=ALICE):
        if SGSN_OF[rnc] == SGSN_OF[self.at[imsi]]:
            self._enter(imsi, rnc)
            self.ask(imsi, "relocate", imsi, rnc, self.now)
        else:
            self.moving[imsi] = rnc
            self.ask(imsi, "hand_over", imsi, self.now)

    def reboot(self, imsi=ALICE):
        self.ues[imsi] = Ue(imsi, self.rules, self.random, self.ues[imsi].last_epoch)
        for tmgi in self.services(imsi):
            del self.joined[imsi, tmgi]

    def restart_rnc(self, name="a"):
        self.rncs[name] = Rnc(self.rules)
        for imsi, tmgi in self.sgsns[SGSN_OF[name]].linked(name):
            self.rncs[name].relink(imsi, tmgi, self.now)

    def restart_sgsn(self, name="north"):
        self.sgsns[name] = Sgsn(f"{name}.example", self.rules, self.now, self.disks[name])

    def wipe_sgsn(self, name="north"):
        """It has lost its disk, and its UEs register again, still counting."""
        self.disks[name].clear()
        self.now += 1
        self.restart_sgsn(name)
        for imsi, rnc in self.at.items():
            if SGSN_OF[rnc] == name:
                self.moving.pop(imsi, None)
                self._register(imsi, {})

    def services(self, imsi):
        return [tmgi for who, tmgi in self.joined if who == imsi]

    def ask(self, imsi, call, *arguments):
        self._call(SGSN_OF[self.at[imsi]], call, *arguments)

    def ask_both(self, call, *arguments):
        for name in self.sgsns:
            self._call(name, call, *arguments)

    def multicast(self, sent, heard):
        for tmgi in (TV, RADIO):
            self.ask_both("forward", tmgi, sent)
        for (imsi, tmgi), epoch in self.joined.items():
            self.received[imsi, tmgi, epoch] += heard
            self.ues[imsi].count(tmgi, int(heard * self.claims))

    def run(self, seconds, sent=RATE, heard=RATE):
        for _ in range(seconds):
            self.now += 1000
            if sent:
                self.multicast(sent, heard)
            self.tick()
        return self

    def finish(self):
        """End the services, and wait until all is billed."""
        self.end_service(TV)
        self.end_service(RADIO)
        return self.run(120, sent=0)

    def tick(self):
        for imsi, ue in self.ues.items():
            if self._is_due(ue):
                self.flights += [
                    Flight("ue>rnc", self.at[imsi], imsi, d) for d in ue.tick(self.now)
                ]
        self.settle()
        for name, rnc in self.rncs.items():
            if self._is_due(rnc):
                self._from_rnc(name, rnc.tick(self.now))
        self.settle()
        for name, sgsn in self.sgsns.items():
            if self._is_due(sgsn):
                self._call(name, "tick", self.now)
        self.settle()

    def settle(self):
        while self.flights:
            flight = self.flights.pop(0)
            message = flight.message
            self.sent.append((self.now, flight.path, message))
            if self.holds(message):
                self.held.append(flight)
            elif not self.loses(message):
                self.deliver(flight)

    def release(self):
        self.holds = lambda message: False
        held, self.held = self.held, []
        for flight in held:
            self.deliver(flight)
        self.settle()

    def deliver(self, flight):
        rnc = self.rncs[flight.rnc]
        if flight.path == "ue>rnc":
            self._from_rnc(flight.rnc, rnc.receive_uu(flight.imsi, flight.data, self.now))
        elif flight.path == "sgsn>rnc":
            self._from_rnc(flight.rnc, rnc.receive_iu(flight.data, self.now))
        elif flight.path == "rnc>sgsn":
            self._call(SGSN_OF[flight.rnc], "receive", flight.rnc, flight.data, self.now)
        elif self.at[flight.imsi] == flight.rnc:
            self.ues[flight.imsi].receive(flight.data)

    def messages(self, kind, path=None):
        return [m for _, way, m in self.sent if isinstance(m, kind) and path in (None, way)]

    def volumes(self):
        return [volume(record) for record in self.records]

    def error(self):
        """Billed less received."""
        return sum(self.volumes()) - self.received.total()

    def _is_due(self, node):
        return node.deadline_ms is not None and node.deadline_ms <= self.now

    def _stop(self, imsi, tmgi, finish):
        finish(tmgi, self.now)
        self.joined.pop((imsi, tmgi), None)
        self.rncs[self.at[imsi]].unlink(imsi, tmgi, self.now)

    def _enter(self, imsi, rnc):
        for tmgi in self.services(imsi):
            self.rncs[self.at[imsi]].unlink(imsi, tmgi, self.now)
            self.rncs[rnc].link(imsi, tmgi, self.now)
        self.at[imsi] = rnc
        self.ues[imsi].relocate(self.now)

    def _register(self, imsi, contexts):
        for tmgi in self.services(imsi):
            total = self.ues[imsi].total(tmgi)
            self.ask(imsi, "join", imsi, tmgi, self.at[imsi], total, self.now, contexts.get(tmgi))

    def _from_rnc(self, name, output):
        self.flights += [Flight("rnc>sgsn", name, None, pdu) for pdu in output.to_sgsn]
        self.flights += [Flight("rnc>ue", name, imsi, data) for imsi, data in output.to_ues]

    def _call(self, name, call, *arguments):
        output = getattr(self.sgsns[name], call)(*arguments)
        if call != "forward":
            self.outputs.append(output)
        for key, value in output.state.items():
            if value is None:
                self.disks[name].pop(key, None)
            else:
                self.disks[name][key] = value
        for request in output.requests:
            self._charge(request)
        self.flights += [Flight("sgsn>rnc", rnc, None, pdu) for rnc, pdu in output.to_rncs]
        for imsi, tmgi in output.cut_off:
            self.cut_off.append(self.now - T0_MS)
            self._stop(imsi, tmgi, self.ues[imsi].leave)
        for imsi, contexts in output.handed_over.items():
            self._enter(imsi, self.moving.pop(imsi))
            self._register(imsi, {} if self.loses_contexts else contexts)

    def _charge(self, raw):
        self.requests.append(raw)
        request = Request(diameter.Message(raw), "", _SETTINGS.records.extension_oid, 0).read()
        assert not request.refusal and not request.warnings
        session = self._sessions.setdefault(request.session_id, Session("rf", "", -1))
        assert request.number == session.highest + 1
        for draft in session.take(request, Limits(_SETTINGS), request.time):
            self.records.append(values.decode(draft.seal(len(self.records) + 1)))


def volume(record):
    return sum(c["dataVolumeMBMSDownlink"] for c in record["listOfTrafficVolumes"])


def extension(record):
    return record["recordExtensions"][0]["information"]


def billed_by_epoch(records):
    """Checks that each record's ranges make its volume, and that no two ranges overlap."""
    ranges = {}
    for record in records:
        own = extension(record)["mBMSCounterRanges"]
        assert sum(r["end"] - r["start"] for r in own) == volume(record)
        for r in own:
            key = record["servedIMSI"], bytes.fromhex(record["mbmsInformation"]["tMGI"]), r["epoch"]
            ranges.setdefault(key, []).append((r["start"], r["end"]))
    billed = Counter()
    for key, spans in ranges.items():
        reached = 0
        for start, end in sorted(spans):
            assert reached <= start <= end or start == end, (key, spans)
            reached = max(reached, end)
            billed[key] += end - start
    return billed
