"""The library that an eNB embeds."""

import re
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from celltally.errors import UsageError
from celltally.ran import Cell, EnbCharging, Endpoint, VolumeAccounting, VolumeReport
from celltally.ran.network import carriers
from celltally.records import values
from celltally.simulation.ran_volume.packets import TCP, UDP, datagram
from celltally.wire import gtpu
from support.checkers import ROOT
from support.requests import T0

PRIMARY, LAA, WLAN = Cell("primary", 1), Cell("lAA", 2), Cell("wLAN", 3)
ENB, SGW = Endpoint("192.0.2.1", 7), Endpoint("192.0.2.2", 9)
WEB = {1: ["permit out tcp from any 443 to any"]}
VIDEO = {2: ["permit out udp from any 443 to any"]}
ADDRESSES = {4: (bytes([10, 0, 0, 1]), bytes([198, 51, 100, 1])), 6: (b"\x20" * 16, b"\x21" * 16)}


def packets(uplink, size=60, protocol=TCP, port=443, local=40000, version=4):
    device, server = zip(ADDRESSES[version], (local, port), strict=True)
    return datagram(protocol, *((device, server) if uplink else (server, device)), size, 1)


[UP], [DOWN] = packets(True), packets(False, 960)  # 100 and 1000 octets


def connected(flows=None, **options):
    accounting = VolumeAccounting(T0, **options)
    accounting.activate_bearer(T0, 5, qci=9, enb=ENB, sgw=SGW, flows=flows)
    return accounting


def rows(reports, *names):
    return [tuple(getattr(entry, name) for name in names) for r in reports for entry in r.entries]


def test_ip_octets_are_counted_by_bearer_direction_and_cell():
    accounting = connected()
    accounting.activate_bearer(T0, 6, qci=7, enb=ENB._replace(teid=8), sgw=SGW)
    accounting.count_uplink(T0, 5, UP, PRIMARY)
    accounting.count_downlink(T0, 5, DOWN, {PRIMARY: 300, LAA: 700})
    accounting.count_downlink(T0, 5, DOWN, WLAN)
    accounting.count_uplink(T0, 6, UP, WLAN)
    first, second = accounting.release(T0 + 5)
    assert rows([first], "cell", "uplink", "downlink") == [
        (PRIMARY, 100, 300),
        (LAA, 0, 700),
        (WLAN, 0, 1000),
    ]
    assert (first.primary, first.secondary, second.secondary) == ((100, 300), (0, 1700), (100, 0))
    assert (first.bearer_id, second.bearer_id, first.start, first.end) == (5, 6, T0, T0 + 5)


def test_a_cell_a_qos_change_and_a_new_flow_each_open_a_new_entry():
    accounting, reports = connected(), []
    changes = [
        lambda now: accounting.activate_cell(now, LAA),
        lambda now: accounting.activate_cell(now, LAA),  # No change.
        lambda now: accounting.deactivate_cell(now, LAA),
        lambda now: accounting.modify_bearer(now, 5, qci=8),
        lambda now: accounting.modify_bearer(now, 5, flows=WEB),
        lambda now: accounting.release(now),
    ]
    for n, change in enumerate(changes):
        accounting.count_uplink(T0 + n, 5, UP, PRIMARY)
        reports += change(T0 + n + 1) or []
    assert [(a - T0, b - T0, *rest) for a, b, *rest in rows(reports, "start", "end", "qci", "service", "uplink")] == [
        (0, 1, 9, None, 100), (1, 3, 9, None, 200), (3, 4, 9, None, 100), (4, 5, 8, None, 100), (5, 6, 8, 1, 100),
    ]  # fmt: skip
    assert [(r.number, r.last) for r in reports] == [(1, False), (2, False), (3, True)]


@pytest.mark.parametrize("version", [4, 6])
def test_filters_follow_fragments_and_what_matches_nothing_stays_in_the_total(version):
    accounting = connected(WEB | VIDEO)
    first, later = packets(False, 2000, UDP, version=version)
    [other] = packets(False, port=80, version=version)
    for packet in (later, first, later, other, b"not IP"):
        accounting.count_downlink(T0, 5, packet, LAA)
    assert dict(rows(accounting.release(T0), "service", "downlink")) == {
        None: len(later) + len(other) + 6,
        2: len(first) + len(later),
    }


def test_the_uplink_takes_the_mark_of_its_downlink_from_a_bounded_table():
    accounting = connected(learned_flows=2)

    def service_of(local):
        accounting.count_uplink(T0, 5, *packets(True, local=local), PRIMARY)
        return next(
            s for s, up in rows(accounting.report(T0, "periodic"), "service", "uplink") if up
        )

    def mark(local, service):
        accounting.count_downlink(T0, 5, *packets(False, local=local), PRIMARY, mark=service)

    assert service_of(1) is None
    mark(1, 11), mark(2, 12)
    assert service_of(1) == 11
    mark(3, 13)
    assert [service_of(local) for local in (1, 2, 3)] == [11, None, 13]
    mark(1, None)
    assert service_of(1) is None


def test_period_threshold_and_signalling():
    accounting = connected(period=60, threshold=1100)
    accounting.count_signalling(uplink=3, downlink=4)
    assert accounting.count_uplink(T0, 5, UP, LAA) == []
    [full] = accounting.count_downlink(T0 + 1, 5, DOWN, LAA)
    assert (full.trigger, full.signalling_uplink, full.signalling_downlink) == (
        "volumeThreshold",
        3,
        4,
    )
    accounting.count_uplink(T0 + 2, 5, UP, LAA)
    assert (accounting.tick(T0 + 59), accounting.deadline) == ([], T0 + 60)
    [due] = accounting.tick(T0 + 60)
    assert (due.trigger, due.start, due.secondary, due.signalling_uplink) == (
        "periodic",
        T0 + 1,
        (100, 0),
        None,
    )
    assert accounting.tick(T0 + 120) == []
    [last] = accounting.release(T0 + 130)
    assert (last.number, last.last, last.entries, accounting.deadline) == (3, True, (), None)


def test_octets_are_reported_under_the_tunnel_that_they_took():
    accounting, new = connected(), Endpoint("2001:db8::2", 1)
    accounting.count_uplink(T0, 5, UP, LAA)
    [old] = accounting.move_tunnel(T0, 5, new)
    assert (old.sgw, old.secondary, accounting.release(T0)[0].sgw) == (SGW, (100, 0), new)


STEPS = st.tuples(
    st.sampled_from("uuudddcqt"), st.sampled_from([PRIMARY, LAA, WLAN]), st.integers(-5, 40)
)


@given(st.lists(STEPS, max_size=60))
def test_every_octet_is_in_one_report_even_if_the_clock_steps_back(steps):
    accounting, now, sent, reports = connected(period=90, threshold=20_000), T0, Counter(), []
    for n, (step, cell, seconds) in enumerate(steps):
        now += seconds
        if step == "u":
            reports += accounting.count_uplink(now, 5, UP, cell)
        elif step == "d":
            reports += accounting.count_downlink(now, 5, DOWN, cell, mark=n)
        elif step == "c":
            accounting.activate_cell(now, cell)
        else:
            reports += (
                accounting.tick(now) if step == "t" else accounting.modify_bearer(now, 5, qci=n)
            )
        sent[cell] += {"u": 100, "d": 1000}.get(step, 0)
    reports += accounting.release(now)
    reported = Counter()
    for cell, uplink, downlink in rows(reports, "cell", "uplink", "downlink"):
        reported[cell] += uplink + downlink
    assert reported == +sent
    assert [r.number for r in reports] == list(range(1, len(reports) + 1))
    assert [r.start for r in reports[1:]] == [r.end for r in reports[:-1]]
    assert [VolumeReport.decode(r.encode()) for r in reports] == reports


def test_the_largest_report_fits_an_extension_header():
    class Huge(bytes):
        def __len__(self):
            return 2**63 - 1

    far = Endpoint("2001:db8::1", 2**32 - 1)
    accounting, reports = VolumeAccounting(T0), []
    accounting.activate_bearer(T0, 15, qci=255, enb=far, sgw=far)
    accounting.count_signalling(uplink=2**63, downlink=2**63)
    for n in range(13):
        reports += accounting.count_downlink(
            T0, 15, Huge(), Cell("wLAN", 2**48 - 1), mark=2**32 - 1 - n
        )
    [report] = reports
    assert (report.trigger, len(report.entries)) == ("reportFull", 12)
    assert len(report.encode()) + 12 * 9 <= gtpu.MAX_EXTENSION_SIZE  # With as much uplink.
    assert carriers.read_report(gtpu.decode(carriers.report_packet(report))) == report


@pytest.mark.parametrize(
    ("call", "words"),
    [(lambda a: a.count_uplink(T0, 6, UP, LAA), "bearer 6: it is not active"),
     (lambda a: a.count_uplink(T0, 5, UP, {LAA: 50, PRIMARY: 49}), "do not make up its 100 octets"),
     (lambda a: a.count_uplink(T0, 5, UP, {LAA: 50, Cell("nr", 1): 50}), "no such type of cell"),
     (lambda a: a.activate_bearer(T0, 5, qci=9, enb=ENB, sgw=SGW), "already active"),
     (lambda a: a.activate_bearer(T0, 6, qci=9, enb=Endpoint("enb", 1), sgw=SGW), "not an IP address"),
     (lambda a: a.modify_bearer(T0, 5, flows={1: ["deny all"]}), "not a rule"),
     (lambda a: a.modify_bearer(T0, 5, flows={1: WEB[1][0]}), "a list of rules"),
     (lambda a: a.count_signalling(uplink=-1), "whole number"),
     (lambda a: a.report(T0, "whim"), "no such trigger"),
     (lambda a: VolumeAccounting(T0, period=0), "not above 0")],
)  # fmt: skip
def test_a_wrong_call_is_explained_and_changes_nothing(call, words):
    accounting = connected()
    with pytest.raises(UsageError, match=words):
        call(accounting)
    [report] = accounting.release(T0)
    assert (report.number, report.entries, report.signalling_uplink) == (1, (), None)


def test_a_cdf_makes_an_enb_cdr_of_a_request_and_refuses_a_damaged_report(ledger):
    accounting = connected()
    accounting.count_uplink(T0, 5, UP, LAA)
    charging = EnbCharging("enb-1.example", "example", epoch=1)
    reports = accounting.release(T0 + 9)
    [good], [bad] = (charging.requests(T0 + 9, reports) for _ in range(2))
    without_uplink = bad.replace(b"\x86\x01\x64", b"\x88\x01\x64")
    assert ledger.rf(good, good, without_uplink) == [2001, 2001, 5004]
    [record] = map(values.decode, ledger.records())
    assert (record["_type"], record["nodeID"]) == ("eNBRecord", "enb-1.example")
    [report] = record["ranReports"]
    assert (report["sGWAddress"], report["sGWTEID"], report["entries"][0]["uplink"]) == (*SGW, 100)
    assert len(ledger.quarantined()) == 1


def test_the_manuals_example_runs(capsys):
    page = (ROOT / "docs" / "embedding/ran-accounting.md").read_text()
    code, printed = re.search(r"```python\n(.*?)```\s+```text\n(.*?)```", page, re.DOTALL).groups()
    exec(code, {})
    assert capsys.readouterr().out == printed
