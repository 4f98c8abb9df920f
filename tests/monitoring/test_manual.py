"""The pages name only tests that exist, and every setting."""

import re

from celltally.settings import configuration
from celltally.settings.monitoring import MonitoringSettings
from celltally.simulation.monitoring.settings import SHAPES, FleetSettings
from support.checkers import ROOT


def page(name):
    return (ROOT / "docs" / name).read_text()


def test_the_conformance_page_cites_real_tests():
    sources = "".join(path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    cited = set(re.findall(r"`(test_\w+)`", page("proposals/conformance-monitoring.md")))
    assert cited and not cited - set(re.findall(r"def (test_\w+)", sources))


def test_every_setting_is_in_the_manual():
    for key, declared in configuration.declarations(MonitoringSettings, "monitoring.").items():
        assert f"| `{key}` | `{declared.default}` | {declared.meaning} |" in page(
            "embedding/monitoring.md"
        )
    for name in [*configuration.declarations(FleetSettings), *SHAPES]:
        assert f"`{name}`" in page("proposals/simulate.md")
