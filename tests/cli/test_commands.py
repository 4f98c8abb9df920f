import json
import socket
import subprocess

import openpyxl
import pytest

from celltally.records import values
from support import checkers, ga
from support.checkers import files_in, records_in, values_in, volumes
from support.live import CELLTALLY, RfPeer, run
from support.requests import EVENT, INTERIM, START, STOP, acr, capabilities, sgw, traffic

SESSION = [sgw(START, 0), sgw(INTERIM, 1, traffic(1, 2)), sgw(STOP, 2, traffic(3, 4))]
RECORDS = [ga.record(n) for n in range(300)]


def totals(folder):
    listed = [volume for record in values_in(folder) for volume in volumes(record)]
    return list(map(sum, zip(*listed, strict=True)))


def test_demo_prints_the_totals_of_its_files(tmp_path):
    output = run("demo", "--out", tmp_path).stdout
    assert output.split("in the files")[1].split()[:2] == [
        str(total) for total in totals(tmp_path / "out")
    ]
    summary = openpyxl.load_workbook(tmp_path / "statement.xlsx")["Summary"]
    assert [row[2:4] for row in summary.values if row[0] == "Total"] == [
        (*totals(tmp_path / "out"),)
    ]


def test_demo_keeps_out_of_a_real_collectors_folder(collector):
    collector.stop()
    assert "keeps its data here" in run("demo", "--out", collector.data, status=2).stderr


@pytest.mark.parametrize(
    "options",
    [["--rf"], ["--ga"], ["--tcp", "--ga"], ["--rate", "2000", "--rf"], ["--rate", "500", "--ga"]],
    ids=" ".join,
)
def test_load_prints_what_billing_sees_and_its_seed_makes_repeats(collector, options):
    address = collector.rf if "--rf" in options else collector.ga
    for _ in range(2):
        figures = json.loads(
            run(
                "load", *options, address, "--sessions", 150, "--seed", 5, "--format", "json"
            ).stdout
        )
    run("flush", "--data", collector.data)
    assert totals(collector.out) == [figures["uplink"], figures["downlink"]]


def test_flush_needs_no_collector_and_knows_its_settings(serve):
    collector = serve("node.name=cgf-7")
    with RfPeer(collector.rf) as peer:
        peer.ask(SESSION[2])
    collector.kill()
    printed = run("flush", "--data", collector.data).stdout
    [file] = files_in(collector.out)
    assert (printed, file.closure) == (f"{file.path}\n", 4) and file.path.name.startswith(
        "cgf-7_-_1."
    )


def test_send_takes_raw_requests_and_captures(collector, tmp_path):
    (tmp_path / "raw").write_bytes(capabilities() + SESSION[0] + SESSION[1])
    checkers.capture(
        [SESSION[1][:99], SESSION[1][99:] + SESSION[2]], tmp_path / "capture", "-T", "5000,3868"
    )
    assert (
        "4 x 2001"
        in run("send", tmp_path / "raw", tmp_path / "capture", "--rf", collector.rf).stdout
    )
    collector.stop()
    assert totals(collector.out) == [4, 6]


def test_send_passes_on_a_file_with_its_release(serve, tmp_path):
    first, second = serve(), serve()
    (tmp_path / "bare").write_bytes(b"".join(RECORDS))
    run("send", tmp_path / "bare", "--ga", first.ga, "--release", "9.5")
    first.stop()
    run("send", first.out, "--ga", second.ga, "--tcp")
    second.stop()
    assert [(file.records, file.releases) for file in files_in(second.out)] == [(RECORDS, {(9, 5)})]


def test_send_does_what_it_can_and_exits_1(collector, tmp_path):
    (tmp_path / "cdrs").write_bytes(b"".join(RECORDS)[:-1])
    (tmp_path / "requests").write_bytes(sgw(9, 0) + SESSION[0] + SESSION[1][:-1])
    assert "record 300" in run("send", tmp_path / "cdrs", "--ga", collector.ga, status=1).stderr
    problems = run("send", tmp_path / "requests", "--rf", collector.rf, status=1).stderr
    assert "cut short" in problems and "1 request answered with 5004" in problems
    collector.stop()
    assert records_in(collector.out) == RECORDS[:-1]
    for flag, address in (("--rf", collector.rf), ("--ga", collector.ga)):
        assert "refused" in run("load", flag, address, "--sessions", 1, status=1).stderr


def test_quarantine_is_replayed_once_while_the_collector_runs(collector):
    data = ("--data", collector.data)
    with RfPeer(collector.rf) as peer:
        for request in (SESSION[2], sgw(STOP, 2, traffic(10, 20)), acr(EVENT, 0, session="ims")):
            peer.ask(request)
    listed = map(
        json.loads, run("quarantine", "list", *data, "--format", "jsonl").stdout.splitlines()
    )
    assert [(item["id"], item["kind"], item["node"]) for item in listed] == [
        (1, "reused-id", "gw.example"),
        (2, "no-table", "gw.example"),
    ]
    assert run("quarantine", "replay", *data, "--kind", "reused-id").stdout == "1 replayed, 0 not\n"
    assert "no such item" in run("quarantine", "replay", 1, *data, status=1).stderr
    assert "item 2: no table" in run("quarantine", "replay", *data, status=1).stderr
    collector.stop()
    assert totals(collector.out) == [13, 24] and collector.is_balanced()


def test_decode_shows_what_the_collector_wrote(ledger, tmp_path):
    ledger.rf(*SESSION)
    ledger.records()
    [path] = ledger.out.iterdir()
    assert run("decode", ledger.out).stdout.splitlines()[1].split() == [
        "sGWRecord", "001010123456789", "2026-01-02T03:04:05+00:00", "0", "4", "6", "-", "gw.example", "normalRelease",
    ]  # fmt: skip
    with path.open() as file:
        run("decode", "-", "--format", "jsonl", "-o", tmp_path / "lines", stdin=file)
    record = json.loads((tmp_path / "lines").read_text())
    assert (record["_type"], record["_file"], record["s-GWAddress"]) == (
        "sGWRecord",
        "-",
        "192.0.2.1",
    )
    assert path.read_bytes()[record["_offset"] :] == ledger.records()[0]


def test_decode_ends_quietly_when_its_reader_does(tmp_path):
    (tmp_path / "many").write_bytes(b"".join(RECORDS) * 50)
    command = [*CELLTALLY, "decode", tmp_path / "many", "--format", "jsonl"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.readline()
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_a_table_escapes_what_the_locale_cannot_show(tmp_path, monkeypatch):
    record = values.decode(RECORDS[0]) | {"servedIMSI": "262011234567890"}
    (tmp_path / "cdr").write_bytes(values.encode(record))
    (tmp_path / "sims.csv").write_bytes("customer,imsi\nMüller,26201*\n".encode())
    monkeypatch.setenv("PYTHONIOENCODING", "ascii")
    table = run("usage", tmp_path / "cdr", "--customers", tmp_path / "sims.csv", "--by", "customer")
    assert r"M\xfcller" in table.stdout


def test_decode_refuses_what_is_not_cdrs(tmp_path):
    (tmp_path / "text").write_text("hello, these are not records\n" * 9)
    assert "text" in run("decode", tmp_path / "text", status=1).stderr


@pytest.mark.parametrize(
    ("arguments", "named"),
    [("serve --set files.age_limt=1m", "did you mean files.age_limit?"), ("serve --set files.age_limit=soon", "15m"),
     ("serve --set files.streams.mbms=../x", "files.streams.mbms"), ("serve --rf 3868", "--rf"),
     ("serve -c none.yaml", "none.yaml"), ("serve --data /proc/none/data", "/proc/none"),
     ("flush --data nowhere", "no store here"), ("decode nothing", "no such file"),
     ("load --sessions 1", "--rf"), ("serve --dat x", "--data"), ("launch", "launch")],
)  # fmt: skip
def test_a_wrong_call_gets_one_line_that_names_it(tmp_path, arguments, named):
    done = run(*arguments.split(), status=2, cwd=tmp_path)
    assert named in done.stderr and done.stderr.count("\n") == 1 and not done.stdout
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("kind", [socket.SOCK_STREAM, socket.SOCK_DGRAM])
def test_a_port_in_use_is_named(tmp_path, kind):
    with socket.socket(type=kind) as taken:
        taken.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{taken.getsockname()[1]}"
        done = run(
            "serve", "--data", tmp_path, "--rf", "off", "--http", "off", "--ga", address, status=2
        )
    assert done.stderr.startswith(f"celltally: ga {address}: the port is in use")


def test_a_second_collector_on_the_folder_is_refused(collector):
    done = run(
        "serve", "--data", collector.data, "--rf", "off", "--ga", "off", "--http", "off", status=2
    )
    assert "another collector is using this folder" in done.stderr


def test_a_damaged_store_is_refused_and_left_alone(tmp_path):
    (tmp_path / "ledger.sqlite").write_bytes(b"not a store" * 999)
    done = run("serve", "--data", tmp_path, "--rf", "off", "--ga", "off", "--http", "off", status=1)
    assert (
        "damaged" in done.stderr
        and (tmp_path / "ledger.sqlite").read_bytes() == b"not a store" * 999
    )
