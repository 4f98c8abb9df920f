"""The result of a Diameter answer. python-diameter encodes the answers."""

import pytest

from celltally.wire.answers import result_of
from celltally.wire.diameter import Message
from support.requests import ietf, message, raw

EXPERIMENTAL = ietf(297, ietf(266, 10415), ietf(298, 4010))


@pytest.mark.parametrize(
    ("avps", "code"),
    [
        ([ietf(268, 2001)], 2001),
        ([EXPERIMENTAL], 4010),
        ([EXPERIMENTAL, ietf(268, 5012)], 5012),
        ([], 0),
        ([raw(268, b"\xff" * 8, 0)], 0),
        ([raw(268, b"\xff" * 12, 0), EXPERIMENTAL], 4010),
        ([raw(297, b"not a group!", 0)], 0),
    ],
)
def test_the_standard_code_comes_first_and_an_unreadable_one_is_absent(avps, code):
    assert result_of(Message(message(avps, 271, 3, 0))) == code
