"""What a run shows, in sentences: whether its bill is right, and what was repaired and why."""

from collections.abc import Iterator, Mapping

from celltally.mbms import Method
from celltally.simulation.mbms.measures import Measures
from celltally.simulation.mbms.settings import MbmsSettings
from celltally.text import counted

TOLERATED = 0.01  # The proposal gives no figures, so this is what its claims are held to.

_REPAIRS = (
    "As written, the UE's count is reset whenever a record closes, so a lost or crossed reset bills "
    "octets twice, and those since the last report are never billed. In the repair the count never "
    "goes back, the SGSN bills only what lies above its watermark, and a leaving UE sends a final "
    "report. The Reset is still sent, but the UE keeps its total."
)


def verdict(settings: MbmsSettings, own: Measures) -> str:
    """This run's bill against the truth."""
    if own.is_exact:
        return f"In this run, {settings.method} billed every subscription exactly what it received."
    found = f"In this run, {settings.method} {_errors(own)}."
    if own.over_billed and settings.rules().repaired and not settings.cheats:
        return f"{found} It must never bill an honest UE too much, so a node counts wrongly."
    return found


def advice(settings: MbmsSettings, methods: Mapping[str, Measures]) -> list[str]:
    """Whether the proposal holds, with and without its repairs, against the other two methods."""
    ours, text = methods[Method.TWO_PHASE], methods[Method.AS_PROPOSED]
    direct, network = methods[Method.DIRECT], methods[Method.NETWORK]
    if not is_accurate(ours):
        choice = f"Even repaired, S2-022913 errs by more than {TOLERATED:.0%} with these settings."
        if settings.cheats:
            choice += f" It trusts the UEs' counts, and {settings.cheats:.0%} of them lie."
    elif is_accurate(text) and is_harmless(text):
        choice = "With these settings S2-022913 works as written; the repairs are for worse radio."
    else:
        choice = "Use the two-phase counting of S2-022913 only with its repairs."
    return [
        f"{choice} As written it {_errors(text)}, and wrongly cut off "
        f"{counted(text.wrongly_cut_off, 'service')}. Repaired, it {_errors(ours)}, and wrongly cut "
        f"off {f'{ours.wrongly_cut_off:,}' if ours.wrongly_cut_off else 'none'}.",
        " ".join([_REPAIRS, *_further_repairs(settings, ours, text)]),
        f"The repaired method sent {counted(ours.iu_messages, 'message')} on Iu, where passing every "
        f"report to the SGSN took {direct.iu_messages:,}. In its busiest second the SGSN had "
        f"{counted(ours.sgsn_peak_ues, 'UE count')} to handle, against {direct.sgsn_peak_ues:,}. Billing "
        f"what was sent needs no reports, and {_errors(network)}.",
    ]


def _further_repairs(settings: MbmsSettings, ours: Measures, text: Measures) -> Iterator[str]:
    """Those that made a difference in this run."""
    if settings.misses:
        yield (
            "As written, one lost report also ends the service; the repair lets "
            f"{settings.misses} in a row be lost."
        )
    if ours.radio_peak_reports < text.radio_peak_reports:
        yield (
            "And UEs that start together report together, so the repair spreads them: the busiest "
            f"second has {counted(ours.radio_peak_reports, 'report')} in place of "
            f"{text.radio_peak_reports:,}."
        )


def is_accurate(measures: Measures) -> bool:
    return measures.share(measures.over_billed + measures.under_billed) <= TOLERATED


def is_harmless(measures: Measures) -> bool:
    return measures.wrongly_cut_off <= TOLERATED * len(measures.errors)


def _errors(measures: Measures) -> str:
    def share(octets: int) -> str:
        part = measures.share(octets)
        return "under 0.01%" if part < 0.0001 else f"{part:.2%}"

    errors = {"too much": measures.over_billed, "too little": measures.under_billed}
    found = [f"{share(octets)} {way}" for way, octets in errors.items() if octets]
    return f"billed {' and '.join(found) or 'exactly'}"
