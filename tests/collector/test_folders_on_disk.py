"""Files from a folder, where the disk matters: uploads, odd names, faults and huge files."""

import errno
import gzip
import os
import shutil
import tracemalloc
from random import Random

import pytest

from celltally.collector.daemon.folders import check_folders
from celltally.collector.intake.folder import cutting, file_numbers, occurrences, taking
from celltally.collector.intake.folder.inbox import Files
from celltally.collector.intake.folder.steps import Damaged
from celltally.collector.ledger import quarantine
from celltally.collector.ledger.subject import Subject
from celltally.collector.operations.audit import audit
from celltally.collector.operations.trace import trace
from celltally.errors import UsageError
from celltally.settings import configuration
from compatibility.command_line import invoke
from support import ga
from support.cdr_files import call_event_file, encoded, headed, standard, tar, tlv
from support.checkers import files_in
from support.collecting import Collecting

DAY = 86400
A, B, C, D, E = (ga.record(n, n) for n in range(1, 6))


@pytest.fixture
def node(offline, tmp_path):
    return Collecting(offline(f"collect.msc.folder={tmp_path / 'in'}"))


def items(node):
    return list(quarantine.kept(node.ledger.database))


FRAMINGS = {
    "32.297": standard,
    "CDR headers": headed,
    "bare": b"".join,
    "CallEventDataFile": call_event_file,
    "a vendor's header": lambda records: b"MSC-7 file 0001 of today\n" + b"".join(records),
    "tar.gz": lambda records: gzip.compress(tar({"a/1": standard(records)})),
}


@pytest.mark.parametrize("framing", FRAMINGS)
def test_records_go_out_as_they_came_and_like_ones_all_count(node, framing):
    records = encoded(3) * 2
    node.deliver(content := FRAMINGS[framing](records))
    node.deliver(content + content, "joined to itself")
    assert node.ledger.records() == records
    assert not items(node)
    assert content in [path.read_bytes() for path in node.taken()]


def test_a_record_keeps_its_release(node):
    node.deliver(standard([A], releases="a3a3", rest="0000", tail="a327"))
    node.ledger.records()
    [published] = node.ledger.out.iterdir()
    assert published.read_bytes().endswith(bytes([0, len(A), 0xA3, 0x27]) + A)


def test_a_file_waits_until_it_has_settled_whatever_its_times_say(node):
    path = node.folder / "file"
    for size in (10, 30, len(A + B)):
        path.write_bytes((A + B)[:size])
        os.utime(path, (0, 0))
        node.look(after=29)
        node.look(after=29)
    assert node.steps == 0
    node.look(after=1)
    assert node.ledger.records() == [A, B] and not items(node)


def test_unfinished_uploads_links_and_pipes_are_left_alone(node, tmp_path, caplog):
    (node.folder / "tmp").mkdir()
    for name in ("a.part", "a.TMP", "a.filepart", ".a", "tmp/a", "../elsewhere"):
        (node.folder / name).write_bytes(A)
    (node.folder / "link").symlink_to(tmp_path / "elsewhere")
    os.mkfifo(node.folder / "pipe")
    node.take()
    assert node.steps == 0 and not node.taker.problem and not caplog.messages
    node.look(after=3600)
    node.look(after=3600)
    assert len(caplog.messages) == 5 and "a.TMP is not collected" in caplog.text
    (node.folder / "a.part").rename(node.folder / "a")
    node.take()
    assert node.ledger.records() == [A]


def test_a_file_that_never_settles_is_named_once(node, caplog):
    for size in range(1, 6):
        (node.folder / "file").write_bytes(A * size)
        node.look(after=1800)
    assert caplog.messages == [f"{node.folder / 'file'} is not collected: it keeps changing"]


@pytest.mark.parametrize("framing", ["32.297", "bare"])
def test_an_upload_that_broke_off_and_began_again_in_one_file_counts_once(node, framing):
    content = FRAMINGS[framing](records := encoded(4))
    node.deliver(content[:-60] + content)
    assert node.ledger.records() == records and len(items(node)) == 1


def test_the_remains_of_a_wrapper_do_not_go_out_as_a_record(node):
    content = call_event_file(records := encoded(5))
    node.deliver(content[:360] + content)
    assert node.ledger.records() == records
    assert "lacks the recordType" in items(node)[-1].reason


def test_any_name_will_do_and_files_are_taken_in_the_order_of_their_numbers(node):
    (node.folder / "day 2").mkdir()
    names = ["-9 *\n\x1b", "-10 '", "day 2/" + "é" * 127, os.fsdecode(b"\xff\xfe"), "empty"]
    for name, content in zip(names, [A, B, C, D + b"\xbf\x4e\x7f", b""], strict=True):
        (node.folder / name).write_bytes(content)
    node.take()
    records = node.ledger.records()
    assert sorted(records) == [A, B, C, D] and records.index(A) < records.index(B)
    assert len(node.taken()) == 5
    assert [item.reason[:13] for item in items(node)] == [r"\udcff\udcfe,"]


@pytest.mark.parametrize("step", [1, 2, 3])
@pytest.mark.parametrize("change", ["grows", "is replaced"])
def test_a_file_that_changes_while_it_is_taken_is_taken_again(node, monkeypatch, change, step):
    def upset():
        if node.steps == step and change == "grows":
            with path.open("ab") as file:
                file.write(A + E)
        elif node.steps == step:
            path.with_name(".new").write_bytes(A + B + C + D + A + E)
            path.with_name(".new").rename(path)

    monkeypatch.setattr(taking, "STEP_ENTRIES", 2)
    (path := node.folder / "file").write_bytes(A + B + C + D)
    node.before_step = upset
    node.take()
    assert path.exists()
    node.take()
    assert node.ledger.records() == [A, B, C, D, A, E] and not items(node)
    assert not node.ledger.database.run("SELECT * FROM collecting")


def test_an_end_that_is_still_being_written_is_not_damage(node):
    class Growing(Files):
        def open(self, path):
            if path.stat().st_size < len(A + B):
                path.write_bytes(A + B[:20])
            return super().open(path)

    node.fs = Growing()
    node.start()
    (node.folder / "file").write_bytes(A + B[:10])
    node.take()
    assert not items(node)
    node.deliver(A + B)
    assert node.ledger.records() == [A, B]


def test_what_is_written_after_the_move_is_billed_even_across_a_restart(node):
    with (node.folder / "file").open("wb", buffering=0) as upload:
        upload.write(A + B)
        node.take()
        upload.write(C)
    node.start()
    node.take()
    assert node.ledger.records() == [A, B, C]
    node.ledger.wait(3601)
    node.look()
    [kept] = node.taken()
    assert kept.parent.name == kept.name[:10] and kept.name.endswith("-file")
    assert kept.name.count("Z-") == 1


def test_a_file_that_is_replaced_in_the_instant_of_its_move_is_not_lost(node):
    class Racing(Files):
        def rename(self, source, target):
            if source.name == "file":
                source.with_name(".new").write_bytes(B)
                source.with_name(".new").rename(source)
            super().rename(source, target)

    node.fs = Racing()
    node.start()
    node.deliver(A)
    node.take()
    assert node.ledger.records() == [A, B]


@pytest.mark.parametrize("fault", ["open", "read", "rename"])
def test_a_file_that_fails_costs_only_itself_and_is_tried_again(node, fault):
    class Failing(Files):
        def open(self, path):
            if path.name == "1" and fault == "open":
                refuse()
            file = super().open(path)
            if path.name == "1" and fault == "read":  # On the second pass, under the scanner.
                file.seek = lambda _: setattr(file.raw, "readinto", refuse)
            return file

        def rename(self, source, target):
            refuse() if source.name == "1" and fault == "rename" else super().rename(source, target)

    def refuse(*_):
        raise OSError(errno.EIO, "Input/output error")

    node.fs = Failing()
    node.start()
    (node.folder / "1").write_bytes(A)
    (node.folder / "2").write_bytes(B)
    for _ in range(2):
        node.take()
        cause = "it is stored, but cannot be moved aside" if fault == "rename" else "cannot be read"
        assert f"{node.folder / '1'}: {cause}: Input/output error" in str(node.taker.problem)
        assert [path.read_bytes() for path in node.taken()] == [B]
        node.ledger.wait(40 * DAY)
    fault = ""
    node.start()
    node.take()
    assert sorted(node.ledger.records()) == [A, B] and not node.taker.problem and not items(node)


def test_a_file_stays_in_its_folder_while_the_store_fails(node):
    node.look()
    node.ledger.database.run("PRAGMA query_only = on")
    (node.folder / "file").write_bytes(A)
    node.take()
    assert "could not be stored" in str(node.taker.problem) and not node.taken()
    node.ledger.database.run("PRAGMA query_only = off")
    node.take()
    assert node.ledger.records() == [A] and not node.taker.problem


def test_a_store_that_goes_back_in_the_middle_of_a_file_gets_all_of_it_again(node, monkeypatch):
    def go_back():
        if node.steps == 2:
            for table in ("waiting", "collected", "collecting", "tallies", "postings"):
                node.ledger.database.run(f"DELETE FROM {table}")

    monkeypatch.setattr(taking, "STEP_ENTRIES", 2)
    (node.folder / "file").write_bytes(A + B + C + D + E)
    node.before_step = go_back
    node.take()
    node.take()
    assert node.ledger.records() == [A, B, C, D, E]


def test_after_the_store_is_lost_files_that_are_put_back_bill_only_what_had_not_left(node):
    ledger = node.ledger
    node.deliver(standard([A, B, A]))
    ledger.records()
    node.deliver(standard([C], sequence=2))
    ledger.database.close()
    for path in ledger.settings.data.glob("ledger.sqlite*"):
        path.unlink()
    ledger.now += 5 * DAY
    ledger.restart()
    ledger.wait(60)
    (node.folder / ".taken").rename(node.folder / "again")
    node.start()
    node.take()
    assert ledger.records() == [A, B, A, C]
    assert not audit(ledger.ledger, ledger.now)["faults"]


@pytest.mark.parametrize("has_receipts", [True, False])
def test_after_a_restore_the_files_taken_since_are_read_again_if_that_is_safe(
    node, tmp_path, monkeypatch, has_receipts
):
    def pass_days():
        for seconds in (2 * DAY, 61, 61, 61):
            ledger.wait(seconds)
            node.look()

    ledger, data = node.ledger, node.ledger.settings.data
    monkeypatch.setattr("time.time", lambda: ledger.now)
    node.deliver(A)
    ledger.records()
    pass_days()
    invoke("backup", tmp_path / "backup", "--data", data)
    node.deliver(B + C)
    ledger.records()
    pass_days()
    node.deliver(D)
    ledger.database.close()
    for path in [*data.glob("ledger.sqlite*"), *([] if has_receipts else data.glob("receipts/*"))]:
        path.unlink()
    invoke("restore", tmp_path / "backup", "--data", data)
    ledger.restart()
    ledger.wait(2 * DAY)
    for _ in range(2):
        node.start()
        node.take()
    assert ledger.records() == [A, B, C] + [D] * has_receipts
    assert ledger.total("repeats")[0] == 2 * has_receipts and len(node.taken()) == 3


@pytest.mark.parametrize(
    ("content", "billed", "cause"),
    [
        (b"Dear operator,\nthese are no records.\n", [], "it is not a file of CDRs"),
        (gzip.compress(A + B)[:-6], [A, B], "the gzip data is damaged"),
        (standard([A, B])[: -len(B) - 5], [A], "the file is cut short"),
        (A + tlv("bf4e", b"\x80\x01\x54" + tlv("9f63", bytes(70_000))), [A], "over 65,534 octets"),
    ],
    ids=["text", "gzip", "short", "long"],
)
def test_what_cannot_be_billed_is_kept_with_its_cause(node, content, billed, cause):
    node.deliver(content)
    [item] = items(node)
    assert cause in item.reason and item.raw in content and node.ledger.records() == billed


def test_a_long_stretch_of_damage_is_stored_in_pieces_up_to_a_limit(node, monkeypatch):
    monkeypatch.setattr(cutting, "MOST_DAMAGE", 1 << 20)
    junk = Random(1).randbytes(3 << 20).translate(bytes(range(1, 17)) * 16)
    node.deliver(A + B + junk + C)
    *pieces, last = items(node)
    assert node.ledger.records() == [A, B, C] and node.steps > 4
    assert junk.startswith(kept := b"".join(piece.raw for piece in pieces))
    assert 1 << 20 < len(kept) < 5 << 18 and "kept in the file alone" in last.reason


def test_memory_does_not_grow_with_a_file(monkeypatch):
    def read(_):
        return next(blocks, b"")

    monkeypatch.setattr(cutting, "MOST_DAMAGE", 1 << 40)
    blocks = (A + B + b"\x01" * (1 << 20) if not n else b"\x01" * (1 << 20) for n in range(40))
    sizes = []
    cutter = cutting.Cutter(
        "file", b"", lambda e: isinstance(e, Damaged) and sizes.append(len(e.octets)), bool
    )
    tracemalloc.start()
    cutter.cut(read)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sum(sizes) == 40 << 20 and peak < 15 << 20


def test_like_records_are_counted_beyond_what_memory_holds(node, monkeypatch):
    monkeypatch.setattr(occurrences, "MOST_IN_MEMORY", 10)
    records = [ga.record(n) for n in range(900)] * 3
    node.deliver(standard(records))
    assert node.ledger.records() == records and node.steps > 10


def test_the_ledgers_own_file_is_refused_wherever_it_turns_up(node):
    node.ledger.ga(ga.transfer(1, A))
    node.ledger.records()
    shutil.copy(next(node.ledger.out.iterdir()), node.folder / "renamed")
    node.take()
    assert "this ledger published it" in str(node.taker.problem) and not node.taken()
    assert node.ledger.records() == [A] and len(files_in(node.ledger.out)) == 1


@pytest.mark.parametrize("folder", ["data/out", "data/archive/packet", "data", ".", "link", "in/a"])
def test_a_folder_that_overlaps_the_output_or_another_is_refused(tmp_path, folder):
    def check(folder):
        given = {"data": "data", "collect.a.folder": "in", "collect.b.folder": folder}
        assignments = [f"{key}={tmp_path / path}" for key, path in given.items()]
        check_folders(configuration.build(configuration.from_assignments(assignments)))

    (tmp_path / "link").symlink_to(tmp_path / "data/out")
    check("data/in")
    with pytest.raises(UsageError, match="overlaps"):
        check(folder)


@pytest.mark.parametrize(
    ("names", "missing"),
    [
        ("gw_-_7.20260102_-_0304+0000 gw_-_9.20260102_-_0309+0000", [("gw", 8, 8)]),
        ("b00000001.dat b00000004.dat b00000002.dat", [("b", 3, 3)]),
        ("TTFILE0005 TTFILE0002 TTFILE0006", [("TTFILE", 3, 4)]),
        ("TTFILE9998 TTFILE9999 TTFILE0000 TTFILE0002", [("TTFILE", 1, 1)]),
        ("f1 f2 f3 f1 f3", [("f", 2, 2)]),
        ("cdr_20260131.dat cdr_20260201.dat cdr_120500 cdr_121000 a1b1 a1b5", []),
    ],
)
def test_without_a_header_the_name_gives_the_number(node, names, missing):
    for at, name in enumerate(names.split()):
        node.deliver(ga.record(at), name)
    found = file_numbers.missing(node.ledger.database, node.ledger.now, DAY)
    assert [(who, gap.first, gap.last) for _, who, gaps in found for gap in gaps] == missing


def test_trace_finds_collected_records_and_damage(node):
    first, second = encoded(2)
    node.deliver(second + first + first[:-4], "cdr.dat")
    node.ledger.records()
    found = trace(node.ledger.ledger, Subject.of("imsi", "001010000000001"))
    assert [(row["state"], row["uplink"]) for row in found["records"]] == [("filed", 100)]
    assert found["records"][0]["collected_from"] == "msc/cdr.dat"
    assert [row["reason"][:8] for row in found["unbilled"]] == ["cdr.dat,"]
