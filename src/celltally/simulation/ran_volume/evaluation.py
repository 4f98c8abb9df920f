"""The report: the evaluation that the proposal leaves empty (6.x.3)."""

from collections import Counter
from collections.abc import Callable

from celltally.simulation.network import Arrow, Meter
from celltally.simulation.ran_volume import conclusion
from celltally.simulation.ran_volume.bill import Bill
from celltally.simulation.ran_volume.comparison import (
    LOSSES,
    RESTARTS,
    Comparison,
    Measured,
    occasions,
)
from celltally.simulation.ran_volume.device import Device
from celltally.simulation.ran_volume.sequence import COLLECTOR
from celltally.simulation.ran_volume.settings import RanSettings
from celltally.simulation.ran_volume.truth import VOLUMES
from celltally.simulation.report import Cell, Report, percent
from celltally.text import counted

_INTERFACES = {
    "s1-mme": "S1-MME",
    "x2": "X2",
    "s1-u": "S1-U",
    "s11": "S11",
    "s5": "S5",
    "rf": "Rf",
    "ga": "Ga",
}
_SHORTFALL = "Secondary octets not billed as such"
_NOT_COMPARED = "The options were not compared. With sample=6, the report says which to choose."
_MERITS = (
    (
        "A",
        "eNB, MME, S-GW, P-GW",
        "Its secondary volume is standard since Release 15. Reports at release and handover ride "
        "on messages that are sent anyway.",
        "Every report loads the MME.",
    ),
    (
        "B",
        "eNB, S-GW, P-GW",
        "Spares the MME, so it can report often. The tunnel names the bearer.",
        "GTP-C is new to S1-U, and a GTP-U header is never acknowledged.",
    ),
    (
        "C",
        "eNB and billing; the SGW-CDR gains the tunnel",
        "No change to the core's signalling. A finished CDR is never lost.",
        "Every eNB is a peer of the charging system. The gateways never learn the split, so it "
        "cannot serve online charging.",
    ),
)


def title(settings: RanSettings) -> str:
    return f"option {settings.option} ({settings.reporting().carrier})"


def new_report(
    settings: RanSettings, devices: list[Device], bill: Bill, comparison: Comparison | None
) -> Report:
    report = Report(
        "RAN volume reporting (TS 23.729)",
        'This tests "Data volume collection and reporting from RAN", a contribution to 3GPP TS '
        "23.729, and its conclusion fills that text's empty clause 6.x.3. Only the eNB knows which "
        "octets went over secondary cells, on unlicensed spectrum. Option A reports them through the "
        "MME, B to the S-GW over S1-U, and C in CDRs of the eNB's own.",
    )
    outcome = (
        f"In this run of {counted(settings.ues, 'device')} for {settings.duration_text} under "
        f"{title(settings)}, {conclusion.verdict(bill)}."
    )
    advice = conclusion.advice(comparison) if comparison else [_NOT_COMPARED]
    report.conclusion = [*advice, outcome] if comparison and bill.is_exact else [outcome, *advice]
    _add_bill(report, devices, bill)
    if comparison:
        _add_costs(report, comparison)
        _add_delays(report, comparison)
        _add_losses(report, comparison)
        _add_restarts(report, comparison)
        _add_triggers(report, comparison)
        report.heading("What no run measures")
        report.table(("Option", "Changes", "For it", "Against it"), _MERITS)
    return report


def _add_bill(report: Report, devices: list[Device], bill: Bill) -> None:
    report.heading("The bill against the truth")
    report.figures({
        "Bearers": bill.statuses.total(),
        "Billed wrongly": bill.inexact,
        "Flagged by correlate": bill.flagged,
        _SHORTFALL: percent(bill.shortfall, 2),
    })  # fmt: skip
    report.table(
        ("Octets", "Sent", "Billed"),
        [
            (name.replace("_", " ").capitalize(), bill.true[name], bill.billed[name])
            for name in VOLUMES
        ],
        "What the traffic source counted, and what correlate finds in the CDR files.",
    )
    procedures = sum((device.procedures for device in devices), Counter())
    listed = ", ".join(f"{name} {count:,}" for name, count in procedures.most_common())
    report.text(f"Procedures: {listed}.")


def _add_costs(report: Report, comparison: Comparison) -> None:
    sample, clean = comparison.settings, comparison.clean
    report.heading("The options on the same traffic and triggers")
    report.text(
        f"Each row is a run of its own with the same packets and moves: {counted(sample.ues, 'device')} "
        f"for {sample.duration_text}. Every eNB reports {occasions(sample)}. The events "
        "are a handover, going idle, and a bearer's start, change or end. Plain A uses the messages "
        "that 3GPP standardised in Release 15, and A as proposed those that the contribution names."
    )
    report.text(
        "The counts are of all signalling, with answers but not transport headers or Rf's watchdogs, so the "
        "differences between rows are what the way of reporting costs."
    )
    kilobytes = [run.octets / 1000 for run in clean.values()]
    report.bars("Signalling on all interfaces.", list(clean), {"": kilobytes}, "{:,.0f} kB")
    _per_interface(report, clean, "Messages", lambda meter: meter.messages)
    _per_interface(report, clean, "Octets", lambda meter: meter.octets)


def add_sequence(report: Report, settings: RanSettings, arrows: list[Arrow]) -> None:
    report.heading("One bearer")
    report.sequence(
        f"Attach, X2 handover, S1 release, service request and detach under {title(settings)}. "
        "A dot marks a message that holds a report. GTP-C responses and Rf's answers are left out.",
        arrows,
        ("enb-1", "enb-2", "mme", "sgw-1", "pgw", COLLECTOR),
    )


def _per_interface(
    report: Report, runs: dict[str, Measured], what: str, count: Callable[[Meter], int]
) -> None:
    counts = {name: [count(run.meters[i]) for i in _INTERFACES] for name, run in runs.items()}
    rows = [(name, *row, sum(row)) for name, row in counts.items()]
    report.table(("Option", *_INTERFACES.values(), "All"), rows, f"{what} on each interface.")


def _add_delays(report: Report, comparison: Comparison) -> None:
    report.heading("Delay until the core knows")
    report.text(
        "The time from a packet until a gateway, or under C the eNB, hands its report to charging. "
        "Each octet weighs the same, and a hop takes 5 ms. Under C the bill must still wait for the "
        "SGW-CDR, which names the subscriber."
    )
    report.table(
        ("Option", "Mean", "Longest"),
        [(name, *map(_seconds, run.delay)) for name, run in comparison.clean.items()],
    )


def _add_losses(report: Report, comparison: Comparison) -> None:
    report.heading("Billing error under loss")
    report.text(
        "Links lose this share of signalling, repeat half as much, and reorder it. S1-MME, X2, Rf and Ga "
        "resend until they get through. A GTP-C message that only reports is tried four times on "
        "each hop, and a GTP-U header once. A lost report leaves cheap octets at the full price: "
        "the error is the share of secondary octets that are not billed as such."
    )
    rows: dict[str, Measured] = {}
    series = {}
    for name, runs in comparison.lossy.items():
        rows |= {f"{name}, {loss:.0%} loss": run for loss, run in zip(LOSSES, runs, strict=True)}
        series[name] = [100 * run.bill.shortfall for run in (comparison.clean[name], *runs)]
    losses = [100 * loss for loss in (0, *LOSSES)]
    report.lines(f"{_SHORTFALL}.", losses, series, "Signalling lost (%)", "Error (%)")
    _errors(report, rows)


def _add_restarts(report: Report, comparison: Comparison) -> None:
    report.heading("Billing error under eNB restarts")
    report.text(
        f"An eNB restarts {RESTARTS} times, and loses what it has counted and not yet reported. "
        "No way of carrying a report helps with that; only reporting sooner does."
    )
    _errors(report, comparison.restarted)


def _errors(report: Report, runs: dict[str, Measured]) -> None:
    report.table(
        ("Run", "Error", "Bearers", "Wrong", "Flagged", "Wrong, not flagged"),
        [
            (name, percent(b.shortfall, 2), b.statuses.total(), b.inexact, b.flagged, b.unflagged)
            for name, b in ((name, run.bill) for name, run in runs.items())
        ],
    )


def _add_triggers(report: Report, comparison: Comparison) -> None:
    triggers = comparison.triggers
    report.heading("The trigger as its own effect")
    report.text(
        "The same traffic under option A alone, with more and more triggers. The contribution "
        "offers a volume trigger only with B, but it works with any option."
    )
    delays = [runs.clean.delay.mean for runs in triggers.values()]
    names = [f"Reports {name}" for name in triggers]
    report.bars("Mean delay until the core knows.", names, {"": delays}, "{:.1f} s")
    report.table(
        ("Reports", "Mean delay", "Longest delay", "Error under restarts", "MME messages",
         "Signalling octets"),
        [
            (name, *map(_seconds, run.delay), percent(restarted.bill.shortfall, 2),
             run.mme_messages, run.octets)
            for name, (run, restarted) in triggers.items()
        ],
    )  # fmt: skip


def _seconds(seconds: float) -> Cell:
    return Cell(f"{seconds:.1f} s")
