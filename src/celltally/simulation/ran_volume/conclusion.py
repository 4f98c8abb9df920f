"""What a run shows, in sentences: whether its bill is right, and which option to choose when."""

from collections.abc import Mapping

from celltally.simulation.plots import listed
from celltally.simulation.ran_volume.bill import Bill
from celltally.simulation.ran_volume.comparison import BASELINE, LOSSES, RESTARTS, Comparison
from celltally.text import counted

_ROUTES = {
    "A": "reports through the MME",
    "B": "reports straight to the S-GW",
    "C": "records of the eNB's own",
}
_ALIKE = 0.1  # Delays that differ by less than this share are the same, for choosing.


def verdict(bill: Bill) -> str:
    """The bill against the truth, as part of a sentence."""
    if bill.is_exact:
        return "every bearer's bill equals the truth, to the octet"
    if not bill.inexact:
        return f"the volumes equal the truth, but correlate flags {counted(bill.flagged, 'bearer')}"
    unflagged = f"fails to flag {bill.unflagged:,}" if bill.unflagged else "flags every wrong one"
    return (
        f"the bill is wrong by {counted(bill.misbooked, 'octet')} on "
        f"{counted(bill.inexact, 'bearer')}, and correlate {unflagged}"
    )


def advice(comparison: Comparison) -> list[str]:
    """The solution evaluation that the contribution leaves empty (6.x.3)."""
    if wrong := [name for name, run in comparison.clean.items() if not run.bill.is_exact]:
        return [
            f"No option can be recommended. Even with no faults, {listed(wrong)} did not bill the "
            "truth, so a node counts wrongly."
        ]
    if not comparison.clean[BASELINE].bill.secondary:
        return ["The sample sent nothing on secondary cells, so it cannot tell the options apart."]
    return [_choice(comparison), _exceptions(comparison), _triggers(comparison)]


def _choice(comparison: Comparison) -> str:
    clean = comparison.clean
    delays = {name: run.delay.mean for name, run in clean.items()}
    least, most = min(delays.values()), max(delays.values())
    if delays[BASELINE] - least <= _ALIKE * least:
        pick, why = (
            BASELINE,
            "it is the one that the standards have, and no other is clearly quicker",
        )
    else:
        pick, why = _least(delays), "it is clearly quicker than A, which the standards have"
    lightest = _least({name: run.octets for name, run in clean.items()})
    more = clean[pick].octets / clean[lightest].octets - 1
    cost = (
        f"{more:.0%} more signalling than {lightest}, which needs least"
        if more
        else "least signalling"
    )
    return (
        f"Choose {_spelt_out(pick)} for ordinary billing: {why}. With equal triggers and no faults, every "
        f"option bills exactly, and charging learns of an octet after {_span(least, most)} on "
        f"average. {pick} needs {cost}."
    )


def _exceptions(comparison: Comparison) -> str:
    """Each other option is advised only where it measurably beats A."""
    clean = comparison.clean
    errors = {name: runs[-1].bill.shortfall for name, runs in comparison.lossy.items()}
    of_b = {name: error for name, error in errors.items() if name.startswith("B")}
    b, safest = _least(of_b), _least(errors)
    spared = 1 - clean[b].mme_messages / clean[BASELINE].mme_messages
    sentences = [
        f"Choose {_spelt_out(b)} if the MME is short of capacity: it takes {spared:.0%} of the messages off it."
        if spared >= 0.01
        else "B takes no load off the MME with these triggers."
    ]
    at_loss = f"when {LOSSES[-1]:.0%} of signalling is lost"
    if errors[safest] < errors[BASELINE]:
        others = listed([f"{error:.1%} for {n}" for n, error in errors.items() if n != safest])
        sentences.append(
            f"Choose {_spelt_out(safest)} if links are poor: {at_loss}, it bills {errors[safest]:.1%} of "
            f"secondary octets at the full price, against {others}."
        )
    else:
        sentences.append(f"Even {at_loss}, no option errs less than A ({errors[BASELINE]:.1%}).")
    sentences.append("Those errors come from one small sample, and another seed gives others.")
    sentences.append("Under C the gateways never learn the split, so it rules out online charging.")
    return " ".join(sentences)


def _triggers(comparison: Comparison) -> str:
    (first, rare), *others = comparison.triggers.items()
    if not others:
        return "Set period or threshold to see what the trigger changes."
    last, often = others[-1]
    delays = [run.delay.mean for run in comparison.clean.values()]
    gain = rare.clean.delay.mean - often.clean.delay.mean
    weighs = "more" if gain > max(delays) - min(delays) else "no more"
    return (
        f"The trigger matters {weighs} than the option. Going from reports {first} to "
        f"reports {last} takes A's mean delay from {rare.clean.delay.mean:.1f} s to "
        f"{often.clean.delay.mean:.1f} s, and its error under {RESTARTS} eNB restarts from "
        f"{rare.restarted.bill.shortfall:.1%} to {often.restarted.bill.shortfall:.1%}, for "
        f"{often.clean.octets / rare.clean.octets - 1:.0%} more signalling."
    )


def _spelt_out(variant: str) -> str:
    return f"option {variant} ({_ROUTES[variant[0]]})"


def _least(figures: Mapping[str, float]) -> str:
    return min(figures, key=figures.__getitem__)


def _span(least: float, most: float) -> str:
    low, high = f"{least:.1f}", f"{most:.1f}"
    return f"{low} s" if low == high else f"{low} to {high} s"
