"""What a release offered to programs is still offered. Additions pass; nothing else does.

A snapshot in `releases/` is never edited. If one of these fails, mend the product.
"""

import json
from pathlib import Path

import click
import pytest

from celltally import cli
from compatibility import outputs, surface

RELEASES = [json.loads(path.read_text()) for path in Path(__file__).parent.glob("releases/*.json")]
TOOLBOX = tuple(
    f"output {name}"
    for name in ("simulate", "decode", "usage", "correlate", "verify", "meter", "read_table")
)


def breaks(today, *kinds, but=()):
    found = []
    for release in RELEASES:
        part = {s: v for s, v in release.items() if s.startswith(kinds) and not s.startswith(but)}
        assert part
        found += surface.breaks(part, today)
    return sorted(set(found))


def test_python_names_and_signatures():
    assert breaks(surface.python(), "python") == []


def test_commands_and_flags():
    assert breaks(surface.commands(), "command") == []


def test_settings():
    assert breaks(surface.settings(), "settings") == []


def test_record_fields():
    assert breaks(surface.records(), "record") == []


@pytest.mark.slow
def test_routes_metrics_and_the_outputs_of_the_operators_commands(tmp_path):
    today = outputs.of_the_collector(tmp_path)
    assert breaks(today, "route", "metric", "output", but=TOOLBOX) == []


@pytest.mark.slow
def test_the_outputs_of_the_simulator_and_the_toolbox(tmp_path):
    assert breaks(outputs.of_the_toolbox(tmp_path), *TOOLBOX) == []


def test_a_removed_flag_and_a_changed_default_are_caught_and_a_new_flag_is_not(monkeypatch):
    send = cli.celltally.get_command(None, "send")
    kept = [parameter for parameter in send.params if parameter.name not in ("tcp", "window")]
    changed = [click.Option(["--window"], default=8), click.Option(["--new"])]
    monkeypatch.setattr(send, "params", kept + changed)
    assert breaks(surface.commands(), "command") == [
        "command celltally send: --tcp alone is gone",
        "command celltally send: --tcp is gone",
        "command celltally send: --window was 256, and is 8",
    ]


@pytest.mark.parametrize(
    ("flush", "expected"),
    [
        (lambda self, timeout=None, new=1: None, ""),
        (lambda self: None, "timeout is gone"),
        (lambda self, timeout=5: None, "timeout was None, and is 5"),
        (lambda self, *, timeout=None: None, "must begin with ['timeout']"),
        (lambda self, timeout=None, *, new: None, "new is now required"),
    ],
)
def test_a_changed_signature_is_caught(flush, expected):
    subject = "python celltally.senders.RfSender.flush"
    found = "\n".join(breaks(surface.signature(subject, flush), subject))
    assert expected in found if expected else not found


def test_a_new_column_must_go_last():
    released = {"columns": ["a", "b"]}
    assert not list(surface.breaks(released, {"columns": ["a", "b", "new"]}))
    assert list(surface.breaks(released, {"columns": ["a", "new", "b"]}))
