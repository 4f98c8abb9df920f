"""The report: the evaluation that the proposal leaves empty (6.x.3)."""

from collections import Counter
from collections.abc import Callable

from celltally.simulation.network import Arrow, Meter
from celltally.simulation.ran_volume.bill import Bill
from celltally.simulation.ran_volume.comparison import LOSSES, RESTARTS, Comparison, Measured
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


def new_report(settings: RanSettings, devices: list[Device], bill: Bill) -> Report:
    report = Report(
        "RAN volume reporting",
        "Only the eNB knows which octets went over unlicensed spectrum. Option A reports them "
        "through the MME, B to the S-GW over S1-U, and C in CDRs of the eNB's own. "
        f"This run had {counted(settings.ues, 'device')} for {counted(settings.minutes, 'minute')}, "
        f"under {title(settings)}.",
    )
    report.figures({
        "Bearers": bill.statuses.total(),
        "Billed exactly": bill.statuses.total() - bill.inexact,
        "Flagged by correlate": _flagged(bill),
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
    return report


def add_comparison(report: Report, comparison: Comparison) -> None:
    sample, clean = comparison.settings, comparison.clean
    report.heading("The options on the same traffic")
    report.text(
        f"Each row is a run of its own with the same packets and moves: {counted(sample.ues, 'device')} "
        f"for {counted(sample.minutes, 'minute')}. The counts are of all signalling, answers "
        "included and transport headers not, so the differences between rows are what reporting costs."
    )
    _per_interface(report, clean, "Messages", lambda meter: meter.messages)
    _per_interface(report, clean, "Octets", lambda meter: meter.octets)
    report.bars(
        "Signalling octets on each interface.",
        list(_INTERFACES.values()),
        {name: [run.meters[i].octets / 1000 for i in _INTERFACES] for name, run in clean.items()},
        "kB",
    )
    _add_delays(report, comparison)
    _add_losses(report, comparison)
    _add_restarts(report, comparison)
    _add_findings(report, comparison)


def add_sequence(report: Report, settings: RanSettings, arrows: list[Arrow]) -> None:
    report.heading("One bearer")
    report.sequence(
        f"Attach, X2 handover, S1 release, service request and detach under {title(settings)}. "
        "A dot marks a message that holds a report. GTP-C responses and Diameter answers are left out.",
        arrows,
        ("enb-1", "enb-2", "mme", "sgw-1", "pgw", COLLECTOR),
    )


def _per_interface(
    report: Report, runs: dict[str, Measured], what: str, count: Callable[[Meter], int]
) -> None:
    counts = {name: [count(run.meters[i]) for i in _INTERFACES] for name, run in runs.items()}
    rows = [(name, *row, sum(row)) for name, row in counts.items()]
    report.table((what, *_INTERFACES.values(), "All"), rows)


def _add_delays(report: Report, comparison: Comparison) -> None:
    delays = {name: run.delay for name, run in comparison.clean.items() if run.delay}
    report.heading("Delay until the core knows")
    report.text(
        "The time from a packet until a gateway, or under C the eNB, hands its report to charging. "
        "Each octet weighs the same. The triggers decide it: a hop takes 5 ms. Under C the bill "
        "must still wait for the SGW-CDR, which names the subscriber."
    )
    report.table(
        ("Option", "Mean", "Longest"),
        [
            (name, *(Cell(f"{seconds:.1f} s") for seconds in delay))
            for name, delay in delays.items()
        ],
    )
    series = {
        "mean": [d.mean for d in delays.values()],
        "longest": [d.longest for d in delays.values()],
    }
    labels = [name.replace(", ", ",\n") for name in delays]
    report.bars("Delay until the core knows.", labels, series, "seconds")


def _add_losses(report: Report, comparison: Comparison) -> None:
    report.heading("Billing error under loss")
    report.text(
        "Links lose this share of signalling, repeat half as much, and reorder it. SCTP, Rf and Ga "
        "resend until they get through. A GTP-C message that only reports is tried four times on "
        "each hop, and a GTP-U header once. A lost report leaves cheap octets at the full price: "
        "the error is the share of secondary octets that are not billed as such."
    )
    rows: dict[str, Measured] = {}
    series = {}
    for name, runs in comparison.lossy.items():
        rows |= {f"{name}, {loss:.0%} loss": run for loss, run in zip(LOSSES, runs, strict=True)}
        series[name] = [100 * run.bill.shortfall for run in (comparison.clean[name], *runs)]
    _errors(report, rows)
    losses = [100 * loss for loss in (0, *LOSSES)]
    report.lines(f"{_SHORTFALL}.", losses, series, "Signalling lost, %", "Error, %")


def _add_restarts(report: Report, comparison: Comparison) -> None:
    report.heading("Billing error under eNB restarts")
    report.text(
        f"An eNB restarts {RESTARTS} times, and loses what it has counted and not yet reported. "
        "No carrier helps with that; only reporting sooner does."
    )
    _errors(report, comparison.restarted)


def _errors(report: Report, runs: dict[str, Measured]) -> None:
    report.table(
        ("Run", "Error", "Bearers", "Wrong", "Flagged", "Wrong, not flagged"),
        [
            (name, percent(b.shortfall, 2), b.statuses.total(), b.inexact, _flagged(b), b.unflagged)
            for name, b in ((name, run.bill) for name, run in runs.items())
        ],
    )


def _add_findings(report: Report, comparison: Comparison) -> None:
    clean = comparison.clean
    lossy = {name: runs[-1].bill.shortfall for name, runs in comparison.lossy.items()}
    octets = {name: sum(run.meters[i].octets for i in _INTERFACES) for name, run in clean.items()}
    delays = {name: run.delay.mean for name, run in clean.items() if run.delay}
    restarted = {name: run.bill.shortfall for name, run in comparison.restarted.items()}
    report.heading("Evaluation")
    report.table(
        ("In this sample", "Least", "Most"),
        [
            _extremes("Signalling", octets, lambda value: f"{value / 1000:,.0f} kB"),
            _extremes("Mean delay", delays, "{:.1f} s".format),
            _extremes(f"Error at {LOSSES[-1]:.0%} loss", lossy, "{:.2%}".format),
            _extremes("Error under restarts", restarted, "{:.2%}".format),
        ],
    )
    report.table(("Option", "Changes", "For it", "Against it"), _MERITS)


def _extremes(
    what: str, values: dict[str, float] | dict[str, int], show: Callable[[float], str]
) -> tuple[str, ...]:
    shown = {name: show(value) for name, value in values.items()}
    ends = [show(end(values.values(), default=0)) for end in (min, max)]
    return what, *(f"{end}: {'; '.join(n for n in shown if shown[n] == end)}" for end in ends)


def _flagged(bill: Bill) -> int:
    return bill.statuses.total() - bill.statuses["matched"]
