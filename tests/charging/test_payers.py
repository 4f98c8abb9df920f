"""The warning for a session's record that names nobody to pay for it."""

import pytest

from celltally.charging.cdf.payers import NO_PAYER
from support.requests import START, STOP, acr, sgw, tgpp, traffic


@pytest.mark.parametrize("start_names_one", [False, True])
def test_a_record_that_ends_up_with_no_payer_is_billed_with_a_warning(ledger, start_names_one):
    nameless = tgpp(873, tgpp(876, tgpp(862, 8)), tgpp(874, traffic(1, 2)))
    ledger.rf(*[sgw(START, 0)] * start_names_one, acr(STOP, 1, nameless))
    assert len(ledger.values()) == 1
    warnings = [warning for (warning,) in ledger.database.run("SELECT warning FROM warnings")]
    assert (NO_PAYER in warnings) != start_names_one
