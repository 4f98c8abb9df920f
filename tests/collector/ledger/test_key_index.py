"""The index by which `trace` finds its rows: it may offer too many, but never too few."""

from celltally.collector.ledger import journal, key_index, links
from celltally.collector.ledger.subject import Subject
from celltally.traffic.gateway import Traffic

DAY = 86400
FILLING = key_index.keys_of([b"other"]) * 10_000  # Four such rows make a segment.


def add_rows(ledger, names):
    rows = [(ledger.now, key_index.keys_of([name]) + FILLING, b"") for name in names]
    with ledger.database.transaction():
        ledger.database.insert("INSERT INTO journal (time, keys, content) VALUES (...)", rows)
    ledger.wait(0)


def found(ledger, name):
    return key_index.find(ledger.database, journal.TABLE, key_index.keys_of([name]))


def segments(ledger):
    return [last for (last,) in ledger.database.run("SELECT last FROM index_segments ORDER BY 1")]


def test_rows_are_found_in_segments_and_after_them(ledger):
    add_rows(ledger, [b"a", b"b", b"c"] * 3 + [b"a"])
    assert segments(ledger) == [4, 8]
    assert [found(ledger, name) for name in (b"a", b"c", b"d")] == [{1, 4, 7, 10}, {3, 6, 9}, set()]


def test_segments_go_with_their_rows_and_hide_no_later_ones(ledger):
    add_rows(ledger, [b"a"] * 4)
    ledger.wait(DAY // 2)
    add_rows(ledger, [b"b"] * 4)
    ledger.wait(DAY // 2 + 1)
    assert (segments(ledger), found(ledger, b"a")) == ([8], set())
    ledger.wait(DAY)
    assert ledger.database.run("SELECT count(*) FROM index_buckets") == [(0,)]
    add_rows(ledger, [b"c"])  # SQLite gives it the first id again.
    assert len(found(ledger, b"c")) == 1


def test_each_name_finds_its_own_requests_and_few_others(ledger):
    requests = list(Traffic(20, 1, rating_groups=2, mixed=True).requests())
    for request in requests:
        ledger.rf(request)
    intake, searched = ledger.ledger.intakes["rf"], 0
    for bearer, number in Traffic(20, 1, rating_groups=2, mixed=True).reports(False):
        names = {"imsi": bearer.imsi, "msisdn": bearer.msisdn, "charging_id": bearer.number}
        for key, name in {} if number else names.items():
            subject = Subject.of(key, name.decode() if isinstance(name, bytes) else str(name))
            own = {request for request in requests if intake.concerns(request, subject)}
            near = {stored.raw for stored in links.requests_near(ledger.database, subject, 0)}
            assert own and own <= near and len(near) <= 5
            searched += 1
    assert searched == 60
