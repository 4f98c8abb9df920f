"""Whole lives under faults; and the proof that their checker can tell."""

from dataclasses import replace

import pytest

from celltally.collector.intake import session_log, session_recovery
from celltally.collector.intake.nchf import NchfIntake
from celltally.collector.intake.rf import RfIntake
from celltally.collector.ledger.catching_up import CatchingUp
from celltally.collector.ledger.quarantine import Kind
from celltally.collector.outputs.recovery import Recoverer
from support.whole_life import life
from support.whole_life.life import STEPS, live_until
from support.whole_life.machine import FAULTS


@pytest.mark.timeout(3600)
@pytest.mark.parametrize("faults", [2_000, pytest.param(100_000, marks=pytest.mark.soak)])
def test_nothing_is_billed_twice_or_lost_unsaid(faults):
    counts = live_until(faults)
    assert counts.keys() >= {f"step: {step}" for step in [*STEPS, "upgrade"]}
    assert counts.keys() >= {f"fault: {fault}" for fault in FAULTS}
    assert counts["charges acknowledged on Nchf"]
    assert counts["processes that found unfolded sessions"]


# A record's id under a feed; a clock behind and a record with no memo; a reused id beyond the keys.
@pytest.mark.parametrize("seed", [112, 137, 154])
def test_rare_lives(seed):
    assert life.live(seed)["charges billed"]


def replay_whatever_the_keys(intake, batch, item, replay=RfIntake.replay):
    return replay(intake, batch, replace(item, kind=Kind.TOO_OLD))


def read_with_the_standards_key(intake, *arguments, read=NchfIntake.read):
    requests = read(intake, *arguments)
    for request in requests:
        request.digest = request.session_id[-15:] + bytes([request.kind])
    return requests


def start_without_the_log(store, *arguments, start=life.as_a_new_process):
    if "session_log" in store.tables():
        session_log.empty(store)
    return start(store, *arguments)


# What is replaced, by what, and what the checker may then say.
PLANTED = {
    "an open record that has left stays open": (
        session_recovery, "_settle_open_record", lambda *_: None, "billed twice",
    ),
    "local sequence numbers start again": (
        CatchingUp, "_use_numbers", lambda *_: None, "a record's number was used twice",
    ),
    "a start does not catch up": (
        Recoverer, "catch_up", lambda *_, **__: None, "twice|overwritten",
    ),
    "a refused request is replayed after its keys have gone": (
        RfIntake, "replay", replay_whatever_the_keys, "billed twice",
    ),
    "Nchf's duplicate key leaves out the usage": (
        NchfIntake, "read", read_with_the_standards_key, "not billed",
    ),
    "a start does not read the session log": (
        life, "as_a_new_process", start_without_the_log, "not billed|twice",
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", PLANTED)
def test_a_planted_fault_is_caught(name, monkeypatch):
    *planted, complaint = PLANTED[name]
    monkeypatch.setattr(*planted)
    with pytest.raises(AssertionError, match=complaint) as caught:
        live_until(50_000)
    print(name, caught.value, caught.value.__notes__)
