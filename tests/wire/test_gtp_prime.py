"""Packing records for Ga, and reading the responses."""

import pytest

from celltally.traffic import ga_client
from celltally.wire.gtp_prime import Message, TransferResponse, pack_records
from celltally.wire.release import Release

OLD, NEW = Release(8, 0), Release(16, 11)


def sized(*sizes):
    return [(NEW, bytes(size)) for size in sizes]


@pytest.mark.parametrize(
    ("records", "most", "counts"),
    [
        (sized(698, 698, 1), 255, [2, 1]),
        (sized(698, 699), 255, [1, 1]),
        (sized(1, 5000, 1), 255, [1, 1, 1]),
        (sized(1, 1, 1), 2, [2, 1]),
        ([(NEW, b"a"), (NEW, b"b"), (OLD, b"c"), (NEW, b"d")], 255, [2, 1, 1]),
        ([], 255, []),
    ],
)
def test_a_packet_ends_at_its_size_its_count_or_another_release(records, most, counts):
    packets = list(pack_records(records, most))
    assert [len(packet.records) for packet in packets] == counts
    assert [(p.release, record) for p in packets for record in p.records] == records


@pytest.mark.parametrize(("second", "packets"), [(700, 1), (701, 2)])
def test_send_cuts_a_file_where_it_always_has(second, packets):
    """Cut elsewhere, a file that is sent again after an upgrade would be billed again."""
    assert len(list(ga_client.packets(sized(698, second)))) == packets


@pytest.mark.parametrize(
    ("octets", "expected"),
    [
        ("4ef1 0009 0007 0180 fd0004 0005 0006", (128, [5, 6])),
        ("4ef1 0002 0007 01c7", (199, [7])),
        ("4ef1 0000 0007", (0, [7])),
    ],
)
def test_a_response_is_for_the_requests_listed_or_else_for_its_own_number(octets, expected):
    assert TransferResponse.read(Message.parse(bytes.fromhex(octets))) == expected
