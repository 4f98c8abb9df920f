"""The commands that move a ledger through time or into PostgreSQL, and `quarantine replay`."""

import json
import stat

import pytest

from celltally.charging.ga.sending import GaSending
from celltally.collector import data_folder
from celltally.collector.outputs.forwarding import LedgerOutbox
from celltally.errors import UsageError
from celltally.settings.configuration import Given
from compatibility.command_line import invoke
from compatibility.stores import lay_down_ledger
from support import ga
from support.checkers import files_in, records_in
from support.offline import Offline
from support.postgres import PASSWORD
from support.requests import STOP, T0, sgw, traffic
from system.test_gy import ccr, used


@pytest.fixture(autouse=True)
def _clock(monkeypatch):
    monkeypatch.setattr("time.time", lambda: T0 + 60)


def remove_store(ledger):
    ledger.database.close()
    for path in ledger.settings.data.glob("ledger.sqlite*"):
        path.unlink()


def test_files_of_the_first_release_settle_what_waited_and_leave_the_rest_in_doubt(tmp_path):
    data, backup = tmp_path / "ledger", tmp_path / "backup"
    messages = lay_down_ledger(data)
    backup.write_bytes((data / "ledger.sqlite").read_bytes())
    ledger = Offline(data)
    ledger.rf(messages["rf stops"][0])
    before = ledger.records()
    remove_store(ledger)
    for receipt in (data / "receipts").iterdir():  # That release made none.
        receipt.unlink()
    assert invoke("restore", backup, "--data", data).startswith("Restored")
    invoke("quarantine", "replay", "--data", data)
    invoke("flush", "--data", data)
    assert records_in(data / "out") == before
    kept = invoke("quarantine", "list", "--data", data, "--format", "jsonl").splitlines()
    [open_record] = [item for item in map(json.loads, kept) if "kept as" not in item["reason"]]
    shown = json.loads(
        invoke("quarantine", "show", open_record["id"], "--data", data, "--format", "json")
    )
    assert shown["kind"] == "in-doubt"
    assert [c["dataVolumeGPRSUplink"] for c in shown["message"]["listOfTrafficVolumes"]] == [20]
    report = json.loads(invoke("audit", "--data", data, "--format", "json"))
    assert {"in-doubt", "recovered"} <= {notice["kind"] for notice in report["notices"]}
    assert (
        invoke("quarantine", "replay", open_record["id"], "--data", data) == "1 replayed, 0 not\n"
    )
    invoke("flush", "--data", data)
    assert len(records_in(data / "out")) == len(before) + 1
    assert "The books balance" in invoke("audit", "--data", data)


def test_audit_says_that_a_store_is_behind_and_any_other_command_catches_up(tmp_path):
    ledger = Offline(tmp_path / "data")
    data = "--data", ledger.settings.data
    ledger.rf(sgw(STOP, 0, traffic(1, 0)))
    invoke("backup", tmp_path / "backup", *data)
    ledger.records()
    remove_store(ledger)
    (tmp_path / "backup").rename(ledger.settings.data / "ledger.sqlite")
    assert "run `celltally restore`" in invoke("audit", *data, status=1)
    assert invoke("flush", *data) == "" and len(files_in(ledger.out)) == 1
    assert invoke("restore", *data) == "The ledger is not behind this folder.\n"
    assert "The books balance" in invoke("audit", *data)


@pytest.mark.parametrize("days", [0, 3])
def test_a_request_that_was_refused_then_sent_again_and_billed_is_not_replayed(tmp_path, days):
    request = ccr(3, 1, [used(1000, 1)])
    assert Offline(tmp_path, "gy.enabled=off").rf(request) == [3007]
    ledger = Offline(tmp_path)
    assert ledger.rf(request) == [2001]
    ledger.wait(days * 86400)
    said = invoke("quarantine", "replay", "--data", tmp_path)
    assert said == ("0 replayed, 1 not\n" if days else "1 replayed, 0 not\n")
    assert len(ledger.records()) == 1 and ledger.quarantined() == ["too-old"] * bool(days)


@pytest.mark.slow
def test_migrate_waits_for_a_silent_cgf(tmp_path, cluster):
    url, ledger = cluster.new_database(), Offline(tmp_path)
    records = [ga.record(n) for n in range(300)]
    ledger.ga(*(ga.transfer(n, *records[n : n + 100]) for n in (0, 100, 200)))
    with ledger.database.transaction():
        GaSending(["cgf"], outbox := LedgerOutbox(ledger.ledger), window=4).advance(ledger.now)
    with pytest.raises(UsageError, match="went to a CGF that has not answered"):
        invoke("migrate", "--data", tmp_path, "--store", url)
    assert ledger.total("waiting")[0] == 300
    answered = sum(packet.content[0] for packet in outbox.packets())
    with ledger.database.transaction():
        for packet in outbox.packets():
            outbox.forget(packet)
    ledger.database.close()
    invoke("migrate", "--data", tmp_path, "--store", url)
    assert PASSWORD not in (tmp_path / "served-with.json").read_text()
    invoke("flush", "--data", tmp_path)
    assert records_in(tmp_path / "out") == records[answered:] and 0 < answered < 300
    assert "The books balance" in invoke("audit", "--data", tmp_path)


@pytest.mark.parametrize(
    ("url", "kept"),
    [
        ("postgresql://tally:se%40cret@db/ledger", "postgresql://tally@db/ledger"),
        ("postgres://db/ledger?password=se%40cret", "postgres://db/ledger"),
        ("postgres://db/l?password=se%40cret&user=u", "postgres://db/l?user=u"),
    ],
)
def test_a_password_is_kept_only_where_its_owner_alone_can_read_it(tmp_path, url, kept):
    data_folder.remember(tmp_path, {"store": Given(url, "--store")})
    assert json.loads((tmp_path / "served-with.json").read_text()) == {"store": kept}
    assert stat.S_IMODE((tmp_path / "store-password").stat().st_mode) == 0o600
    assert data_folder.served_with(tmp_path)["store"].text == url
    data_folder.remember(tmp_path, {"store": Given(kept, "--store")})
    assert not (tmp_path / "store-password").exists()
