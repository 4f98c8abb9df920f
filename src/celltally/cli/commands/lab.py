import signal
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import click

from celltally.cli import scenarios
from celltally.errors import UsageError
from celltally.settings import configuration
from celltally.settings.configuration import Given
from celltally.simulation import outputs
from celltally.simulation.lab.settings import LABS
from celltally.simulation.lab.world import LabWorld


@click.command(epilog=scenarios.EPILOG)
@click.argument("given", metavar="SCENARIO")
@click.option("--seed", type=int, metavar="N", help="Decides what the users do.  [default: 1]")
@click.option(
    "--out",
    type=Path,
    default="celltally-lab",
    show_default=True,
    metavar="DIR",
    help="An earlier run there is replaced.",
)
@scenarios.assignments_option
@scenarios.settings_option
def lab(given: str, seed: int | None, out: Path, assignments: list[str], lists: bool) -> None:
    """Run a network as real processes on loopback, in real time, against a real collector.

    The scenarios and outputs are those of `simulate`, with `seconds` in place of `minutes`.
    SCENARIO is a name, or a YAML file with `scenario: NAME`, settings, and perhaps `seed: N`.
    """
    name, choices = scenarios.named(given)
    kind, defaults = LABS[name]
    declared = configuration.declarations(kind)
    del declared["minutes"]
    declared |= {key: replace(declared[key], default=text) for key, text in defaults.items()}
    if lists:
        scenarios.show(declared)
        return
    choices |= configuration.from_assignments(assignments)
    chosen_seed = scenarios.take_seed(choices)
    if "minutes" in choices:
        raise UsageError(choices["minutes"].place, "the lab has no `minutes`", "give `seconds`")
    scenarios.check(name, choices, declared)
    given_defaults = {key: Given(text, "the defaults") for key, text in defaults.items()}
    settings = configuration.build_as(kind, given_defaults | choices)
    if sys.platform != "linux":
        cause = "it needs Linux, whose loopback has all of 127.0.0.0/8"
        raise UsageError("lab", cause, "run it in a container, or use `simulate`")

    for number in (signal.SIGINT, signal.SIGTERM):  # Either ends the processes, and clears up.
        signal.signal(number, signal.default_int_handler)
    stage = partial(LabWorld, settings.network)
    seed = chosen_seed if seed is None else seed
    result = outputs.simulate(name, settings, seed, out, stage=stage)
    print(*result.lines, f"The report is {out / outputs.REPORT}", sep="\n")
