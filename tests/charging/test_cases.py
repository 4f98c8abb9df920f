"""Small made-up inputs, each of a kind that a real gateway sends, and the bill that is right."""

import json
from pathlib import Path

from click.testing import CliRunner

import celltally
from celltally.cli.commands.correlate import correlate
from celltally.cli.commands.usage import usage
from celltally.wire import diameter
from support.checkers import address
from support.credit_control import answers


def send(ledger, name):
    requests = diameter.Framer().feed((Path(__file__).parent / "cases" / name).read_bytes())
    got = answers(ledger, *requests)
    assert {answer.result_code for answer in got} == {2001}
    ledger.records()
    return got


def rows(ledger, command, *options):
    done = CliRunner().invoke(command, [str(ledger.out), "--format", "jsonl", *options])
    assert done.exit_code == 0, done.output
    return [json.loads(line) for line in done.stdout.splitlines()]


def test_usage_over_midnight_is_on_its_own_day(ledger):
    send(ledger, "gy-over-midnight.diameter")
    by_day = {row["day"]: row["downlink"] for row in rows(ledger, usage, "--by", "day")}
    assert by_day == {"2025-12-31": 10, "2026-01-01": 43000}


def test_usage_after_a_change_of_rat_and_network_is_billed_there(ledger):
    send(ledger, "gy-rat-and-network-change.diameter")
    assert [
        (r["rATType"], r["servingNodePLMNIdentifier"].hex(), r["causeForRecClosing"])
        for r in ledger.values()
    ] == [(6, "00f110", 24), (1, "00f120", 0)]
    by_rat = [(row["uplink"], row["downlink"]) for row in rows(ledger, usage, "--by", "rat")]
    assert sorted(by_rat) == [(3, 30), (300, 3000)]


def test_units_and_a_debit_are_recorded_and_a_refund_is_only_kept(ledger):
    *_, debit, refund = send(ledger, "gy-units-and-events.diameter")
    for answer in (debit, refund):
        [control] = answer.multiple_services_credit_control
        assert control.granted_service_unit.cc_total_octets == 5000
    [units], [debited] = (record["listOfServiceData"] for record in ledger.values())
    assert units["eventBasedChargingInformation"] == {"numberOfEvents": 42}
    assert (debited["datavolumeFBCUplink"], debited["datavolumeFBCDownlink"]) == (0, 5000)
    assert ledger.quarantined() == ["no-table"]
    assert ledger.replay() == ["a refund is not usage, and no CDR can hold one"]


def test_a_node_with_two_addresses_is_one_node(ledger):
    send(ledger, "rf-dual-stack.diameter")
    pgw, sgw = ledger.values()
    ipv6 = (
        "iPBinaryAddress",
        ("iPBinV6Address", ("iPBinV6Address", bytes.fromhex("20010db8" + "0" * 23 + "3"))),
    )
    assert pgw["p-GWAddress"] == sgw["p-GWAddressUsed"] == address("192.0.2.3")
    assert pgw["p-GWiPv6AddressUsed"] == sgw["p-GWiPv6AddressUsed"] == ipv6
    assert pgw["servingNodeAddress"] == [address("192.0.2.2")]
    assert len(pgw["servingNodeType"]) == len(pgw["servingNodeiPv6Address"]) == 1
    assert len(rows(ledger, correlate)) == 1


def test_the_fields_that_say_who_pays_are_kept(ledger):
    send(ledger, "rf-sponsored.diameter")
    [record] = ledger.values()
    [container] = record["listOfServiceData"]
    assert container["sponsorIdentity"] == b"acme"
    assert container["applicationServiceProviderIdentity"] == b"video"
    assert "iMSIunauthenticatedFlag" in record and "dynamicAddressFlag" not in record
    assert record["causeForRecClosing"] == 4


def test_an_imei_at_the_top_of_a_request(ledger):
    send(ledger, "gy-imei-at-top-level.diameter")
    assert [r["servedIMEI"] for r in celltally.read(ledger.out)] == ["0012345678901201"]
    assert [(row["uplink"], row["downlink"]) for row in rows(ledger, usage)] == [(100, 200)]


def test_a_call_on_ro(ledger):
    initial, _ = send(ledger, "ro-voice.diameter")
    granted = initial.multiple_services_credit_control[0].granted_service_unit
    assert (granted.cc_time, granted.cc_total_octets) == (300, None)
    [record] = celltally.read(ledger.out)
    assert record["list-Of-Calling-Party-Address"] == [{"sIP-URI": "sip:+15555550101@example.org"}]
    assert record["called-Party-Address"] == {"tEL-URI": "tel:+15555550199"}
    assert [row["seconds"] for row in rows(ledger, usage)] == [60]
