import textwrap
from collections.abc import Iterator
from pathlib import Path

import click

from celltally.collector.daemon.admission import Admission
from celltally.errors import UsageError
from celltally.settings import configuration


@click.group()
def config() -> None:
    """Write and check a file of settings."""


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
    """Check FILE (celltally.yaml), and the keys and certificates that it names."""
    path = file or config or Path("celltally.yaml")
    settings = configuration.build(configuration.from_file(path))
    Admission(settings)
    if settings.delivery:
        from celltally.collector.outputs.sftp import keys_of  # Slow to import.

        for name, destination in settings.delivery.items():
            keys_of(name, destination)
    print(f"{path} is fine.")


def _commented() -> Iterator[str]:
    yield "# Settings for celltally. Each shows its default; remove the # to change one."
    opened: list[str] = []
    for key, declaration in configuration.declarations().items():
        *sections, name = key.replace("NAME", "billing").split(".")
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
