"""Two seeded months of a small network, sent through a collector, with each customer's truth.

The truth is counted here, as each use is made up, by none of celltally's code.
"""

from collections import Counter, defaultdict
from datetime import datetime
from random import Random
from zoneinfo import ZoneInfo

from celltally.records import values
from support import ga
from support import requests as rf
from support.offline import Offline

PARIS = ZoneInfo("Europe/Paris")
# The ends of October 2026 in Paris, the hour that comes twice, and some ordinary days.
MOMENTS = [
    rf.unix(text)
    for text in (
        *("2026-10-01T00:00+02:00", "2026-10-12T00:00+02:00", "2026-10-25T03:00+02:00"),
        *("2026-11-01T00:00+01:00", "2026-11-15T00:00+01:00", "2026-11-24T12:00+01:00"),
    )
]
MOVED = rf.unix("2026-11-15T00:00+01:00")
CUSTOMERS = """\
SIM cards;;;;
;;;;
IMSI;Customer;MSISDN;From;Until
208010000000000-208010000000001;Acme;33600000000-33600000001;;
208010000000002;Acme;+33 6 00 00 00 02;;15.11.2026
208010000000002;Bücher & Söhne;+33 6 00 00 00 02;15.11.2026;
208010000000003;Bücher & Söhne;33600000003;;
"""


def customer(sim, time):
    if sim == 2:
        return "Acme" if time < MOVED else "Bücher & Söhne"
    return ["Acme", "Acme", None, "Bücher & Söhne", "(no customer)"][sim]


def stamp(time):
    return datetime.fromtimestamp(time, PARIS).isoformat()


class Months:
    def __init__(self, folder, seed):
        self.truth = defaultdict(Counter)  # By month and customer, under the statement's headings.
        self.collector = Offline(folder)
        self._random = Random(seed)
        self._count = 0
        late = []
        for moment in MOMENTS:
            self.collector.now = moment + 3 * 3600
            for sim in range(5):
                start = moment - self._random.randrange(1, 5400)
                late += self._session(sim, start)
                self._records(sim, moment + self._random.randrange(-90, 90))
            self.collector.records()
            if moment == MOMENTS[3]:  # Weeks after the first of them.
                assert set(self.collector.rf(*late)) == {2001}
                self.collector.records()
                late = []
        self.collector.rf(*late)
        self.collector.wait(3 * 86400)
        self.collector.records()

    def _use(self, sim, time, **amounts):
        amounts = {name.replace("_", " ").capitalize(): n for name, n in amounts.items()}
        self.truth[stamp(time)[:7], customer(sim, time)].update(amounts)

    def _session(self, sim, start):
        """Both gateways report it. Returns a request of the P-GW's that comes late."""
        self._count += 1
        is_roaming = self._random.random() < 0.3
        network = rf.tgpp(18, "26202" if is_roaming else "20801")
        reports, began = [(rf.START, start, [], [])], start
        for kind in (rf.INTERIM, rf.INTERIM, rf.STOP):
            ended = began + self._random.randrange(600, 3600)
            up, down = self._random.randrange(10**9), self._random.randrange(10**10)
            self._use(sim, began, uplink_octets=up, downlink_octets=down)
            self._use(sim, began, of_which_roaming=(up + down) * is_roaming)
            service = rf.service_data(1, up, down, rf.time(2043, began), at=ended)
            reports.append((kind, ended, [rf.traffic(up, down, at=ended)], [service]))
            began = ended
        requests = [
            rf.acr(
                kind,
                number,
                rf.gateway(
                    network, *containers[function - 8], function=function,
                    imsi=f"20801000000000{sim}", charging_id=self._count,
                ),
                session=f"s;{function};{self._count}",
                at=time,
            )
            for function in (8, 9)
            for number, (kind, time, *containers) in enumerate(reports)
        ]  # fmt: skip
        late = [requests.pop(-2)] if sim == 1 else []
        assert set(self.collector.rf(*requests)) == {2001}
        return late

    def _records(self, sim, time):
        """A call that two nodes record at each end, a message, and two monitoring reports."""
        other, seconds = (sim + 1) % 5, self._random.randrange(1, 600)
        call = {
            "list-Of-Calling-Party-Address": [{"tEL-URI": f"tel:+3360000000{sim}"}],
            "called-Party-Address": {"sIP-URI": f"sip:+3360000000{other}@ims.example"},
            "serviceDeliveryStartTimeStamp": stamp(time),
            "serviceDeliveryEndTimeStamp": stamp(time + seconds),
        }
        records = [
            {"_type": node, "role-of-Node": role, **call}
            for node in ("aSRecord", "sCSCFRecord")
            for role in ("originating", "terminating")
        ]
        self._use(sim, time, call_seconds_out=seconds)
        self._use(other, time, call_seconds_in=seconds)
        imsi = f"20801000000000{sim}"
        records.append({"_type": "moSMSRecord", "servedIMSI": imsi, "originationTime": stamp(time)})
        self._use(sim, time, messages_out=1)
        events = [(sim, time), (other, time + 60)]
        listed = [
            {"monitoredUser": f"20801000000000{who}", "eventTimestamp": stamp(when)}
            for who, when in events
        ]
        records.append({"_type": "mERERecord", "listofMonitoringEventReportData": listed})
        for who, when in events:
            self._use(who, when, events=1)
        self._count += 1
        assert self.collector.ga(ga.transfer(self._count, *map(values.encode, records))) == [128]
