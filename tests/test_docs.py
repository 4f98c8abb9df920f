"""The manual against the code, and against itself."""

import re
from importlib import import_module

import pytest

from support.checkers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / (name or page.name)
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"


def test_the_readme_leads_to_every_page():
    readme, *others = PAGES
    assert [
        page.name for page in others if f"({page.relative_to(ROOT)})" not in readme.read_text()
    ] == []


def test_the_api_page_lists_what_the_public_modules_offer():
    page = (ROOT / "docs" / "embedding/api.md").read_text()
    listed = dict(re.findall(r"(?m)^\| `(celltally[.\w]*)` \| (.*?) \|", page))
    assert len(listed) == 5
    for module, names in listed.items():
        assert sorted(re.findall(r"\w+", names)) == sorted(import_module(module).__all__)


def test_the_command_page_lists_every_command():
    page = (ROOT / "docs" / "reference/commands.md").read_text()
    for module in (ROOT / "src" / "celltally" / "cli" / "commands").glob("[a-z]*.py"):
        assert f"`{module.stem}`" in page
