"""What `simulate` and `lab` share: choosing a scenario, its settings and its seed."""

from collections.abc import Mapping
from pathlib import Path

import click

from celltally.cli.output import table
from celltally.errors import UsageError
from celltally.settings import configuration
from celltally.settings.configuration import Choices
from celltally.settings.declaration import Declaration
from celltally.simulation import scenario

EPILOG = f"The scenarios are {', '.join(scenario.names())}."

assignments_option = click.option(
    "--set", "assignments", multiple=True, metavar="KEY=VALUE", help="One setting."
)
settings_option = click.option(
    "--settings", "lists", is_flag=True, help="List the scenario's settings, and stop."
)


def show(declared: Mapping[str, Declaration]) -> None:
    rows = [(key, each.default, each.meaning) for key, each in declared.items()]
    table(("setting", "default", "meaning"), rows)


def check(name: str, choices: Choices, declared: Mapping[str, Declaration]) -> None:
    for key, (_, place) in choices.items():
        if key not in declared:
            cause = f"{key} is not a setting of {name}"
            raise UsageError(place, cause, f"give {', '.join(declared)}")


def named(given: str) -> tuple[str, Choices]:
    """The scenario of this name or file, and the file's settings."""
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


def take_seed(choices: Choices) -> int:
    text, place = choices.pop("seed", ("1", ""))
    try:
        return int(text)
    except ValueError:
        raise UsageError(place, f"seed cannot be {text!r}", "give a whole number") from None
