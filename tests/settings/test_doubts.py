"""Values are shown as they were understood, and likely slips are warned of."""

import pytest
from click.testing import CliRunner

from celltally.cli.commands.config import config
from celltally.settings import configuration, doubts


@pytest.mark.parametrize(
    ("assignment", "meaning"),
    [
        ("retention.archive=30", "30 seconds"),
        ("retention.archive=3M", "3 minutes"),
        ("retention.archive=3 m", "3 minutes"),
        ("retention.duplicates=1M", "1 minute"),
        ("files.age_limit=5", "5 seconds"),
        ("files.size_limit=10", "10 octets"),
        ("retention.archive=30s", None),
        ("retention.archive=3min", None),
        ("retention.archive=off", None),
        ("retention.trace=30m", None),
        ("rf.watchdog=30", None),
    ],
)
def test_a_likely_slip_is_warned_of(assignment, meaning):
    warnings = doubts.about(configuration.from_assignments([assignment]))
    assert [f"means {meaning};" in w for w in warnings] == [True] * bool(meaning)


def test_check_warns_and_show_gives_words_but_no_secret(tmp_path):
    file = tmp_path / "settings.yaml"
    file.write_text("retention:\n  archive: 3M\nstore: postgresql://a:hush@db/ledger\n")
    checked = CliRunner().invoke(config, ["check", str(file)])
    assert checked.exit_code == 0 and "is fine" not in checked.stdout
    assert "line 2: retention.archive is 3M, which means 3 minutes; write 90d" in checked.stderr
    shown = CliRunner().invoke(config, ["show", str(file)]).stdout
    lines = [" ".join(line.split()) for line in shown.splitlines()]
    assert f"retention.archive 3 minutes {file}, line 2" in lines
    assert "files.size_limit 10 MB default" in lines and "hush" not in shown
