import gc
import resource
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import click

from celltally.cli import scenarios
from celltally.cli.target import Target, results
from celltally.errors import Malformed, UsageError
from celltally.settings import configuration, units
from celltally.simulation import charging, outputs, scenario
from celltally.simulation.recording import Recording
from celltally.text import counted
from celltally.traffic import ga_client
from celltally.wire.release import OWN_RELEASE


@click.command(epilog=scenarios.EPILOG)
@click.argument("given", metavar="SCENARIO")
@click.option("--seed", type=int, metavar="N", help="Gives the same bytes again.  [default: 1]")
@click.option(
    "--out",
    type=Path,
    default="celltally-simulation",
    show_default=True,
    metavar="DIR",
    help="An earlier simulation there is replaced.",
)
@scenarios.assignments_option
@click.option("--rf", metavar="H:P", help="Also send the run's requests to this live CDF.")
@click.option("--ga", metavar="H:P", help="Also send the run's records to this live CGF.")
@scenarios.settings_option
def simulate(
    given: str,
    seed: int | None,
    out: Path,
    assignments: list[str],
    rf: str | None,
    ga: str | None,
    lists: bool,
) -> None:
    """Run a network in virtual time, and write its CDR files, the truth and a report.

    SCENARIO is a name, or a YAML file with `scenario: NAME`, settings, and perhaps `seed: N`.
    """
    name, choices = scenarios.named(given)
    kind = scenario.named(name).settings
    declared = configuration.declarations(kind)
    if lists:
        scenarios.show(declared)
        return
    choices |= configuration.from_assignments(assignments)
    chosen_seed = scenarios.take_seed(choices)
    scenarios.check(name, choices, declared)
    settings = configuration.build_as(kind, choices)
    cdf, cgf = _target(rf, "--rf"), _target(ga, "--ga")
    with suppress(ValueError, OSError):  # Each simulated host may have a store of its own.
        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))

    if sys.stderr.isatty():
        print(
            f"Simulating {counted(settings.ues, 'UE')} for {settings.duration_text}...",
            file=sys.stderr,
        )
    gc.set_threshold(100_000)  # Each search for cycles walks pycrate's tables, and finds few.
    with tempfile.TemporaryFile() as requests, tempfile.TemporaryFile() as records:
        recording = Recording(requests, records)
        seed = chosen_seed if seed is None else seed
        result = outputs.simulate(name, settings, seed, out, recording if cdf else None)
        print(*result.lines, f"The report is {out / outputs.REPORT}", sep="\n")
        _feed(recording, out / outputs.CDRS, cdf, cgf)


def _target(text: str | None, option: str) -> Target | None:
    try:
        return None if text is None else Target(option == "--rf", units.address(text))
    except Malformed as error:
        raise UsageError(option, f"{text!r} is no address", f"give {error}") from None


def _feed(recording: Recording, files: Path, cdf: Target | None, cgf: Target | None) -> None:
    """Each charge goes once: as a request if there is a CDF for it, and otherwise as a record."""
    records: Iterable[bytes] = charging.records_in(files)
    if cdf and (recording.used_rf or not cgf):
        if recording.records.count and not cgf:
            cause = f"the nodes made {counted(recording.records.count, 'record')} from no request"
            raise UsageError("--rf", cause, "give --ga too, or instead")
        _send(cdf, recording.requests)
        records = recording.records
    if cgf:
        _send(cgf, ga_client.packets((OWN_RELEASE, record) for record in records))


def _send(target: Target, messages: Iterable[bytes]) -> None:
    outcome = target.send(messages)
    target.check(outcome)
    answered = counted(outcome.results.total(), target.unit)
    print(f"{target.address} answered {answered}: {results(outcome)}")
