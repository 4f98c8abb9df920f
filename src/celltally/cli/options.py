"""Options that several commands share."""

import time
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from celltally.collector import data_folder
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.outputs.recovery import Recoverer
from celltally.settings import configuration
from celltally.settings.configuration import Choices, Given

Command = Callable[..., Any]

_OURS = ("config", "data", "store", "assignments")


def with_choices(command: Command) -> Command:
    """Adds -c, --data, --store and --set, and passes what they say as `choices`."""

    @click.option("-c", "--config", type=Path, metavar="FILE", help="A YAML file of settings.")
    @click.option("--data", metavar="DIR", help="The data folder.  [default: celltally-data]")
    @click.option("--store", metavar="URL", help="A postgresql:// URL.  [default: SQLite in DIR]")
    @click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="One setting.")
    @wraps(command)
    def wrapper(**arguments: Any) -> Any:
        rest = {name: value for name, value in arguments.items() if name not in _OURS}
        return command(choices=chosen(arguments), **rest)

    return wrapper


def chosen(arguments: dict[str, Any]) -> Choices:
    """Reads the file afresh each time."""
    config, data, store, assignments = (arguments[name] for name in _OURS)
    choices = configuration.from_file(config) if config else {}
    choices |= configuration.from_assignments(assignments)
    return choices | flag("data", data, "--data") | flag("store", store, "--store")


def with_remembered(choices: Choices) -> Choices:
    """Without -c, the settings that the folder's collector last had hold."""
    if click.get_current_context().params["config"] is not None:
        return choices
    data = {key: given for key, given in choices.items() if key == "data"}
    return data_folder.served_with(configuration.build(data).data) | choices


def with_ledger(command: Command) -> Command:
    """Passes an existing folder's `ledger`, which has caught up with its output if it was behind."""

    @with_ledger_as_found
    @wraps(command)
    def wrapper(ledger: Ledger, **rest: Any) -> Any:
        Recoverer(ledger).catch_up(int(time.time()))
        return command(ledger=ledger, **rest)

    return wrapper


def with_ledger_as_found(command: Command) -> Command:
    """Passes an existing folder's `ledger`, to a command that changes nothing."""

    @with_choices
    @wraps(command)
    def wrapper(choices: Choices, **rest: Any) -> Any:
        with data_folder.opened(configuration.build(with_remembered(choices))) as ledger:
            return command(ledger=ledger, **rest)

    return wrapper


def flag(key: str, text: str | None, name: str) -> Choices:
    """A flag that is short for a setting."""
    return {} if text is None else {key: Given(text, name)}
