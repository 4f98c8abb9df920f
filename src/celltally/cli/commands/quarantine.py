import getpass
import json
import sys
import time
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any, BinaryIO

import click
import yaml

from celltally.cli.options import with_ledger
from celltally.cli.output import complain, table
from celltally.collector.intake.ga import packets_of
from celltally.collector.intake.packets import held as held_packets
from celltally.collector.ledger import quarantine as items
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.quarantine import Item, Kind
from celltally.collector.ledger.seam import CANNOT_TELL
from celltally.collector.operations import listings, quarantine_capture
from celltally.collector.outputs.receipts import Receipts
from celltally.errors import DataError
from celltally.text import rfc3339
from celltally.wire.gtp_prime import Command

_AT_A_TIME = 200  # In one transaction, so that a running collector is not held up.
_ID = click.IntRange(0, 1 << 62)

_kind = click.option("--kind", type=click.Choice([k.value for k in Kind]), help="Only these.")
_format = click.option(
    "--format", type=click.Choice(["table", "jsonl"]), default="table", show_default=True
)


@click.group()
def quarantine() -> None:
    """Deal with what could not become a CDR, and with held Ga packets."""


@quarantine.command("list")
@with_ledger
@_kind
@click.option("--dropped", is_flag=True, help="What was dropped instead, and by whom.")
@_format
def list_items(ledger: Ledger, kind: str | None, dropped: bool, format: str) -> None:
    """List what is kept, oldest first."""
    rows: Iterable[dict[str, Any]] = map(listings.listing, items.kept(ledger.database))
    if dropped:
        rows = (
            listings.listing(i) | {"dropped": remark}
            for i, remark in items.dropped(ledger.database)
        )
    _print((row for row in rows if kind in (None, row["kind"])), format)


@quarantine.command()
@click.argument("id", type=_ID)
@with_ledger
@click.option("--format", type=click.Choice(["text", "json"]), default="text", show_default=True)
def show(ledger: Ledger, id: int, format: str) -> None:
    """Show one item's reason and its message, decoded."""
    shown = listings.decoded(ledger, _named(ledger, [id])[0])
    print(
        json.dumps(shown) if format == "json" else yaml.safe_dump(shown, sort_keys=False).rstrip()
    )


@quarantine.command()
@click.argument("ids", nargs=-1, type=_ID, metavar="[ID]...")
@with_ledger
@_kind
@click.option(
    "-o", "--output", type=click.File("wb"), default="-", metavar="OUT", help="To this file."
)
def export(ledger: Ledger, ids: list[int], kind: str | None, output: BinaryIO) -> None:
    """Write items' octets as they came, back to back. `send --rf` takes requests in this form.

    With `-o NAME.pcap` it writes a packet capture.
    """
    if output.isatty():
        raise click.UsageError("These are raw octets: give -o, or use `quarantine show`.")
    chosen = _named(ledger, ids) if ids else items.kept(ledger.database)
    wanted = (item for item in chosen if kind in (None, item.kind))
    if str(getattr(output, "name", "")).lower().endswith(quarantine_capture.SUFFIXES):
        quarantine_capture.write_capture(wanted, output.write)
    else:
        output.writelines(item.raw for item in wanted)


@quarantine.command()
@click.argument("ids", nargs=-1, type=_ID, metavar="[ID]...")
@with_ledger
@_kind
@click.option("--reason", default="", metavar="TEXT", help="Why, for the record.")
def drop(ledger: Ledger, ids: list[int], kind: str | None, reason: str) -> None:
    """Give items up. They will never be billed, and stay on record as dropped."""
    if bool(ids) == bool(kind):
        raise click.UsageError("Give IDs, or --kind.")
    chosen = iter([item.id for item in _named(ledger, ids)]) if ids else _choose(ledger, kind, [])
    now, count = int(time.time()), 0
    remark = f"{rfc3339(now)} by {getpass.getuser()}: {reason}".removesuffix(": ")
    while batch := list(islice(chosen, _AT_A_TIME)):
        count += len(ledger.drop(batch, remark, now))
    Receipts(ledger.database, ledger.settings).write()
    print(f"{count} dropped")


@quarantine.command()
@with_ledger
@_format
def held(ledger: Ledger, format: str) -> None:
    """List the Ga packets that are held as possible duplicates."""
    _print(map(listings.held_listing, held_packets(ledger.database)), format)


@quarantine.command()
@click.argument("names", nargs=-1, required=True, metavar="ID_OR_SENDER...")
@with_ledger
def release(ledger: Ledger, names: list[str]) -> None:
    """Bill held packets. First make sure that the other CGF did not."""
    print(f"{_resolve(ledger, names, Command.RELEASE)} released")


@quarantine.command()
@click.argument("names", nargs=-1, required=True, metavar="ID_OR_SENDER...")
@with_ledger
def cancel(ledger: Ledger, names: list[str]) -> None:
    """Discard held packets. First make sure that the other CGF billed them."""
    print(f"{_resolve(ledger, names, Command.CANCEL)} cancelled")


@quarantine.command()
@click.argument("ids", nargs=-1, type=_ID, metavar="[ID]...")
@with_ledger
@_kind
@click.option("--all", "everything", is_flag=True, help="All that may be billed; the default.")
def replay(ledger: Ledger, ids: list[int], kind: str | None, everything: bool) -> int:
    """Bill what is kept, exactly once. What still cannot become a CDR stays.

    Items of the kinds `too-old`, `denied` and `in-doubt` may have been billed already, so they are
    replayed only when named by ID or --kind.
    """
    if ids and (kind or everything):
        raise click.UsageError("Give IDs, or --kind or --all, but not both.")
    passed_over: list[int] = []
    chosen = iter(dict.fromkeys(ids)) if ids else _choose(ledger, kind, passed_over)
    replayed = stayed = 0
    while batch := list(islice(chosen, _AT_A_TIME)):
        outcomes = ledger.replay(batch, int(time.time()))
        for id in batch:
            objection = outcomes.get(id, "there is no such item in quarantine")
            if objection == CANNOT_TELL and not (ids or kind):
                passed_over.append(id)
            elif objection == CANNOT_TELL:
                complain(f"item {id}: {objection}; it is now too-old, so name it again to bill it")
                stayed += 1
            elif objection:
                complain(f"item {id}: {objection}")
                stayed += 1
            else:
                replayed += 1
    print(f"{replayed} replayed, {stayed + len(passed_over)} not")
    if passed_over:
        complain(f"{len(passed_over)} may have been billed already; name them by ID or --kind")
    return 1 if stayed else 0


def _choose(ledger: Ledger, kind: str | None, passed_over: list[int]) -> Iterator[int]:
    for item in items.kept(ledger.database):
        if kind is None and item.kind in items.MAY_BE_BILLED:
            passed_over.append(item.id)
        elif kind in (None, item.kind):
            yield item.id


def _named(ledger: Ledger, ids: list[int]) -> list[Item]:
    found = items.find(ledger.database, ids)
    if missing := set(ids) - {item.id for item in found}:
        raise DataError(f"item {min(missing)}", "there is no such item", "see `quarantine list`")
    return found


def _resolve(ledger: Ledger, names: list[str], command: Command) -> int:
    packets = [
        p for p in held_packets(ledger.database) if p.id in names or p.transfer.sender in names
    ]
    if missing := set(names) - {name for p in packets for name in (p.id, p.transfer.sender)}:
        raise DataError(
            min(missing), "no held packet has this id or sender", "see `quarantine held`"
        )
    packets.sort(key=lambda packet: (packet.time, packet.transfer.message.sequence))
    for at in range(0, len(packets), _AT_A_TIME):
        digests = [packet.transfer.digest for packet in packets[at : at + _AT_A_TIME]]
        with ledger.batch(int(time.time())) as batch:
            packets_of(batch).decide(digests, command)
    Receipts(ledger.database, ledger.settings).write()
    return len(packets)


def _print(rows: Iterator[dict[str, Any]], format: str) -> None:
    if format == "jsonl":
        for row in rows:
            print(json.dumps(row))
    elif first := next(rows, None):
        table(list(first), (list(row.values()) for row in chain([first], rows)))
    else:
        print("There is none.", file=sys.stderr)
