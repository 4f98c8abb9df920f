import json
import re
import resource
import stat

import pytest
import yaml

from support import ga
from support.checkers import ROOT, files_in, records_in, values_in, volumes
from support.live import WITH_HTTP, RfPeer, ask_ga, eventually, run
from support.requests import EVENT, IMSI, INTERIM, START, STOP, acr, gateway, ietf, sgw, traffic


def offer(collector, *requests):
    with RfPeer(collector.rf) as peer:
        for request in requests:
            peer.ask(request)


def test_audit_names_a_changed_file_and_a_missing_copy(collector):
    offer(collector, sgw(STOP, 0, traffic(1, 2)))
    run("flush", "--data", collector.data)
    assert "The books balance; 1 file checked" in run("audit", "--data", collector.data).stdout
    [file] = collector.out.iterdir()
    assert file.name in run("trace", "--data", collector.data, "--imsi", IMSI).stdout
    content, copy = file.read_bytes(), collector.data / "archive" / file.name
    file.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))
    copy.unlink()
    report = json.loads(run("audit", "--data", collector.data, "--format", "json", status=1).stdout)
    assert report["balanced"] is False
    assert [(f["kind"], f["subject"]) for f in report["faults"]] == [
        ("changed-file", str(file)),
        ("missing-copy", str(copy)),
    ]


def test_quarantine_and_held_packets_by_hand_while_the_collector_runs(collector, tmp_path):
    def quarantine(*arguments, **options):
        return run("quarantine", *arguments, "--data", collector.data, **options).stdout

    refused = sgw(9, 0, traffic(1, 2))
    offer(collector, refused)
    ask_ga(collector.ga, *(ga.transfer(n, ga.record(n), command=ga.DIVERT) for n in (1, 2)))
    shown = yaml.safe_load(quarantine("show", 1))
    assert shown["reason"] == "Accounting-Record-Type: 9 is not from 1 to 4"
    assert shown["message"]["Service-Information"]["PS-Information"]["SGW-Address"] == "192.0.2.1"
    quarantine("export", "-o", tmp_path / "raw")
    assert (tmp_path / "raw").read_bytes() == refused
    assert quarantine("drop", 1, "--reason", "a test") == "1 dropped\n"
    assert ": a test" in quarantine("list", "--dropped")
    ids = {
        p["sequence"]: p["id"]
        for p in map(json.loads, quarantine("held", "--format", "jsonl").splitlines())
    }
    assert (quarantine("release", ids[2]), quarantine("cancel", "127.0.0.1")) == (
        "1 released\n",
        "1 cancelled\n",
    )
    collector.stop()
    assert records_in(collector.out) == [ga.record(2)] and collector.is_balanced()


def test_a_backups_name_need_not_be_utf_8(collector, tmp_path):
    run("backup", tmp_path / "caf\udce9", "--data", collector.data)
    assert (tmp_path / "caf\udce9").read_bytes().startswith(b"SQLite format 3")


def test_a_restore_does_not_publish_again_what_went_out_since_the_backup(collector, tmp_path):
    def request(kind, number, bearer):
        return acr(
            kind,
            number,
            gateway(traffic(10 * bearer + number, 0), charging_id=bearer),
            session=f"s{bearer}",
        )

    offer(collector, request(STOP, 0, 1), request(INTERIM, 1, 2), request(INTERIM, 1, 3))
    run("backup", tmp_path / "backup", "--data", collector.data)
    offer(collector, request(STOP, 2, 2))
    collector.stop()
    assert (
        "already has a store"
        in run("restore", tmp_path / "backup", "--data", collector.data, status=2).stderr
    )
    (collector.data / "ledger.sqlite").unlink()
    run("restore", tmp_path / "backup", "--data", collector.data)
    collector.start()
    offer(collector, request(STOP, 0, 1), request(STOP, 2, 3))
    collector.stop()
    billed = [
        (r["localSequenceNumber"], [up for up, _ in volumes(r)]) for r in values_in(collector.out)
    ]
    assert billed == [(1, [10]), (2, [21, 22]), (3, [31, 32])]
    assert [file.sequence for file in files_in(collector.out)] == [1, 2] and collector.is_balanced()


def test_config_init_writes_a_file_in_which_any_line_can_be_switched_on(tmp_path):
    run("config", "init", cwd=tmp_path)
    assert "is fine" in run("config", "check", cwd=tmp_path).stdout
    assert "File exists" in run("config", "init", cwd=tmp_path, status=2).stderr
    lines = (tmp_path / "celltally.yaml").read_text().splitlines()
    on = [
        line if "# " in line or line.startswith("    #") else line.replace("#", "")
        for line in lines
    ]
    (tmp_path / "on.yaml").write_text("\n".join(on))
    run("config", "check", tmp_path / "on.yaml")
    (tmp_path / "typo.yaml").write_text("\n".join(on).replace("watchdog:", "wachdog:"))
    problem = run("config", "check", tmp_path / "typo.yaml", status=2).stderr
    assert (
        f"line {on.index('  watchdog: 30s') + 1}: rf.wachdog" in problem
        and "did you mean rf.watchdog?" in problem
    )


def test_readyz_and_the_metrics_follow_the_store(serve):
    collector = serve("alarms.low_disk=1000TB", options=WITH_HTTP)
    offer(collector, sgw(START, 0), acr(EVENT, 0, session="other"))
    assert collector.get("/readyz")[0] == 200
    assert collector.metric('answers_total{interface="rf",result="2001"}') == 2
    assert (
        collector.metric('quarantined{kind="no-table"}')
        == collector.metric('alarm{name="disk"}')
        == 1
    )
    resource.prlimit(collector.process.pid, resource.RLIMIT_FSIZE, (4096, resource.RLIM_INFINITY))
    assert (collector.get("/readyz")[0], collector.get("/healthz")[0]) == (503, 200)
    resource.prlimit(collector.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
    assert collector.get("/readyz")[0] == 200

    known = {
        line.split()[2]
        for line in collector.get("/metrics")[1].splitlines()
        if line.startswith("# TYPE")
    }
    rules = yaml.safe_load((ROOT / "deploy/alerts.yaml").read_text())["groups"][0]["rules"]
    used = {word for rule in rules for word in re.findall(r"celltally_\w+", rule["expr"])}
    assert len(used) > 4 and used <= known


def test_counters_that_alerts_watch_are_there_before_any_node_connects(serve):
    lines = serve(options=WITH_HTTP).get("/metrics")[1].splitlines()
    assert 'celltally_answers_total{interface="rf",result="2001"} 0.0' in lines
    assert 'celltally_refusals_total{interface="rf",reason="identity"} 0.0' in lines


@pytest.mark.parametrize(("identities", "logged"), [("masked", "00101**********"), ("shown", IMSI)])
def test_logs_in_json_mask_subscribers_and_summarise_floods(serve, identities, logged):
    collector = serve("log.format=json", f"log.identities={identities}")
    offer(collector, *(acr(EVENT, n, ietf(461, "x"), host=f"ue-{IMSI}") for n in range(50)))
    collector.stop()
    messages = [json.loads(line)["message"] for line in collector.log.read_text().splitlines()]
    assert messages.count(f"ue-{logged}: quarantined 1 as no-table") == 20
    assert any(message.startswith("30 more like this") for message in messages)


def test_nothing_in_the_data_folder_is_world_readable(serve):
    collector = serve("files.record_limit=1")
    offer(collector, sgw(STOP, 0))
    eventually(lambda: files_in(collector.out))
    assert [
        path
        for path in [collector.data, *collector.data.rglob("*")]
        if path.stat().st_mode & stat.S_IRWXO
    ] == []
