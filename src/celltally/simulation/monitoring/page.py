"""The report of `simulate monitoring`."""

from collections.abc import Iterable

from celltally.simulation.monitoring.bill import Bill
from celltally.simulation.monitoring.settings import SHAPES, FleetSettings
from celltally.simulation.monitoring.truth import Truth
from celltally.simulation.network import Network
from celltally.simulation.report import Report, percent
from celltally.text import counted

_WINDOWS = (0, 0.1, 1, 5, 30, 60)
_ACTIVITIES = ("create", "transfer", "update", "delete", "report")


def report(network: Network, settings: FleetSettings, truth: Truth, bill: Bill) -> Report:
    page = Report(
        "Monitoring Event charging (TS 32.278)",
        "This tests the charging of Monitoring Events in 3GPP TS 32.278, clauses 4.2 and 6.1.3. An "
        "MME, SGSN or IWK-SCEF charges each request to monitor a device, and each report that it "
        "then sends. This run had "
        f"{counted(settings.ues, 'device')} on {counted(settings.nodes, 'charging node')}, for"
        f" {settings.duration_text}. {SHAPES[settings.shape]}",
    )
    page.conclusion = [_verdict(network, truth, bill), _saving(settings, bill)]
    page.figures({
        "Configuration requests": bill.configurations.total(),
        "Reports": bill.reports.total(),
        "CDRs": bill.configurations.total() + bill.bursts.total(),
        "Each billed exactly once": bill.fingerprint == truth.fingerprint,
    })  # fmt: skip
    _charges(page, bill)
    _bursts(page, settings, truth, bill)
    _delivery(page, network, truth, bill)
    return page


def _verdict(network: Network, truth: Truth, bill: Bill) -> str:
    def events(counts: Truth | Bill) -> str:
        requests = counted(counts.configurations.total(), "configuration request")
        return f"{requests} and {counted(counts.reports.total(), 'report')}"

    if bill.fingerprint != truth.fingerprint:
        return (
            f"The bill is wrong: the CDRs do not hold each event once, as it happened. The fleet made "
            f"{events(truth)}, and the CDRs hold {events(bill)}."
        )
    lost = sum(meter.lost for meter in network.meters.values())
    return (
        f"Every event was billed exactly once: {events(truth)}. Hosts crashed "
        f"{counted(network.restarts, 'time')}, and links lost {counted(lost, 'message')}."
    )


def _saving(settings: FleetSettings, bill: Bill) -> str:
    reports, records = bill.reports.total(), bill.bursts.total()
    if records == reports:
        return "No two reports shared a record, so bursts saved nothing."
    return (
        f"Gathering reports into bursts saved {1 - records / reports:.1%} of their records and "
        f"{1 - bill.octets / bill.octets_if_single:.1%} of those records' octets. No report waits "
        f"more than {settings.burst_window:g} s for its burst."
    )


def _charges(page: Report, bill: Bill) -> None:
    page.heading("Charges")
    charges = sorted(bill.configurations)
    page.table(
        ("Chargeable party", "Monitoring type", "Requests", "Of which refused", "Reports"),
        [
            (
                *key,
                bill.configurations[key],
                bill.refusals[key],
                bill.reports[key],
            )
            for key in charges
        ],
        "As read from the CDRs.",
    )
    parties = sorted({party for party, _ in charges})
    series = {
        name: [sum(counts[key] for key in charges if key[0] == party) for party in parties]
        for name, counts in (("Requests", bill.configurations), ("Reports", bill.reports))
    }
    page.bars("Chargeable events by party.", parties, series)
    nodes = sorted({node for node, _ in bill.activities})
    page.table(
        ("Node", *(activity.capitalize() for activity in _ACTIVITIES)),
        [(node, *(bill.activities[node, activity] for activity in _ACTIVITIES)) for node in nodes],
        "By node. A transfer is charged where the configuration arrives.",
    )


def _bursts(page: Report, settings: FleetSettings, truth: Truth, bill: Bill) -> None:
    page.heading("What bursts save")
    reports, records = bill.reports.total(), bill.bursts.total()
    if not reports:
        page.text("No device reported in this run.")
        return
    page.text(
        f"{bill.bursts[1]:,} of the {counted(records, 'ME-RE-CDR')} hold one report, and the largest"
        f" holds {max(bill.bursts):,}. Each record is also one request to the CDF."
    )
    page.table(
        ("", "One record for each report", "With bursts", "Saved"),
        [
            (name, single, actual, percent(1 - actual / single))
            for name, single, actual in (
                ("Records", reports, records),
                ("Octets of records", bill.octets_if_single, bill.octets),
            )
        ],
    )
    minutes = range(-(-settings.duration // 60))
    series = {
        "Reports": [bill.reports_by_minute[minute] for minute in minutes],
        "Records": [bill.records_by_minute[minute] for minute in minutes],
    }
    caption = "The peaks are outages, in which a tenth of the fleet reports within two seconds."
    page.lines(caption, minutes, series, "Minute", "In that minute")
    rows = []
    for window in _WINDOWS:
        count = sum(
            _records(times, window, settings.burst_size) for times in truth.report_times.values()
        )
        rows.append((f"{window} s" if window else "off", count, percent(1 - count / reports)))
    caption = (
        "Other windows, worked out from this run's report times. A report waits that long at most."
    )
    page.table(("Burst window", "Records", "Saved"), rows, caption)


def _records(times: Iterable[float], window: float, size: int) -> int:
    records = held = 0
    closes = 0.0
    for time in times:
        if time >= closes or held == size:
            records, held, closes = records + 1, 0, time + window
        held += 1
    return records


def _delivery(page: Report, network: Network, truth: Truth, bill: Bill) -> None:
    page.heading("Delivery")
    page.text(
        f"Hosts crashed {counted(network.restarts, 'time')}, and the retransmission flag is"
        f" on {counted(bill.retransmitted, 'record')}. The fleet counted its own events; their"
        " nodes, users, payers, types, references, times, numbers and causes were compared with the CDRs'."
    )
    page.table(
        ("Events", "By the fleet's count", "In the CDRs"),
        [
            ("Configuration requests", truth.configurations.total(), bill.configurations.total()),
            ("Reports", truth.reports.total(), bill.reports.total()),
        ],
    )
    meters = {name: network.meters[name.lower()] for name in ("Rf", "Ga")}
    page.table(
        ("Interface", "Messages", "Lost", "Octets", "In the busiest second"),
        [(name, m.messages, m.lost, m.octets, m.peak) for name, m in meters.items()],
        "Both directions, with resends and watchdogs.",
    )
