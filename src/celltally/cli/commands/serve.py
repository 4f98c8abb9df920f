import asyncio
import gc
import logging
import os
import resource
import signal
import threading
from collections.abc import Callable
from contextlib import suppress

import click
import uvloop

from celltally.cli.options import chosen, flag, with_choices
from celltally.collector import data_folder
from celltally.collector.daemon import lifecycle, logs
from celltally.collector.daemon.admission import Admission
from celltally.collector.daemon.reload import Reloader
from celltally.collector.daemon.status import Status
from celltally.collector.ledger.ledger import Ledger
from celltally.settings import configuration, doubts
from celltally.settings.configuration import Choices

log = logging.getLogger(__name__)

_STOP_WITHIN = 12  # Seconds


@click.command()
@with_choices
@click.option(
    "--rf", metavar="H:P", help="Diameter accounting, or `off`.  [default: 127.0.0.1:3868]"
)
@click.option(
    "--ga", metavar="H:P", help="GTP' on UDP and TCP, or `off`.  [default: 127.0.0.1:3386]"
)
@click.option("--http", metavar="H:P", help="HTTP, or `off`.  [default: 127.0.0.1:8386]")
@click.option("--nchf", metavar="H:P", help="5G charging, on HTTP/2.  [default: off]")
@click.option("--gy", is_flag=True, help="Also take credit control on the Rf port, granting all.")
def serve(choices: Choices, gy: bool, **listeners: str | None) -> None:
    """Run the collector. Port 0 takes a free port.

    SIGTERM stops it cleanly; SIGHUP reloads its settings and certificates.
    """
    flags = flag("gy.enabled", "on" if gy else None, "--gy")
    for name, address in listeners.items():
        flags |= flag(f"{name}.listen", address, f"--{name}")
    arguments = click.get_current_context().params
    settings = configuration.build(choices | flags)
    Admission(settings)  # Refuses bad settings before any folder is made.
    logs.start(settings.log)
    for doubt in doubts.about(choices):
        log.warning("%s", doubt)
    with suppress(ValueError, OSError):  # The usual limit of 1,024 files is below max_peers.
        most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    with data_folder.claimed(settings, choices | flags) as ledger:
        uvloop.run(_until_signalled(ledger, choices | flags, lambda: chosen(arguments) | flags))


async def _until_signalled(ledger: Ledger, choices: Choices, read: Callable[[], Choices]) -> None:
    loop, signalled = asyncio.get_running_loop(), asyncio.Event()
    status = Status()

    def stop() -> None:
        signalled.set()
        deadline = threading.Timer(_STOP_WITHIN, _cut_short, [status])
        deadline.daemon = True
        deadline.start()

    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop)
    async with lifecycle.running(ledger, status) as started:
        reloader = Reloader(started, choices, read)
        reloading = asyncio.create_task(reloader.run())
        loop.add_signal_handler(signal.SIGHUP, reloader.ask)
        # A batch is many short-lived objects with no cycles; scanning them is wasted work.
        gc.freeze()
        gc.set_threshold(100_000)
        print(
            "ready",
            *(f"{name}={at or 'off'}" for name, at in started.addresses.items()),
            flush=True,
        )
        await signalled.wait()
        reloading.cancel()


def _cut_short(status: Status) -> None:
    """End a process that is stuck in stopping. Like any crash, that loses nothing that is stored."""
    signal.alarm(2)  # In case the log is what is stuck.
    problems = "; ".join(f"alarm {name}: {text}" for name, text in status.raised().items())
    log.error(
        "gave up stopping cleanly after %d seconds; %s",
        _STOP_WITHIN,
        problems or "no alarm is raised",
    )
    os._exit(1)
