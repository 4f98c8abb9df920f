import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from celltally.collector.formats import LEDGER
from celltally.collector.ledger import links
from celltally.errors import StorageError, UsageError
from celltally.storage.sqlite import Sqlite
from support.checkers import volumes
from support.offline import Offline
from support.requests import (
    EVENT,
    INTERIM,
    START,
    STOP,
    T0,
    acr,
    gateway,
    ietf,
    message,
    parse,
    pgw,
    raw,
    service_data,
    sgw,
    tgpp,
    traffic,
)  # fmt: skip

DAY = 86400
SESSION = [sgw(START, 0), sgw(INTERIM, 1, traffic(1, 2)), sgw(STOP, 2, traffic(3, 4))]


def test_a_repeat_changes_nothing(ledger):
    ledger.rf(*SESSION, *SESSION)
    before = ledger.records()
    ledger.restart()
    ledger.wait(DAY - 1)
    first, *rest = parse(SESSION[1]).avps
    relayed = message(
        [first, ietf(282, b"relay"), ietf(278, 9), ietf(293, b"cdf"), *reversed(rest)],
        flags=0xD0,
        identifier=99,
    )
    assert ledger.rf(relayed, *SESSION) == [2001] * 4
    assert (ledger.records(), ledger.quarantined()) == (before, [])
    assert "retransmission" not in ledger.values()[0]
    assert ledger.total("repeats") == (7, 9, 14)


def test_the_original_may_follow_its_flagged_copy(ledger):
    ledger.rf(sgw(STOP, 0, traffic(1, 2), flags=0xD0), sgw(STOP, 0, traffic(1, 2)))
    assert [(volumes(r), "retransmission" in r) for r in ledger.values()] == [([(1, 2)], True)]


def test_a_long_session_remembers_every_number(ledger):
    requests = [sgw(INTERIM, n, traffic(1, 0)) for n in range(200)]
    for at in range(0, 200, 10):
        ledger.rf(*requests[at : at + 10])
    ledger.rf(*requests, sgw(INTERIM, 3, traffic(9, 9)))
    assert (ledger.total("accepted"), ledger.quarantined()) == ((200, 200, 0), ["reused-id"])


def test_a_reused_id_is_kept_and_replay_bills_it_once_to_its_own_subscriber(ledger):
    other = [
        sgw(kind, n, traffic(50, 0), imsi="001019999999999")
        for n, kind in enumerate([START, INTERIM, STOP])
    ]
    assert ledger.rf(*SESSION, *other, *other) == [2001] * 9
    assert ledger.quarantined() == ["reused-id"] * 3
    assert ledger.replay() == [""] * 3
    ledger.rf(*other)
    assert ledger.replay() == []
    billed = [(record["servedIMSI"].hex(), volumes(record)) for record in ledger.values()]
    assert billed == [("00010121436587f9", [(1, 2), (3, 4)]), ("00019199999999f9", [(50, 0)] * 3)]


def test_after_pruning_an_old_request_cannot_be_judged(ledger):
    ledger.rf(*SESSION)
    ledger.wait(DAY)
    ledger.fold()
    assert ledger.database.run("SELECT count(*) FROM sessions") == [(0,)]
    assert ledger.rf(SESSION[2]) == [2001]
    assert ledger.quarantined() == ["too-old"]
    ledger.rf(sgw(STOP, 0, session="newer", at=T0 + 1), sgw(STOP, 0, session="other", host="other"))
    assert (len(ledger.records()), len(ledger.quarantined())) == (3, 1)


def test_a_session_that_resumes_after_pruning_does_not_bill_its_past_again(ledger):
    ledger.rf(SESSION[1])
    ledger.wait(DAY)
    ledger.wait(DAY)
    ledger.rf(sgw(INTERIM, 2, traffic(10, 0), at=ledger.now))
    ledger.rf(SESSION[1])
    assert (ledger.total("accepted"), ledger.quarantined()) == ((2, 11, 2), ["too-old"])


def test_a_number_used_again_after_pruning_does_not_make_its_first_use_look_new(ledger):
    first = sgw(INTERIM, 1, traffic(1, 0))
    ledger.rf(first)
    ledger.wait(2 * DAY)
    ledger.wait(2 * DAY)
    ledger.rf(sgw(INTERIM, 1, traffic(2, 0), at=ledger.now), first)
    assert ledger.quarantined() == ["too-old"]


def test_a_node_with_its_clock_in_the_future_is_not_locked_out(ledger):
    ledger.rf(sgw(STOP, 0, at=T0 + 900 * DAY))
    ledger.wait(2 * DAY)
    ledger.rf(sgw(STOP, 0, session="s;2", at=ledger.now))
    assert (len(ledger.records()), ledger.quarantined()) == (2, [])


def test_history_is_pruned(ledger):
    ledger.rf(*(sgw(STOP, 0, session=f"s{n}") for n in range(1100)))
    ledger.records()
    ledger.wait(DAY + 1)
    ledger.fold()
    for table in ("sessions", "session_log", "timers", "journal", "filed", "waiting"):
        assert ledger.database.run(f"SELECT count(*) FROM {table}") == [(0,)]


def test_each_request_is_linked_to_its_record_and_file(ledger):
    ledger.rf(sgw(START, 0), sgw(INTERIM, 1, tgpp(2037, 4)))
    ledger.records()
    ledger.rf(sgw(STOP, 2))
    ledger.records()
    requests = links.requests_of(ledger.database, [b"s;1"], 0)
    assert [(r.first_part, r.last_part) for r in requests] == [(1, 1), (1, 1), (2, 2)]
    filed = [(part, to.name) for _, part, to in links.records_of(ledger.database, [b"s;1"], 0)]
    assert filed == list(enumerate(sorted(path.name for path in ledger.out.iterdir()), 1))


def test_a_service_with_no_table_is_acknowledged_and_kept(ledger):
    request = acr(EVENT, 0, ietf(461, "32270@3gpp.org"), tgpp(873, tgpp(874)))
    assert ledger.rf(request, request) == [2001, 2001]
    assert ledger.replay() == ["no table for this service (32270@3gpp.org)"]
    assert ledger.quarantined() == ["no-table"]


@pytest.mark.parametrize(
    ("request_", "code"),
    [(sgw(STOP, 0, without=[263]), 5005), (sgw(STOP, 0, without=[485]), 5005), (sgw(9, 0), 5004),
     (sgw(STOP, 0, imsi="no digits"), 5004), (sgw(STOP, 0, tgpp(2046, raw(363, b"", 0))), 5014),
     (acr(STOP, 0, ietf(485, 1), gateway()), 5009), (acr(STOP, 0, gateway(), gateway(traffic(1, 1))), 5009),
     (acr(STOP, 0, raw(873, b"\0\0\3\x6a\xc0\0\xff\xff\0\0\x28\xaf")), 5014), (sgw(STOP, 0, flags=0xE0), 3008),
     (message([], command=999), 3001), (message([], application=5), 3007)],
    ids=lambda value: value if isinstance(value, int) else "",
)  # fmt: skip
def test_a_malformed_request_is_refused_and_kept_and_can_be_sent_mended(ledger, request_, code):
    assert ledger.rf(request_, request_, sgw(STOP, 0)) == [code, code, 2001]
    assert (ledger.quarantined(), len(ledger.records())) == (["malformed"], 1)


def test_a_failed_transaction_leaves_nothing_behind(ledger):
    if ledger.settings.store:
        pytest.skip(
            "only SQLite can be made full; tests/system/test_postgres.py takes the database away instead"
        )
    [(pages,)] = ledger.database.run("PRAGMA page_count")
    ledger.database.run(f"PRAGMA max_page_count = {pages}")
    many = [sgw(STOP, 0, session=f"s{n}") for n in range(100)]
    with pytest.raises(StorageError, match="full"):
        ledger.rf(*many)
    ledger.restart()
    ledger.rf(*many)
    assert [record["localSequenceNumber"] for record in ledger.values()] == list(range(1, 101))


def test_a_newer_store_is_refused_by_name(tmp_path):
    Sqlite(tmp_path / "store", LEDGER).close()
    with closing(sqlite3.connect(tmp_path / "store")) as connection, connection:
        connection.execute("UPDATE meta SET value = '7' WHERE name = 'format'")
    with pytest.raises(UsageError, match="format version 7"):
        Sqlite(tmp_path / "store", LEDGER)


def test_an_sqlite_that_is_too_old_is_refused_before_a_store_is_made(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 26, 0))
    with pytest.raises(UsageError, match=r"3\.32 or later"):
        Sqlite(tmp_path / "store", LEDGER)
    assert not (tmp_path / "store").exists()


POOL = [
    pgw(kind, n, traffic(2 ** (4 * s + n), 0), service_data(1, 1, 1), session=f"s{s}")
    for s in range(3)
    for n, kind in enumerate([START, INTERIM, INTERIM, STOP])
]


@settings(max_examples=40)
@given(
    st.lists(
        st.lists(st.integers(0, len(POOL) - 1), max_size=6) | st.sampled_from([10, 100]),
        max_size=12,
    )
)
def test_any_mix_of_loss_repeats_order_and_timers_bills_what_came_once(steps):
    with tempfile.TemporaryDirectory() as folder:
        ledger = Offline(
            Path(folder),
            "records.silence_limit=1m",
            "records.container_limit=2",
            "records.time_limit=5s",
        )
        sent = set()
        for step in [*steps, 100]:
            if isinstance(step, int):
                ledger.wait(step)
            else:
                ledger.rf(*(POOL[index] for index in step))
                sent.update(step)
            assert ledger.is_balanced()
        billed = sorted(uplink for record in ledger.values() for uplink, _ in volumes(record))
        ledger.database.close()
    assert billed == [2**index for index in sorted(sent)]


@settings(max_examples=150)
@given(
    st.dictionaries(st.integers(4, len(POOL[3]) - 1), st.integers(0, 255), min_size=1, max_size=3)
)
def test_a_damaged_request_is_billed_in_a_standard_record_or_kept(changes):
    with tempfile.TemporaryDirectory() as folder:
        ledger = Offline(Path(folder))
        [code] = ledger.rf(bytes(changes.get(n, octet) for n, octet in enumerate(POOL[3])))
        ledger.wait(DAY)
        assert code != 5012 and ledger.is_balanced()
        assert bool(ledger.values()) != bool(ledger.quarantined())
        ledger.database.close()
