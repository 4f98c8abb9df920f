"""A fault at every durable step; and the proof that the checker can tell."""

import os
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import pytest

import celltally
from support.checkers import ROOT
from support.fault_simulation import FAULTS, sweep

STEPS = {"commit", "committed", "create", "write", "sync", "rename", "mkdir"}


@pytest.mark.timeout(3600)
@pytest.mark.parametrize("seeds", [1, pytest.param(40, marks=pytest.mark.soak)])
def test_a_fault_at_every_durable_step(seeds):
    counts = sum(map(sweep, range(1, seeds + 1)), Counter())
    assert counts.keys() >= {*FAULTS, *STEPS}
    print(f"{seeds} seeds: {dict(counts)}")


def test_the_store_syncs_each_commit(ledger):
    """The simulation takes this for granted."""
    assert ledger.database.run("PRAGMA synchronous") == [(2,)]


ANSWER_FIRST = """
            for job in batch:
                parcel, done = job.parcel, job.done.args[0]
                intake = self._collector.ledger.intakes[parcel.interface]
                early = intake.answers(parcel.arrivals, [intake.stored] * len(parcel.arrivals))
                if any(early):
                    self._loop.call_soon_threadsafe(done.__self__.write, b"".join(early))"""
PUBLISHER = "collector/outputs/publisher.py"
# The file, the text in it and what replaces that, and what the checker may then say.
MUTATIONS = {
    "no fsync of a file": (PUBLISHER, "self._fs.sync(path)", "pass", ["a file is torn"]),
    "no fsync of its staged name": (
        PUBLISHER, "self._fs.sync(staging)", "pass", ["a gap in", "not billed", "no copy"],
    ),
    "no fsync of its last name": (
        PUBLISHER, "self._fs.sync(folder)", "pass", ["a gap in", "not billed", "no copy"],
    ),
    "no duplicate check on Rf": (
        "charging/cdf/session.py", "if charge.number <= self.highest:", "if False:",
        ["billed twice"],
    ),
    "no duplicate check on Ga": (
        "charging/ga/receiving.py", "return self._repeat(transfer, slot, diverted)",
        "return Verdict(Cause.ACCEPTED, Action.ACCEPT)", ["billed twice"],
    ),
    "answering before storing": (
        "collector/daemon/store_thread.py", "for job in batch]",
        "for job in batch]" + ANSWER_FIRST, ["acknowledged, but not billed"],
    ),
}  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize("name", MUTATIONS)
def test_a_mutation_of_the_source_is_caught(name, tmp_path):
    file, old, new, complaints = MUTATIONS[name]
    copy = tmp_path / "celltally"
    shutil.copytree(Path(celltally.__file__).parent, copy, ignore=shutil.ignore_patterns("*.so"))
    source = (copy / file).read_text()
    assert source.count(old) == 1, "the source has changed, and the mutation must follow it"
    (copy / file).write_text(source.replace(old, new))
    done = subprocess.run(
        [sys.executable, "-m", "support.fault_simulation", "1"],
        env=os.environ | {"PYTHONPATH": f"{tmp_path}:{ROOT / 'tests'}"},
        capture_output=True,
        text=True,
    )
    verdict = done.stderr.rpartition("AssertionError: ")[2]
    assert any(complaint in verdict.partition("\n")[0] for complaint in complaints), done.stderr
    print(f"{name}: {verdict}")
