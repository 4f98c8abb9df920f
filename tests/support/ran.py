"""Runs of the RAN volume scenario, and readers of their CDRs."""

from collections import Counter
from contextlib import contextmanager

from celltally.ran.network.carriers import Usage
from celltally.ran.network.node import Channel
from celltally.records import values
from celltally.simulation.ran_volume.bill import bearers
from celltally.simulation.ran_volume.device import Device
from celltally.simulation.ran_volume.run import Scripts
from celltally.simulation.ran_volume.settings import RanSettings
from celltally.simulation.ran_volume.wiring import Wiring
from celltally.simulation.world import world
from celltally.wire import gtpv2, s1ap, x2ap

CARRIERS = [
    ("A", "standard"),
    ("A", "proposal"),
    ("B", "gtp-c"),
    ("B", "gtp-u"),
    ("C", "ga"),
    ("C", "rf"),
]


def truth(devices):
    """Octets by (bearer, service, secondary, uplink)."""
    return +sum((device.source.truth for device in devices), Counter())


def per_bearer(octets):
    sums = Counter()
    for (bearer, _, secondary, uplink), count in octets.items():
        sums[bearer, secondary, uplink] += count
    return +sums


def decoded(run, type):
    return [r for r in map(values.decode, run.charging.records()) if r["_type"] == type]


def extension(record, name):
    return [x for e in record.get("recordExtensions", []) for x in e["information"].get(name, [])]


def entries(records):
    """The gateways' copies of the reports, in the form of `truth`."""
    octets, names = Counter(), bearers((r["servedIMSI"], r["chargingID"]) for r in records)
    for record in records:
        for report in extension(record, "ranReports"):
            for entry in report["entries"]:
                key = (
                    names[record["chargingID"]],
                    entry.get("serviceIdentifier"),
                    entry["cellType"] != "primary",
                )
                octets[*key, True] += entry["uplink"]
                octets[*key, False] += entry["downlink"]
    return +octets


class Bench:
    """One device at enb-1, whose steps a test chooses. enb-3 and enb-4 have the other S-GW."""

    def __init__(self, run, settings):
        self.run = run
        self.sent = []
        self.wiring = Wiring(run, settings, lambda node, send: self.sent.append((node.name, send)))
        self.cells = self.wiring.cells
        self.device = Device(self.wiring, 1, cell=self.cells[0])

    def do(self, *scripts):
        """Returns the messages with a report in them, as (sender, name, flags)."""
        self.sent.clear()
        runner = Scripts(self.run.clock)
        runner.start(pause for script in scripts for pause in script)
        runner.finish()
        return [(sender, *told) for sender, send in self.sent if (told := _report_in(send))]

    def finish(self):
        self.do(self.device.detach())
        self.run.charging.finish()


def _report_in(send):
    if send.channel in (Channel.S1AP, Channel.X2AP):
        message = (s1ap if send.channel is Channel.S1AP else x2ap).decode(send.octets)
        if message.usage or message.records:
            return message.name, "handover" if message.handover else ""
    elif send.channel is Channel.S1U_REPORT:
        return "G-PDU", ""
    elif send.channel in (Channel.S11, Channel.S5, Channel.S1U_CONTROL):
        message = gtpv2.decode(send.octets)
        flags = [name for name in ("sgw", "pgw") if Usage.from_gtp(message, for_pgw=name == "pgw")]
        if flags:
            return gtpv2.MessageType(message.type).name.lower(), "+".join(flags)
    return None


@contextmanager
def bench(capture=None, **settings):
    with world(1, capture=capture) as run:
        made = Bench(run, RanSettings(**{"ues": 1, "period": 0, "threshold": 0, **settings}))
        made.do(made.device.attach(), made.device.exchange())
        yield made
