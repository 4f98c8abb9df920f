import pytest

from support.checkers import files_in
from support.ga import CANCEL, DIVERT, RELEASE, message, probe, record, resolve, transfer

A, B, C = record(1), record(2), record(3)


def test_records_go_out_byte_for_byte_known_or_not(ledger):
    odd = [
        bytes.fromhex("bf814d8200048002 00cd"),
        bytes.fromhex("b480 800112 0000"),
        b"\x30\0",
        A + b"\xff",
    ]
    assert ledger.ga(transfer(1, A, *odd)) == [128]
    assert ledger.records() == [A, *odd]
    assert ledger.total("filed") == (5, 200, 400)


def test_the_ts_number_comes_from_the_record_type_not_the_tag(ledger):
    ledger.ga(
        transfer(
            1,
            A,
            bytes.fromhex("bf4e0380014e"),
            bytes.fromhex("bf6803800168"),
            bytes.fromhex("bf3f0380013f"),
        )
    )
    ledger.records()
    assert files_in(ledger.out)[0].ts_numbers == [7, 13, 18, 9]


def test_a_repeat_has_the_same_sender_number_and_content(ledger):
    ledger.ga(transfer(1, A), transfer(1, A))
    ledger.restart()
    assert ledger.ga(
        transfer(1, B), transfer(1, A), transfer(1, A, command=DIVERT), transfer(2, A)
    ) == [128, 128, 252, 128]
    ledger.ga(transfer(1, A), sender="192.0.2.10")
    assert ledger.records() == [A, B, A, A]


def test_possibly_duplicated_packets_wait_for_release_or_cancel(ledger):
    diverted = [transfer(n, r, command=DIVERT) for n, r in enumerate([A, B, C])]
    assert ledger.ga(*diverted, diverted[0]) == [128, 128, 128, 252]
    ledger.wait(10**6)
    ledger.restart()
    assert (ledger.records(), ledger.total("held")[0]) == ([], 3)
    assert ledger.ga(*[resolve(RELEASE, 0, 2), resolve(CANCEL, 1)] * 2) == [128] * 4
    assert ledger.ga(*diverted, resolve(RELEASE, 1), resolve(CANCEL, 0)) == [
        252,
        252,
        252,
        254,
        254,
    ]
    assert (ledger.records(), ledger.total("cancelled")[0]) == ([A, C], 1)


def test_a_list_with_an_unknown_number_changes_nothing(ledger):
    assert ledger.ga(transfer(1, A, command=DIVERT), resolve(RELEASE, 1, 2)) == [128, 254]
    assert ledger.records() == []


def test_a_plain_original_after_its_held_copy_is_billed_once(ledger):
    assert (
        ledger.ga(transfer(1, A, command=DIVERT), transfer(1, A), resolve(RELEASE, 1)) == [128] * 3
    )
    assert ledger.records() == [A]


def test_the_test_packet_tells_what_came_and_is_held_to_its_word(ledger):
    assert ledger.ga(transfer(1, A), probe(1), probe(2), probe(2)) == [128, 252, 128, 128]
    ledger.restart()
    assert ledger.ga(transfer(2, B), transfer(2, B), probe(2)) == [255, 255, 128]
    assert (ledger.records(), ledger.quarantined()) == ([A], ["denied"])
    assert ledger.replay() == [""]
    assert ledger.records() == [A, B]


def test_the_test_packet_matches_only_the_latest_lap(ledger):
    numbers = [7, 8, 20_000, 40_000, 60_000, 65_535, 0, 8]
    ledger.ga(*(transfer(number, record(n)) for n, number in enumerate(numbers)))
    assert ledger.ga(probe(7), probe(8), probe(65_535)) == [128, 252, 252]
    assert len(ledger.records()) == len(numbers)


def test_a_sender_that_starts_counting_anew_starts_a_lap(ledger):
    ledger.ga(transfer(0, A), transfer(1, B), transfer(0, C))
    assert ledger.ga(probe(0), probe(1)) == [252, 128]


def test_a_record_that_is_not_ber_is_kept_and_its_neighbours_pass(ledger):
    packet = transfer(1, A, b"\xbf\x4e\x7fshort", B)
    assert ledger.ga(packet, packet, transfer(2, C, format=3)) == [177] * 3
    assert (ledger.records(), ledger.quarantined()) == ([A, B], ["malformed"] * 2)
    assert all("not BER" in objection for objection in ledger.replay())


@pytest.mark.parametrize(
    ("packet", "cause"),
    [(message(240, 1), 202), (message(240, 1, b"\x7e\1"), 202), (message(240, 1, b"\x7e\x09"), 201),
     (transfer(1, A)[:-1], 193), (message(240, 1, b"\x7e\1\x05\1"), 193),
     (message(240, 1, b"\x7e\1\xfc\0\7\1\1\x1f\5\0\x09x"), 201), (message(240, 1, b"\x7e\4\xf9\0\1\0"), 254)],
    ids=lambda value: value if isinstance(value, int) else "",
)  # fmt: skip
def test_a_malformed_packet_is_refused_and_kept(ledger, packet, cause):
    assert ledger.ga(packet, packet, transfer(1, A)) == [cause, cause, 128]
    assert (ledger.quarantined(), ledger.records()) == (["malformed"], [A])


@pytest.mark.parametrize(
    ("octets", "format", "release"),
    [
        ("1f05", 1, (15, 4)),
        ("100c10", 1, (16, 11)),
        ("1c06", 0x31, (12, 5)),
        ("1603", 1, (6, 2)),
        ("1000", 1, (3, 0)),
    ],
)
def test_the_announced_release_reaches_the_file(ledger, octets, format, release):
    assert ledger.ga(transfer(1, A, release=bytes.fromhex(octets), format=format)) == [128]
    assert ledger.records() == [A]
    assert files_in(ledger.out)[0].releases == {release}
