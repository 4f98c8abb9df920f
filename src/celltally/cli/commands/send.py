"""The `send` command: sends the requests or records in files to a CDF, a CGF or a CHF."""

import re
from collections.abc import Iterator

import click

from celltally.cli.output import complain
from celltally.cli.target import Target, results, with_target
from celltally.errors import DataError, Malformed
from celltally.text import counted
from celltally.toolbox.files import framing, hex_text, sources
from celltally.traffic import ga_client
from celltally.traffic.nchf_files import NchfFiles
from celltally.traffic.replay import Replay, without_base
from celltally.traffic.rf_client import Start
from celltally.wire import diameter, gtp_prime, pcap
from celltally.wire.release import OWN_RELEASE, Release

_HEAD = 4096  # Octets, by which a file is seen to be text.


def _release(_: click.Context, __: click.Parameter, text: str) -> Release:
    match = re.fullmatch(r"([0-9]{1,2})(?:\.([0-9]{1,2})(?:\.[0-9]+)?)?", text)
    if not match or int(match[1]) < 3:
        raise click.BadParameter("give a release and version, such as 9.5.")
    return Release(3 if match[1] == "99" else int(match[1]), int(match[2] or 0))


@click.command()
@click.argument("files", nargs=-1, required=True, metavar="FILE...")
@with_target
@click.option(
    "--release",
    default=str(OWN_RELEASE),
    show_default=True,
    callback=_release,
    help="The TS 32.298 version to announce for CDRs whose file names none.",
)
def send(files: list[str], target: Target, release: Release) -> int:
    """Send Diameter requests (octets, hex or a capture), Nchf requests (JSON), or a file's CDRs.

    Sending a file again is safe: the collector takes it for a repeat.
    """
    names = sources.expand(files)
    faults: list[DataError] = []

    replay, nchf_files = Replay(), NchfFiles()

    def messages() -> Iterator[bytes | Start]:
        for name in names:
            try:
                data = sources.content(name)
                if target.is_nchf:
                    yield from nchf_files.of(data)
                elif target.is_rf:
                    yield from _requests(name, data, replay)
                else:
                    yield from _packets(name, data, release)
            except Malformed as error:
                faults.append(DataError(name, str(error), "what came before was sent"))
            except DataError as error:
                faults.append(error)

    outcome = target.send(messages())
    print(f"{counted(outcome.results.total(), target.unit)} answered: {results(outcome)}")
    for fault in [*outcome.warnings, *faults]:
        complain(fault)
    target.check(outcome)
    return 1 if faults else 0


def _requests(name: str, data: bytes, replay: Replay) -> Iterator[bytes | Start]:
    if hex_text.is_text(data[:_HEAD]):
        try:
            data = hex_text.octets(data)
        except Malformed as error:
            raise DataError(name, str(error), "give Diameter as octets, hex or a capture") from None
    framer = diameter.Framer()
    found = replay.of(data) if pcap.is_capture(data) else without_base(framer.feed(data))
    count = 0
    for each in found:
        count += 1
        yield each
    if not count:
        raise DataError(name, "it holds no Diameter accounting request", "CDRs are sent with --ga")
    if framer.rest:
        cause = framer.fault.reason if framer.fault else "the last request is cut short"
        raise DataError(
            f"{name}, octet {len(data) - len(framer.rest)}", cause, "what came before was sent"
        )


def _packets(name: str, data: bytes, release: Release) -> Iterator[bytes]:
    if pcap.is_capture(data):
        count = 0
        for _, transfer in framing.transfers(data):
            count += 1
            yield transfer.message.raw
        if not count:
            raise DataError(
                name, "it holds no GTP' data record transfer", "Diameter is sent with --rf"
            )
        return

    faults: list[DataError] = []

    def records() -> Iterator[tuple[Release, bytes]]:
        try:
            for found in framing.records(name, data):
                if len(found.record) <= gtp_prime.MAX_RECORD_IN_DATAGRAM:
                    yield found.release or release, found.record
                else:
                    place = f"{name}, octet {found.offset}"
                    faults.append(
                        DataError(place, "the record is too long for Ga", "it was not sent")
                    )
        except DataError as error:  # Held back until the last packet, part full, has gone.
            faults.append(error)

    yield from ga_client.packets(records())
    if faults:
        raise faults[0]
