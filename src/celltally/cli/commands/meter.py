"""The `meter` command: the user traffic in a packet capture, or the RAN's reports of it."""

import gzip
import heapq
import io
import signal
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from operator import attrgetter
from typing import Any

import click

from celltally.cli.inputs import reading
from celltally.cli.output import complain
from celltally.cli.rows import with_format, write_rows
from celltally.errors import DataError, Malformed, UsageError
from celltally.toolbox.files import sources
from celltally.toolbox.files.reading import Reader
from celltally.toolbox.meter.metering import Meter, Row
from celltally.toolbox.meter.reports import ReportMeter, ReportRow
from celltally.wire import pcap, sdf, sdf_rules

_NUMBERS = ("teid", "bearer_id", "packets", "octets", "uplink", "downlink")
_NO_TRAFFIC = "no user traffic was found: it would be GTP-U on UDP port 2152"
_NO_REPORTS = (
    "no secondary RAT report was found: it would be in S1AP or X2AP on SCTP, or on UDP port 2123"
)


@click.command()
@click.argument("captures", nargs=-1, required=True, metavar="PCAP...")
@click.option(
    "--filter",
    "rules",
    multiple=True,
    metavar="[NAME=]RULE",
    help="Split each tunnel by SDF, as in 'dns=permit out udp from any 53 to any'. "
    "Repeat it; the first that matches wins.",
)
@click.option("--tft", is_flag=True, help="Split by the packet filters that the capture signals.")
@click.option(
    "--reports",
    is_flag=True,
    help="List the secondary RAT reports in S1AP, X2AP and GTPv2-C instead, each once.",
)
@with_format
def meter(
    captures: list[str],
    rules: list[str],
    tft: bool,
    reports: bool,
    format: str | None,
    output: str | None,
) -> int:
    """Count the user traffic in captures, per GTP-U tunnel. `-` reads a pipe from tcpdump."""
    counter: Meter | ReportMeter
    if not reports:
        counter = Meter([_named_filter(rule) for rule in rules], tft)
        names = [name for name in Row._fields if name != "sdf" or rules or tft]
    elif rules or tft:
        raise click.UsageError("A report is for a whole bearer: drop --filter and --tft.")
    else:
        counter, names = ReportMeter(), list(ReportRow._fields)
    with reading(captures) as reader, _until_interrupted("-" in captures):
        each = [_frames(name, reader) for name in reader.names]
        # A report's copies may be in the captures of several interfaces, which ran side by side.
        for frames in [heapq.merge(*each, key=attrgetter("time"))] if reports else each:
            counter.count(frames)
    rows = counter.rows()
    if rows or not reader.faults:
        columns: dict[str, type] = {name: int if name in _NUMBERS else str for name in names}
        cells = ([getattr(row, name) for name in names] for row in rows)
        write_rows(columns, cells, format, output, reader.names)
    for fault in counter.uncounted():
        complain(f"not counted: {fault}")
    for warning in counter.warnings():
        complain(warning)
    if not rows and not reader.faults:
        complain(_NO_REPORTS if reports else _NO_TRAFFIC)
    return 1 if reader.faults or counter.uncounted() else 0


def _named_filter(option: str) -> tuple[str, sdf.Filter]:
    name, _, rule = option.rpartition("=")
    try:
        return name.strip() or rule.strip(), sdf_rules.parse(rule)
    except Malformed as error:
        raise UsageError(f"--filter {option!r}", str(error), "correct the rule") from None


def _frames(name: str, reader: Reader) -> Iterator[pcap.Frame]:
    """Those of one capture. The reader hears of any damage, which ends them."""
    whole = 0
    try:
        with sources.opened(name) as file:
            stream = io.BufferedReader(_Watched(file, reader.on_progress), 1 << 18)
            read: pcap.Read = stream.read
            if stream.peek(2).startswith(b"\x1f\x8b"):
                read = gzip.GzipFile(fileobj=stream).read
            try:
                for whole, frame in enumerate(pcap.frames(read), 1):  # noqa: B007 (read below)
                    yield frame
            except (Malformed, EOFError, zlib.error, gzip.BadGzipFile) as error:
                cause = "the capture is cut off" if isinstance(error, EOFError) else str(error)
                if whole:
                    remedy = "the frames before this one are counted"
                    raise DataError(f"{name}, frame {whole + 1}", cause, remedy) from None
                raise DataError(
                    name, cause, "give a file or a pipe as `tcpdump -w` writes"
                ) from None
    except DataError as error:
        reader.damage(error)


class _Watched(io.RawIOBase):
    """A file that reports progress as it is read: once for each buffer, not for each frame."""

    def __init__(self, file: Any, on_progress: Callable[[int], None]) -> None:
        self._file = file
        self._on_progress = on_progress

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size: int = self._file.readinto1(buffer)
        self._on_progress(size)
        return size


@contextmanager
def _until_interrupted(is_live: bool) -> Iterator[None]:
    """Ctrl-C ends a live capture. It reaches tcpdump too, which gets a second to flush."""
    if not is_live:
        yield
        return
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    usual = signal.signal(signal.SIGINT, lambda *_: signal.alarm(1))
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        signal.signal(signal.SIGINT, usual)
        signal.alarm(0)
