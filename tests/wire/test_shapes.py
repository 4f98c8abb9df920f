"""Groups are read in place, by shapes that are shared. None may show another's data."""

import pytest

from celltally.errors import Refusal
from celltally.wire import avps, diameter
from celltally.wire.diameter import Avp, Avps


def test_groups_of_one_shape_keep_their_own_data():
    short = Avps(avps.SESSION_ID("a") + avps.NODE_ID("b") + avps.SESSION_ID("c"))
    long = Avps(avps.SESSION_ID("longer") + avps.NODE_ID("") + avps.SESSION_ID("than that"))
    assert short.shape is long.shape
    assert short.by_key() == {"263/0": [b"a", b"c"], "2064/10415": [b"b"]}
    assert long.by_key() == {"263/0": [b"longer", b"than that"], "2064/10415": [b""]}


def test_more_shapes_than_are_remembered_are_each_read_rightly():
    """Codes that differ only in their high bits, or only by vendor, have the same hash."""
    kinds = [
        Avp("", 1 + (high << 16), vendor, diameter.OCTETS)
        for high in (*range(300), 0xFFFF)
        for vendor in (0, 1, 2**31 - 1, 2**31, 2**32 - 1)
    ]
    for avp, other in zip(kinds * 2, (kinds[1:] + kinds[:1]) * 2, strict=True):
        group = Avps(avp(b"x"))
        assert (group.get(avp), group.get(other)) == (b"x", None)
        assert list(group.by_key()) == [f"{avp.code}/{avp.vendor}"]


def test_a_member_cannot_reach_beyond_its_group():
    overlong = avps.NODE_ID("12345678")[:-4]
    message = Avps(avps.PS_INFORMATION(overlong) + avps.SESSION_ID("what follows"))
    with pytest.raises(Refusal, match="Node-Id has an impossible length"):
        message.group(avps.PS_INFORMATION)


@pytest.mark.parametrize("size", [1, 3, 4, 7, 8, 13])
def test_data_is_compared_to_its_last_octet(size):
    data = bytes(range(1, size + 1))
    group = Avps(avps.NODE_ID(data))
    assert group.is_at(0, data)
    others = [data[:at] + b"\0" + data[at + 1 :] for at in range(size)]
    assert not any(group.is_at(0, other) for other in [*others, data[:-1], data + b"\0"])
