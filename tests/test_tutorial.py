"""The first pages that a newcomer reads print what they say."""

import openpyxl
import pytest

from support import pages
from support.checkers import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("name", ["README.md", "docs/tutorial.md"])
def test_the_commands_print_what_the_page_shows(name, tmp_path):
    commands = pages.follow((ROOT / name).read_text(), tmp_path)
    assert commands[0].startswith("celltally serve") and commands[-1].startswith("celltally audit")


@pytest.mark.slow
def test_the_month_end_page_makes_its_workbook(tmp_path):
    pages.follow((ROOT / "docs/operating/month-end.md").read_text(), tmp_path)
    summary = openpyxl.load_workbook(tmp_path / "january.xlsx")["Summary"]
    assert ("Total", 100, 231725212, 4427028061) in [row[:4] for row in summary.values]


@pytest.mark.parametrize(
    "step",
    ["$ echo 12\n13\n", "$ echo 12\n", "$ echo 12\n...\n2\n", "$ false\n", "$ false | cat\n"],
)
def test_a_page_that_is_wrong_fails(step, tmp_path):
    with pytest.raises(AssertionError):
        pages.follow(f"```console\n{step}```\n", tmp_path)
