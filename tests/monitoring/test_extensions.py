"""The operator's own Record Extensions, as pycrate reads them from the files."""

import pytest

from celltally.errors import DataError
from celltally.monitoring import Cause, ChargingNode, Extension
from celltally.monitoring.events import encoded_extensions
from support.checkers import values_in
from support.monitoring import REPORTS, SCEF, Node, asking
from support.requests import EVENT, acr, configuration, raw

SITE = Extension("1.3.6.1.4.1.99.1", b"\x0c\x05north")
TARIFF = Extension("1.3.6.1.4.1.99.2", b"\x04\x01\x07", significant=True)
OWN_ARC = 32473


def arcs(record):
    return [extension["identifier"][-1] for extension in record.get("recordExtensions", [])]


@pytest.mark.parametrize("shape", [None, "monitoring.cdf", "output.cgf"])
def test_a_node_adds_the_operators_extensions_in_every_shape(shape, serve, tmp_path):
    settings, out = {"data": tmp_path / "node"}, tmp_path / "node" / "out"
    if shape:
        collector = serve()
        settings[shape] = collector.rf if shape == "monitoring.cdf" else collector.ga
        out = collector.out
    with ChargingNode(settings=settings) as node:
        node.create(asking("ue_reachability", suggested_packets=4), extensions=[SITE, TARIFF])
        node.update(asking(), extensions=[TARIFF])
        node.transfer(asking(), extensions=[SITE])
        node.delete(SCEF, 7, extensions=[TARIFF])
        node.create(asking())
        node.report(SCEF, 7, extensions=[SITE])
        assert node.flush(30)
    if shape:
        collector.stop()
    records = sorted(values_in(out), key=lambda record: record["localRecordSequenceNumber"])
    assert list(map(arcs, records)) == [[OWN_ARC, 1, 2], [2], [1], [2], [], [1]]
    _, site, tariff = records[0]["recordExtensions"]
    assert (site["information"][1], site.get("significance", False)) == (b"north", False)
    assert (tariff["information"][1], tariff["significance"]) == (b"\x07", True)


def test_only_reports_with_the_same_extensions_share_a_record(ledger):
    node = Node(ledger, "monitoring.configuration_records=off")
    node.configure(asking())
    for extensions in ([SITE], [], [SITE], [TARIFF]):
        node.report(extensions=encoded_extensions(extensions))
    node.restart()
    assert node.numbers() == [[1, 3], [2], [4]]
    assert list(map(arcs, node.values())) == [[1], [], [2]]


@pytest.mark.parametrize(("omit", "left"), [("cause", [1]), ("recordExtensions", [])])
def test_switching_a_field_off_leaves_the_operators_extensions(offline, omit, left):
    node = Node(offline(f"output.omit={omit}"), "monitoring.configuration_records=off")
    node.configure(asking())
    node.report(cause=Cause(5510), extensions=encoded_extensions([SITE]))
    [record] = node.values()
    assert arcs(record) == left and len(record[REPORTS]) == 1


@pytest.mark.parametrize(
    ("identifier", "information"),
    [("acme", b"\5\0"), ("9.9", b"\5\0"), ("1.2", "text"), ("1.2", b""), ("1.2", b"plain text"),
     ("1.2", b"\5\0\5\0"), ("1.2", b"\x30\2\4\5"), ("1.2", b"\4\x82\x10\0" + bytes(4096)),
     ("1.2", bytes.fromhex("0408ff81fd5903800101"))],
)  # fmt: skip
def test_an_extension_that_no_record_could_hold_is_refused(identifier, information):
    with pytest.raises(DataError):
        encoded_extensions([Extension(identifier, information)])


@pytest.mark.parametrize("octets", [b"", b"\x30\5\6", b"\x30\0", b"\4\0", b"\x30\3\6\1\x2a"])
def test_the_cdf_leaves_out_an_extension_that_it_cannot_read(ledger, octets):
    assert ledger.rf(acr(EVENT, 0, configuration(raw(1, octets, vendor=32473)))) == [2001]
    assert list(map(arcs, ledger.values())) == [[]]
    assert "Record-Extension" in str(ledger.database.run("SELECT * FROM warnings"))
