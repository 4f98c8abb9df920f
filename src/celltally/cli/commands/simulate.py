import resource
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import click

from celltally.cli.output import table
from celltally.cli.target import Target, results
from celltally.errors import Malformed, UsageError
from celltally.settings import configuration, units
from celltally.settings.configuration import Choices
from celltally.simulation import charging, outputs, scenario
from celltally.simulation.recording import Recording
from celltally.text import counted
from celltally.traffic import ga_client
from celltally.wire.release import OWN_RELEASE


@click.command(epilog=f"The scenarios are {', '.join(scenario.names())}.")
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
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="One setting.")
@click.option("--rf", metavar="H:P", help="Also send the run's requests to this live CDF.")
@click.option("--ga", metavar="H:P", help="Also send the run's records to this live CGF.")
@click.option("--settings", "lists", is_flag=True, help="List the scenario's settings, and stop.")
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
    name, choices = _scenario(given)
    kind = scenario.named(name).settings
    declared = configuration.declarations(kind)
    if lists:
        table(
            ("setting", "default", "meaning"),
            [(k, d.default, d.meaning) for k, d in declared.items()],
        )
        return
    choices |= configuration.from_assignments(assignments)
    chosen_seed = _seed(choices)
    for key, (_, place) in choices.items():
        if key not in declared:
            raise UsageError(
                place, f"{key} is not a setting of {name}", f"give {', '.join(declared)}"
            )
    settings = configuration.build_as(kind, choices)
    cdf, cgf = _target(rf, "--rf"), _target(ga, "--ga")
    with suppress(ValueError, OSError):  # Each simulated host may have a store of its own.
        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))

    if sys.stderr.isatty():
        print(
            f"Simulating {counted(settings.ues, 'UE')} for {counted(settings.minutes, 'minute')}...",
            file=sys.stderr,
        )
    with tempfile.TemporaryFile() as requests, tempfile.TemporaryFile() as records:
        recording = Recording(requests, records)
        seed = chosen_seed if seed is None else seed
        result = outputs.simulate(name, settings, seed, out, recording if cdf else None)
        print(*result.lines, f"The report is {out / outputs.REPORT}", sep="\n")
        _feed(recording, out / outputs.CDRS, cdf, cgf)


def _scenario(given: str) -> tuple[str, Choices]:
    names = scenario.names()
    remedy = f"give one of {', '.join(names)}"
    if given in names:
        return given, {}
    if not Path(given).is_file():
        raise UsageError(given, "there is no such scenario or file", f"{remedy}, or a YAML file")
    choices = configuration.from_file(Path(given))
    if "scenario" not in choices:
        raise UsageError(given, "it names no scenario", "add a line such as `scenario: monitoring`")
    name, place = choices.pop("scenario")
    if name.strip().lower() not in names:
        raise UsageError(place, f"there is no scenario {name!r}", remedy)
    return name.strip().lower(), choices


def _seed(choices: Choices) -> int:
    text, place = choices.pop("seed", ("1", ""))
    try:
        return int(text)
    except ValueError:
        raise UsageError(place, f"seed cannot be {text!r}", "give a whole number") from None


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
