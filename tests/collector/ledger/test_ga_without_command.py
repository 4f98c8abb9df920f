"""An old GGSN sends its records with no Packet Transfer Command."""

from hashlib import sha256

from celltally.charging.ga.transfer import Transfer
from celltally.wire.gtp_prime import Message
from support.ga import message, record, transfer

RECORDS = transfer(7, record(1), record(2))[8:]
PACKET = message(240, 7, RECORDS, first=0x0F)


def test_records_alone_are_a_plain_send_and_are_billed_once(ledger):
    assert ledger.ga(PACKET, PACKET) == [128, 128]
    assert ledger.records() == [record(1), record(2)]
    assert ledger.total("filed") == (2, 200, 400)


def test_what_is_not_plainly_a_send_is_still_refused(ledger):
    unclear = [b"\xfc\0\0", b"\xf9\0\2\0\1" + RECORDS, b"\xfc\0\1\1"]
    assert ledger.ga(*(message(240, n, body) for n, body in enumerate(unclear))) == [202, 202, 201]
    assert ledger.records() == []


def test_its_digest_is_the_one_under_which_ledgers_have_quarantined_it():
    digest = Transfer.read(Message.parse(PACKET), "192.0.2.9").digest
    assert digest == sha256(b"192.0.2.9 7 " + PACKET).digest()[:16]
