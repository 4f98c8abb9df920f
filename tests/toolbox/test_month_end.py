"""Statements of seeded months, against their truth, and what they say that they leave out."""

from collections import Counter

import openpyxl
import pyarrow.parquet as pq
import pytest

from celltally.collector.intake.folder import file_numbers
from celltally.errors import UsageError
from celltally.toolbox.export import workbook
from support import months
from support import requests as rf
from support.offline import Offline
from support.volumes import IMSI, OTHER_IMSI, at, invoke, pgw, saved, sgw, traffic

PARIS = ("--zone", "Europe/Paris")


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    folder = tmp_path_factory.mktemp("months")
    (folder / "sims.csv").write_bytes(months.CUSTOMERS.encode("cp1252"))
    made = months.Months(folder / "data", seed=1)
    made.options = ("--data", folder / "data", "--customers", folder / "sims.csv", *PARIS)
    return made


def sheets(path):
    book = openpyxl.load_workbook(path)
    assert {sheet.freeze_panes for sheet in book} == {"A2"}
    tables = {sheet.title: list(sheet.values) for sheet in book}
    return {t: [dict(zip(h, r, strict=True)) for r in rows] for t, (h, *rows) in tables.items()}


def statement(tmp_path, *options, status=0):
    invoke("usage", *options, "-o", tmp_path / "out.xlsx", status=status, format="xlsx")
    return sheets(tmp_path / "out.xlsx")


@pytest.mark.parametrize("month", ["2026-09", "2026-10", "2026-11"])
def test_each_customers_month_is_exact(network, month, tmp_path):
    found = statement(tmp_path, *network.options, "--month", month)
    *rows, total, _, footnote = found["Summary"]
    assert footnote["Customer"].startswith(f"Period: from {month}-01T00:00:00+0")
    truth = {name: +amounts for (of, name), amounts in network.truth.items() if of == month}
    headings = set().union(*network.truth.values())
    assert {r["Customer"]: +Counter({h: r.get(h) or 0 for h in headings}) for r in rows} == truth
    whole = sum(truth.values(), Counter())
    assert total["Total octets"] == whole["Uplink octets"] + whole["Downlink octets"]
    assert total["Total GB"] == pytest.approx(total["Total octets"] / 1e9)
    assert sum(row["Total octets"] or 0 for row in found["Detail"]) == total["Total octets"]
    assert "208010000000003" in [row["IMSI"] for row in found["Detail"]]
    assert total["SIMs"] == 5  # Though calls name only the number, and sessions only the IMSI.
    assert {r["IMSI"] for r in found["Detail"] if r["MSISDN"] == "33600000003"} <= {
        "208010000000003"
    }
    not_added = {n["Record type"] for n in found["Notes"] if n["Topic"] == "Not added"}
    assert not_added == {"sGWRecord", "sCSCFRecord"}


def test_a_disputing_customer_gets_all_of_their_month_and_nobody_elses(network, tmp_path):
    customer = "Bücher & Söhne"  # They took a SIM over in the middle of the month.
    _, data, *options = *network.options, "--month", "2026-11", "--customer", customer.upper()
    truth = network.truth["2026-11", customer]
    found = statement(tmp_path, "--data", data, *options)
    own, total, *_ = found["Summary"]
    assert +Counter({name: own.get(name) or 0 for name in truth}) == +truth
    assert own | {"Customer": "Total"} == total
    assert {row["Customer"] for row in found["Detail"]} == {customer}

    fields = "type,uplink,duration,role-of-Node,monitoredUser,_list"
    rows = invoke("decode", data / "archive", *options, "--fields", fields).rows
    exported = Counter()
    for row in rows:
        if row["type"] == "pGWRecord":
            exported["Uplink octets"] += row["uplink"]
        elif row["type"] == "aSRecord":
            way = "out" if row["role-of-Node"] == "originating" else "in"
            exported[f"Call seconds {way}"] += row["duration"]
        exported["Messages out"] += row["type"] == "moSMSRecord"
        exported["Events"] += row["monitoredUser"] is not None
    assert len(exported) == 5
    assert exported == {name: truth[name] for name in exported}


def test_a_record_that_spans_a_move_does_not_tell_where_the_earlier_customer_was(tmp_path):
    place = {"userLocationInformation": "1800f110000100f11000000101"}
    file = saved(tmp_path / "cdr", sgw(-900, 900, traffic(0, 1, 0), traffic(900, 20, 0)) | place)
    listed = tmp_path / "c.csv"
    listed.write_text(f"customer,imsi,from,until\nA,{IMSI},,2026-01-01\nB,{IMSI},2026-01-01,\n")
    options = "decode", file, "--customers", listed, "--customer", "B"
    assert invoke(*options, "--fields", "uplink,cell").cells("uplink", "cell") == [(20, None)]
    with pytest.raises(UsageError):
        invoke(*options, "-o", listed)
    with pytest.raises(UsageError, match=r"'C' is not in .*c\.csv"):
        invoke(*options[:-1], "C")


def test_a_call_is_exported_in_the_month_in_which_it_was_answered(tmp_path):
    times = {"recordOpeningTime": at(-9), "serviceDeliveryStartTimeStamp": at(3)}
    file = saved(
        tmp_path / "cdr", {"_type": "aSRecord", **times, "serviceDeliveryEndTimeStamp": at(60)}
    )
    assert invoke("usage", file, "--month", "2026-01").cells("seconds") == [(57,)]
    options = "decode", file, "--containers", "--fields", "duration", "--month"
    assert invoke(*options, "2026-01").cells("duration") == [(57,)]
    invoke(*options, "2025-12", "-o", tmp_path / "none.parquet", format="parquet")
    assert pq.read_table(tmp_path / "none.parquet").num_rows == 0


def test_a_month_in_utc_is_questioned_if_the_collector_has_another_zone(network, tmp_path):
    (tmp_path / "c.yaml").write_text("records:\n  zone: Europe/Paris\n")
    options = "usage", *network.options[:2], "-c", tmp_path / "c.yaml", "--month", "2026-09"
    assert "give --zone Europe/Paris" in invoke(*options).errors
    assert "give --zone" not in invoke(*options, "--zone", "UTC").errors


def test_adjacent_months_add_up_to_the_whole(network):
    def totals(*period):
        found = invoke("usage", *network.options, *period)
        amounts = ("uplink", "downlink", "seconds", "messages", "events")
        return +Counter(
            {(r["customer"], r["record_type"], a): r[a] or 0 for r in found.rows for a in amounts}
        )

    whole = totals("--since", "2026-10-01", "--until", "2026-12-01")
    assert totals("--month", "2026-10") + totals("--month", "2026-11") == whole != Counter()


def test_a_month_reads_only_the_files_that_can_hold_it(network, tmp_path):
    notes = statement(tmp_path, *network.options, "--month", "2026-09")["Notes"]
    [chosen] = [note["Note"] for note in notes if "collector's" in note["Note"]]
    assert "2 of the collector's 8 files" in chosen


def test_what_is_in_no_file_is_told(tmp_path):
    collector = Offline(tmp_path / "data")

    def session(name, uplink, kind):
        report = rf.pgw(kind, 1, rf.traffic(uplink, 0, at=rf.T0 + 9), session=name, at=rf.T0 + 9)
        collector.rf(rf.pgw(rf.START, 0, session=name), report)

    session("filed", 1, rf.STOP)
    collector.records()
    session("waiting", 20, rf.STOP)
    session("open", 7700, rf.INTERIM)
    collector.rf(rf.pgw(rf.STOP, 1, rf.traffic(300, 0), session="filed"))  # A reused id.
    options = "usage", "--data", tmp_path / "data", "--month"
    found = invoke(*options, "2026-01")
    assert found.cells("uplink") == [(1,)]
    told = {line.split()[3]: line.split(": ")[-1] for line in found.errors.splitlines()}
    assert told == {
        "still": "1 session of pGWRecord, 7,700 octets (7,700 up, 0 down)",
        "waiting": "1 record of pGWRecord, 20 octets (20 up, 0 down)",
        "quarantined": "1 item of pGWRecord, 300 octets (300 up, 0 down)",
    }
    for folder in ("out", "archive"):
        [file] = [path for path in (tmp_path / "data" / folder).rglob("*") if path.is_file()]
        file.unlink()
    assert (
        f"not in this folder's archive ({file.name})"
        in invoke(*options, "2026-01", status=1).errors
    )


def test_what_spans_a_boundary_counts_where_it_began_and_is_told(tmp_path):
    containers = traffic(-600, 1, 0), traffic(600, 20, 0), traffic(900, 300, 0)
    file = saved(tmp_path / "cdr", sgw(-900, 900, *containers))
    december, january = (invoke("usage", file, "--month", m) for m in ("2025-12", "2026-01"))
    assert december.cells("uplink") + january.cells("uplink") == [(21,), (300,)]
    assert "past the period's end: 1 record of sGWRecord, 20 octets" in december.errors
    assert "in the one before: 1 record of sGWRecord, 20 octets" in january.errors
    rows = invoke("decode", file, "--containers", "--month", "2025-12", "--fields", "_index,uplink")
    assert rows.cells("_index", "uplink") == [(0, 1), (1, 20)]


def test_a_sim_that_only_the_s_gw_saw_is_billed_and_a_missing_record_is_told(tmp_path):
    records = [
        *(make(0, 60, traffic(60, 100, 0)) for make in (sgw, pgw)),
        sgw(60, 120, traffic(120, 50, 0), id=2),
        sgw(0, 60, traffic(60, 7, 0), imsi=OTHER_IMSI),
    ]
    (tmp_path / "c.csv").write_text("customer,imsi\n=1+1,00101*\nIdle,00102*\n")
    found = statement(
        tmp_path, saved(tmp_path / "cdr", *records), "--customers", tmp_path / "c.csv"
    )
    assert [(r["IMSI"], r["Total octets"]) for r in found["Detail"]] == [
        (IMSI, 100),
        (OTHER_IMSI, 7),
    ]
    assert [(r["Customer"], r["SIMs"]) for r in found["Summary"][:3]] == [
        ("=1+1", 2), ("Idle", 0), ("Total", 2),
    ]  # fmt: skip
    assert openpyxl.load_workbook(tmp_path / "out.xlsx")["Summary"]["A2"].data_type == "s"
    assert any(f"1 SIM, such as {IMSI}" in note["Note"] for note in found["Notes"])


def test_a_table_goes_on_in_another_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_ROWS", 6)
    cells = [2**64, "<r><t>", "x" * 40_000, 3, None]
    warnings = []
    with (tmp_path / "x.xlsx").open("wb") as out:
        sheet = workbook.Sheet("Detail", ["n", "cell"], enumerate(cells), total=("all", 9))
        workbook.write(out, [sheet], warnings.append)
    found = {t: [row["cell"] for row in rows] for t, rows in sheets(tmp_path / "x.xlsx").items()}
    assert found == {
        "Detail": [str(2**64), "<r><t>"], "Detail 2": ["x" * 32_767, 3], "Detail 3": [None, 9],
    }  # fmt: skip
    assert "1 cell cut" in warnings[0]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--month", "11/2026"), "not a month"),
        (("--month", "2026-11", "--since", "2026-11-02"), "a period by itself"),
        (("--by", "customer"), "--customers"),
        (("--customer", "sims.csv"), "give --customers FILE"),
        (("--data", "x"), "both files and a collector"),
    ],
)
def test_a_wrong_call_is_refused(tmp_path, options, words):
    with pytest.raises(UsageError, match=words):
        invoke("usage", tmp_path, *options)


def test_a_file_with_a_changed_octet_is_not_billed_in_silence(tmp_path):
    collector = Offline(tmp_path)
    collector.rf(rf.pgw(rf.STOP, 0, rf.traffic(0x123456, 0, at=rf.T0), at=rf.T0))
    collector.records()
    archived, published = (next((tmp_path / top).glob("*_-_*")) for top in ("archive", "out"))
    archived.write_bytes(archived.read_bytes().replace(b"\x12\x34\x56", b"\x52\x34\x56"))
    assert invoke("usage", "--data", tmp_path).cells("uplink") == [(0x123456,)]
    published.unlink()
    assert "not as it was published" in invoke("usage", "--data", tmp_path, status=1).errors


def test_a_file_that_a_node_never_delivered_is_told(tmp_path):
    collector = Offline(tmp_path)
    with collector.database.transaction():
        for number in (1, 4):
            file_numbers.note(collector.database, "sgw", "192.0.2.1", number, rf.T0)
    told = invoke("usage", "--data", tmp_path, "--month", "2026-01").errors
    assert "never delivered by 192.0.2.1" in told and "2 files" in told
