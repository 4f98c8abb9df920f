"""The command line: one module per command, imported only when it is called."""

import io
import os
import pkgutil
import sys
from importlib import import_module
from typing import NoReturn

import click

from celltally import __version__
from celltally.cli import commands
from celltally.cli.output import complain
from celltally.errors import CelltallyError, UsageError


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [module.name for module in pkgutil.iter_modules(commands.__path__)]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = getattr(import_module(f"{commands.__name__}.{cmd_name}"), cmd_name)
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            status = super().invoke(ctx)
            sys.stdout.flush()
        except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return 0
        return status


def _version(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked:
        from celltally.wire import ber

        kernel = "uncompiled" if ber.__file__.endswith(".py") else "compiled"
        click.echo(f"celltally {__version__} (kernel: {kernel})")
        context.exit()


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "--version",
    is_flag=True,
    expose_value=False,
    is_eager=True,
    callback=_version,
    help="Show the version, and whether the kernel is compiled.",
)
def celltally() -> None:
    """Offline charging for mobile networks: Rf, Gy, Ga and Nchf in, standard CDR files out."""


def main() -> NoReturn:
    """Exit 0: fine. 1: the data or the peer was at fault. 2: the call or the configuration."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.encoding != "utf-8":
        sys.stdout.reconfigure(errors="backslashreplace")  # The locale may lack a name's letters.
    try:
        status = celltally(prog_name="celltally", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        status = 2
    except click.ClickException as error:
        context = getattr(error, "ctx", None)
        command = context.command_path if context else "celltally"
        complain(f"{error.format_message()} See `{command} --help`.")
        status = 2
    except CelltallyError as error:
        complain(error)
        status = 2 if isinstance(error, UsageError) else 1
    except (click.Abort, KeyboardInterrupt):
        status = 130
    except OSError as error:
        complain(f"{error.filename or 'output'}: {error.strerror}")
        status = 1
    except Exception as error:
        if os.environ.get("CELLTALLY_TRACEBACK"):
            raise
        complain(f"a fault in celltally itself: {error!r}; set CELLTALLY_TRACEBACK=1 and report it")
        status = 1
    sys.exit(status or 0)
