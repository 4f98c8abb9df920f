"""The report's sweeps: small runs that each change one setting."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from celltally.mbms import Method
from celltally.simulation.mbms.measures import Measures, Trials
from celltally.simulation.mbms.settings import MbmsSettings
from celltally.simulation.report import Cell, Report, percent

_MOST_UES, _MOST_MINUTES = 40, 20
_LOSSES = (0, 0.02, 0.05, 0.1, 0.2)
_PERIODS = (10, 30, 60, 120, 300)
_LEAST_VANISH = 0.2  # Only a UE with no final report shows what the period costs.
_REPORTING = [method for method in Method if method is not Method.NETWORK]

Runs = dict[str, list[Measures]]


def add(report: Report, settings: MbmsSettings, trials: Trials) -> None:
    base = replace(
        settings, ues=min(settings.ues, _MOST_UES), minutes=min(settings.minutes, _MOST_MINUTES)
    )
    _audience(report, base, trials)
    _loss(report, base, trials)
    _period(report, replace(base, vanish=max(base.vanish, _LEAST_VANISH)), trials)


def _audience(report: Report, base: MbmsSettings, trials: Trials) -> None:
    sizes = [base.ues * times for times in (1, 2, 4)]
    runs = _each_method([replace(base, ues=ues) for ues in sizes], trials, _REPORTING)
    report.heading("By the number of UEs")
    report.text(f"Runs of {base.duration_text}. network sends no messages.")
    iu = _series(runs, lambda m: m.iu_messages)
    report.lines("Messages on Iu.", sizes, iu, "UEs", "Messages", log=True)
    peaks = _series(runs, lambda m: m.radio_peak_reports)
    report.lines("Radio reports in the busiest second.", sizes, peaks, "UEs", "Reports")


def _loss(report: Report, base: MbmsSettings, trials: Trials) -> None:
    runs = _each_method([replace(base, loss=loss) for loss in _LOSSES], trials, list(Method))
    report.heading("By the loss")
    report.text(f"Runs of {base.ues} UEs for {base.duration_text}.")
    x, label = [100 * loss for loss in _LOSSES], "Mean radio loss (%)"
    over = _series(runs, lambda m: 100 * m.share(m.over_billed))
    report.lines("Octets billed that were not received.", x, over, label, "Over-billed (%)")
    under = _series(runs, lambda m: 100 * m.share(m.under_billed))
    report.lines("Octets received that were not billed.", x, under, label, "Under-billed (%)")
    cut = _series(runs, lambda m: m.wrongly_cut_off)
    report.lines("Services wrongly cut off.", x, cut, label, "Services")


def _period(report: Report, base: MbmsSettings, trials: Trials) -> None:
    variants = [replace(base, period=period) for period in _PERIODS]
    runs = _each_method(variants, trials, _REPORTING)
    report.heading("Choosing a report period")
    report.text(
        f"Runs of {base.ues} UEs for {base.duration_text}, in which {base.vanish:.0%} of the UEs "
        "go dead with no final report. A short period costs radio signalling. A long one loses "
        "more of a dead UE's last octets, and finds it later. Take the longest period whose bound "
        "you can afford."
    )
    report.table(
        ("Period", "Reports a UE-hour", "Peak reports a second", "Iu messages", "Under-billed",
         "Cut off wrongly", "Bound, in seconds of content"),
        [
            (
                Cell(f"{variant.period} s"),
                round(m.radio_reports * 3600 / base.ues / base.duration),
                m.radio_peak_reports,
                m.iu_messages,
                percent(m.share(m.under_billed), 2),
                m.wrongly_cut_off,
                round(variant.rules().unbilled_ms() / 1000),
            )
            for variant, m in zip(variants, runs[Method.TWO_PHASE], strict=True)
        ],
        "two-phase. The bound is the most that a UE which falls silent is not billed for.",
    )  # fmt: skip
    label = "Report period (s)"
    under = _series(runs, lambda m: 100 * m.share(m.under_billed))
    report.lines(
        "Octets received that were not billed.", _PERIODS, under, label, "Under-billed (%)"
    )
    iu = _series(runs, lambda m: m.iu_messages)
    report.lines("Messages on Iu.", _PERIODS, iu, label, "Messages", log=True)


def _each_method(
    variants: Sequence[MbmsSettings], trials: Trials, methods: Sequence[Method]
) -> Runs:
    return {
        str(method): [trials(replace(variant, method=str(method))) for variant in variants]
        for method in methods
    }


def _series(runs: Runs, figure: Callable[[Measures], float]) -> dict[str, list[float]]:
    return {method: [figure(measures) for measures in row] for method, row in runs.items()}
