import textwrap
from collections.abc import Iterator
from pathlib import Path

import click

from celltally.cli.output import complain, table
from celltally.collector.daemon.admission import Admission
from celltally.errors import UsageError
from celltally.settings import configuration, doubts, wording
from celltally.settings.configuration import Choices, Given
from celltally.text import counted

_USUAL = Path("celltally.yaml")


@click.group()
def config() -> None:
    """Write, check and show a file of settings."""


@config.command()
@click.argument("file", default="celltally.yaml")
def init(file: str) -> None:
    """Write FILE (celltally.yaml, or `-`) with every setting explained and commented out."""
    text = "".join(f"{line}\n" for line in _commented())
    if file == "-":
        print(text, end="")
        return
    try:
        Path(file).touch(0o640, exist_ok=False)  # It may come to hold a password.
        Path(file).write_text(text)
    except OSError as error:
        raise UsageError(file, f"cannot be made: {error.strerror}", "give another name") from None
    print(f"Wrote {file}. Use it with: celltally serve -c {file}")


@config.command()
@click.argument("file", type=Path, required=False)
@click.option("-c", "--config", type=Path, metavar="FILE", help="The same as FILE.")
def check(file: Path | None, config: Path | None) -> None:
    """Check FILE (celltally.yaml), and the keys and certificates that it names.

    It also warns of a value that is valid but probably a slip, such as a time with no unit.
    """
    path = file or config or _USUAL
    choices = configuration.from_file(path)
    settings = configuration.build(choices)
    Admission(settings)
    if settings.collect:
        from celltally.collector.daemon.folders import check_folders  # Slow to import.

        check_folders(settings)
    if settings.delivery:
        from celltally.collector.outputs.sftp import keys_of  # Slow to import.

        for name, destination in settings.delivery.items():
            keys_of(name, destination)
    if count := _warn(choices):
        print(f"{path} can be used, with {counted(count, 'warning')}.")
    else:
        print(f"{path} is fine.")


@config.command()
@click.argument("file", type=Path, required=False)
@click.option("-c", "--config", type=Path, metavar="FILE", help="The same as FILE.")
@click.option(
    "--data", type=Path, metavar="DIR", help="Show what this folder's collector was given."
)
@click.option("--set", "assignments", multiple=True, metavar="KEY=VALUE", help="One setting.")
def show(
    file: Path | None, config: Path | None, data: Path | None, assignments: tuple[str, ...]
) -> None:
    """Show every setting's value in words, and where it comes from.

    FILE is celltally.yaml, if there is one. Passwords are not shown.
    """
    choices = _chosen(file or config, data) | configuration.from_assignments(assignments)
    rows = []
    for key, value in configuration.values_of(configuration.build(choices)).items():
        text, place = choices.get(key, (configuration.declaration_of(key).default, "default"))
        rows.append((key, wording.in_words(key, value, text), place))
    table(["setting", "value", "from"], rows)
    _warn(choices)


def _chosen(file: Path | None, data: Path | None) -> Choices:
    if not data:
        path = file or _USUAL
        return configuration.from_file(path) if file or path.exists() else {}
    from celltally.collector import data_folder  # Slow to import.

    if not file and not data.is_dir():
        raise UsageError(str(data), "there is no such folder", "give the collector's --data")
    choices = configuration.from_file(file) if file else data_folder.served_with(data)
    return choices | {"data": Given(str(data), "--data")}


def _warn(choices: Choices) -> int:
    warnings = doubts.about(choices)
    for warning in warnings:
        complain(f"warning: {warning}")
    return len(warnings)


def _commented() -> Iterator[str]:
    yield "# Settings for celltally. Each shows its default; remove the # to change one."
    opened: list[str] = []
    for key, declaration in configuration.declarations().items():
        example = "msc" if key.startswith("collect.") else "billing"
        *sections, name = key.replace("NAME", example).split(".")
        for depth, section in enumerate(sections):
            if opened[: depth + 1] != sections[: depth + 1]:
                yield f"\n{'  ' * depth}{section}:"
        opened, indent = sections, "  " * len(sections)
        if not sections:
            yield ""
        yield from textwrap.wrap(
            declaration.meaning, 96, initial_indent=f"{indent}## ", subsequent_indent=f"{indent}## "
        )
        yield f"{indent}#{name}: {declaration.default}".rstrip()
