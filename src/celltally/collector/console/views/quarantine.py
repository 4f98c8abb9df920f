"""What is kept and not billed: quarantined items, and held packets."""

from operator import itemgetter

from celltally.collector.console.query import Query, Row, given, page_of
from celltally.collector.intake import packets
from celltally.collector.ledger import books, gauges, quarantine
from celltally.collector.ledger.ledger import Ledger
from celltally.collector.ledger.quarantine import Kind
from celltally.collector.operations import listings
from celltally.errors import UsageError
from celltally.records import values

# For each kind: what it means, and what to do about it.
EXPLANATIONS = {
    Kind.MALFORMED: (
        "A request, packet, file or record that breaks its format.",
        "Export it for the node's vendor. A replay bills it if it can be read now."
        " Of a collected file, deliver a sound copy, and drop the item.",
    ),
    Kind.NO_TABLE: (
        "A well-formed request for a service that has no record table.",
        "Replay it once a release has a table for it, or drop it if it is not to be billed.",
    ),
    Kind.REUSED_ID: (
        "A node used a session's id and number a second time, for different content.",
        "It is new usage, so a replay bills it.",
    ),
    Kind.TOO_OLD: (
        "It is so old that the collector no longer remembers whether it has had it.",
        "Search for its subscriber first. Replay it only if it was not billed.",
    ),
    Kind.DENIED: (
        "A packet that came after its sender was told that it had not.",
        "The sender has probably billed it elsewhere. Look there first, and then drop or replay it.",
    ),
    Kind.IN_DOUBT: (
        "It may have been billed before the ledger was recovered from a loss.",
        "Look for it in billing first. Replay it only if it is not there.",
    ),
}
_UNEXPLAINED = "It could not become a CDR.", "Read its reason, and then replay or drop it."


def listing(ledger: Ledger, query: Query) -> Row:
    """Items or held packets, newest first, with a count and an explanation of each kind."""
    database, kind, text = ledger.database, given(query, "kind"), given(query, "find")
    with database.snapshot():
        store = gauges.read(database, (), 0)
        counts = store.quarantined
        if kind == books.HELD:
            held = map(listings.held_listing, packets.held(database))
            rows = iter(sorted(held, key=itemgetter("time", "sequence"), reverse=True))
            total = store.held
        else:
            rows = map(listings.listing, quarantine.newest_first(database, kind))
            total = counts.get(kind, 0) if kind else sum(counts.values())
        found = (row for row in rows if _mentions(row, text))
        shown, place = page_of(query, found, None if text else total)
    kinds = [_kind(each, counts[each]) for each in Kind]
    return place | {
        "rows": shown,
        "kinds": kinds,
        "held": store.held,
        "is_held": kind == books.HELD,
    }


def packet(ledger: Ledger, query: Query) -> Row:
    """One held packet, with its records decoded."""
    for each in packets.held(ledger.database):
        if each.id == query.get("id"):
            transfer = each.transfer
            records = [values.decode(record, transfer.release) for _, record in transfer.records]
            rest = [{"reason": why, "octets": octets.hex()} for why, octets in transfer.not_ber]
            return listings.held_listing(each) | {"message": [*records, *rest]}
    raise UsageError("packet", "it is no longer held", "look at the list again")


def _kind(kind: Kind, count: int) -> Row:
    meaning, advice = EXPLANATIONS.get(kind, _UNEXPLAINED)
    return {"kind": kind.value, "count": count, "meaning": meaning, "advice": advice}


def _mentions(row: Row, text: str | None) -> bool:
    """`#7` is the one with that id."""
    if text and text.startswith("#"):
        return text[1:] == str(row["id"])
    return text is None or any(text.lower() in str(value).lower() for value in row.values())
