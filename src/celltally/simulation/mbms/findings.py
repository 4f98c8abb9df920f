"""The report: each claim of S2-022913 2.3 put to the test, with the four methods side by side."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from celltally.mbms import Method
from celltally.simulation.mbms import conclusion, sweeps
from celltally.simulation.mbms.conclusion import TOLERATED
from celltally.simulation.mbms.measures import Measures, Trials
from celltally.simulation.mbms.model import Model
from celltally.simulation.mbms.settings import MbmsSettings
from celltally.simulation.report import Cell, Report, percent
from celltally.simulation.trial import Trial
from celltally.simulation.world import world

_MOST_UES, _MOST_MINUTES = 1000, 60  # Side by side. A larger run is compared at this size.
_PERCENTILES = [n / 2 for n in range(201)]
_NOT_COMPARED = "With compare=on, the report says what was repaired, and what that changes."

Rows = Mapping[str, Callable[[Measures], object]]


def _quantile(share: float) -> Callable[[Measures], Cell | None]:
    def of(measures: Measures) -> Cell | None:
        shares = measures.shares
        return Cell(f"{shares[round(share * (len(shares) - 1))]:+.2%}") if shares else None

    return of


_ACCURACY: Rows = {
    "Subscriptions billed exactly": lambda m: m.errors.count(0),
    "Subscriptions over-billed": lambda m: sum(error > 0 for error in m.errors),
    "Subscriptions under-billed": lambda m: sum(error < 0 for error in m.errors),
    "Octets over-billed": lambda m: percent(m.share(m.over_billed), 3),
    "Octets under-billed": lambda m: percent(m.share(m.under_billed), 3),
    "Error, lowest": _quantile(0),
    "Error, 5th percentile": _quantile(0.05),
    "Error, median": _quantile(0.5),
    "Error, 95th percentile": _quantile(0.95),
    "Error, highest": _quantile(1),
    "Subscribers flagged for claiming too much": lambda m: m.claimed_too_much,
    "Subscribers flagged for claiming too little": lambda m: m.claimed_too_little,
}
_SIGNALLING: Rows = {
    "Iu messages": lambda m: m.iu_messages,
    "Iu messages, uplink": lambda m: m.iu_uplink_messages,
    "Iu octets": lambda m: m.iu_octets,
}
_LOAD: Rows = {
    "Messages a second, mean": lambda m: m.sgsn_mean_messages,
    "Messages a second, peak": lambda m: m.sgsn_peak_messages,
    "UEs named a second, mean": lambda m: m.sgsn_mean_ues,
    "UEs named a second, peak": lambda m: m.sgsn_peak_ues,
}
_SIDE_EFFECTS: Rows = {
    "Radio reports": lambda m: m.radio_reports,
    "Radio reports a second, peak": lambda m: m.radio_peak_reports,
    "Services wrongly cut off": lambda m: m.wrongly_cut_off,
}


def write_report(settings: MbmsSettings, trials: Trials) -> Report:
    report = Report(
        "Two-phase MBMS volume counting (S2-022913)",
        'This tests "Volume-based charging for individual subscriber", the 3GPP contribution '
        "S2-022913. In its first phase each UE tells its RNC how much multicast it has received, and "
        "in its second the SGSN fetches the totals when it closes their records. In this run "
        f"{settings.ues:,} UEs take multicast for {settings.duration_text}, and the radio loses "
        f"{settings.loss:.1%} on average, in fades. The CDRs are those of {settings.method}.",
    )
    own = trials(settings)
    outcome = conclusion.verdict(settings, own)
    report.figures({
        "Records": own.records,
        "Octets over-billed": percent(own.share(own.over_billed), 3),
        "Octets under-billed": percent(own.share(own.under_billed), 3),
        "Iu messages": own.iu_messages,
        "Wrongly cut off": own.wrongly_cut_off,
    })  # fmt: skip
    if settings.compare:
        size = min(settings.ues, _MOST_UES), min(settings.minutes, _MOST_MINUTES)
        common = replace(settings, ues=size[0], minutes=size[1])
        methods = {str(method): trials(replace(common, method=str(method))) for method in Method}
        advice = conclusion.advice(settings, methods)
        is_told = common == settings and settings.method == Method.TWO_PHASE and own.is_exact
        report.conclusion = advice if is_told else [outcome, *advice]
        _verdicts(report, common, methods)
    else:
        methods = {settings.method: own}
        report.conclusion = [outcome, _NOT_COMPARED]
    _evidence(report, methods)
    if settings.compare:
        sweeps.add(report, settings, trials)
    _procedure(report, settings.method, trials.seed)
    return report


def _verdicts(report: Report, settings: MbmsSettings, methods: Mapping[str, Measures]) -> None:
    report.heading("The claims of S2-022913, clause 2.3")
    report.text(
        f"Every method meets the same {settings.ues:,} UEs, moves and fades for {settings.duration_text}. "
        "two-phase is the proposal repaired, and as-proposed is its text. With direct, "
        "each report goes to the SGSN. network bills what was sent. A user who is cut off joins "
        "again after a minute."
    )
    direct = methods[Method.DIRECT]

    def accuracy(m: Measures) -> str:
        wrong = m.share(m.over_billed + m.under_billed)
        return f"{'Holds' if conclusion.is_accurate(m) else 'Fails'} ({wrong:.2%})"

    def fewer(figure: Callable[[Measures], float]) -> Callable[[Measures], str]:
        return lambda m: _against(figure(m), figure(direct))

    claims = [
        ("Accurate volume", f"At most {TOLERATED:.0%} of octets billed wrongly", accuracy),
        ("Less Iu signalling", "Uplink messages, against direct", fewer(lambda m: m.iu_uplink_messages)),
        ("Less SGSN load", "Mean messages, against direct", fewer(lambda m: m.sgsn_mean_messages)),
        ("Less SGSN load", "Peak messages, against direct", fewer(lambda m: m.sgsn_peak_messages)),
        ("Less SGSN load", "Peak UEs named, against direct", fewer(lambda m: m.sgsn_peak_ues)),
        ("Easy to fit in", f"At most {TOLERATED:.0%} of subscriptions cut off", _harmless),
    ]  # fmt: skip
    judged = Method.TWO_PHASE, Method.AS_PROPOSED
    report.table(
        ("Claim", "Test", *judged),
        [(claim, test, *[judge(methods[m]) for m in judged]) for claim, test, judge in claims],
    )


def _against(ours: float, direct: float) -> str:
    if ours == direct:
        return "Fails (as many)"
    verdict, word = ("Holds", "fewer") if ours < direct else ("Fails", "more")
    if not min(ours, direct):
        return f"{verdict} ({word})"
    return f"{verdict} ({max(ours, direct) / min(ours, direct):,.1f} times {word})"


def _harmless(measures: Measures) -> str:
    holds = conclusion.is_harmless(measures)
    return f"{'Holds' if holds else 'Fails'} ({measures.wrongly_cut_off:,} cut-offs)"


def _evidence(report: Report, methods: Mapping[str, Measures]) -> None:
    def table(rows: Rows) -> None:
        cells = [(label, *map(figure, methods.values())) for label, figure in rows.items()]
        report.table(("", *methods), cells)

    report.heading("Billing error")
    report.text(
        "A subscription is one subscriber in one service. Its error is what it is billed "
        "less what it received, as a share of what it received."
    )
    table(_ACCURACY)
    report.lines(
        "The errors in order. Whatever lies above zero is over-billed.",
        _PERCENTILES,
        {name: _distribution(measures.shares) for name, measures in methods.items()},
        "Percentile of subscriptions",
        "Billing error (%)",
    )
    report.heading("Iu signalling")
    report.text(
        "Counted as sent, in RANAP. Joining, linking and moving are the same for all, and left out."
    )
    table(_SIGNALLING)
    report.heading("SGSN load")
    report.text(
        "Iu messages to and from the busier SGSN. A list saves messages, but the SGSN still works "
        "through each UE on it, and records that close together make a peak."
    )
    table(_LOAD)
    report.heading("Radio load and cut-offs")
    report.text(
        "How easily a method fits the architecture cannot be simulated, but what it does to the "
        "service can. Timers that start together make the radio's peak."
    )
    table(_SIDE_EFFECTS)


def _distribution(shares: Sequence[float]) -> list[float]:
    return [100 * shares[round(n / 100 * (len(shares) - 1))] for n in _PERCENTILES if shares]


def _procedure(report: Report, method: str, seed: int) -> None:
    settings = MbmsSettings(
        ues=1, minutes=2, loss=0, method=method, period=40, record_limit=80,
        tariff_changes=0, services=1, rncs=1, moves=0,
    )  # fmt: skip
    with world(seed, stage=Trial) as run:
        Model(run, settings, labelled=True).run()
    if arrows := run.network.arrows:
        report.heading("The procedure")
        caption = f"One UE for two minutes with {method}: a report every 40 s, a record every 80 s."
        report.sequence(caption, arrows, ("ue-1", "rnc-1", "sgsn-1"))
