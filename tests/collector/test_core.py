"""The collector's core: one outcome for each arrival, whatever fails."""

from celltally.collector.core import Parcel
from celltally.collector.intake.ga import GaIntake
from celltally.errors import StorageError
from support import ga
from support.requests import STOP, pgw, result, traffic


def store(ledger):
    parcels = [
        Parcel("rf", "192.0.2.1", [pgw(STOP, 0, traffic(1, 2), session="a")]),
        Parcel("ga", "192.0.2.2", [ga.transfer(n, ga.record(n)) for n in (1, 2, 3)]),
        Parcel("rf", "192.0.2.3", [pgw(STOP, 0, traffic(3, 4), session="b")]),
    ]
    core = ledger.collector
    failure = core.store([core.read(parcel, ledger.now) for parcel in parcels], ledger.now)
    assert result(parcels[2].answers[0]) == parcels[2].outcomes[0].code
    return failure, [[outcome.code for outcome in parcel.outcomes] for parcel in parcels]


def test_a_fault_of_ours_costs_only_the_arrival_that_set_it_off(ledger, monkeypatch):
    take = GaIntake.take

    def faulty(self, batch, arrivals):
        assert all(transfer.message.sequence != 2 for transfer in arrivals)
        return take(self, batch, arrivals)

    monkeypatch.setattr(GaIntake, "take", faulty)
    failure, codes = store(ledger)
    assert isinstance(failure, AssertionError) and codes == [[2001], [128, 199, 128], [2001]]
    assert len(ledger.records()) == 4


def test_a_failed_store_tells_every_sender_to_keep_its_data(ledger, monkeypatch):
    def full(*_):
        raise StorageError("store", "the disk is full", "make room")

    monkeypatch.setattr(GaIntake, "take", full)
    failure, codes = store(ledger)
    assert isinstance(failure, StorageError) and codes == [[4002], [199] * 3, [4002]]
    assert ledger.records() == []
