"""The manual against the code, and against itself."""

import re
from importlib import import_module

import pytest

from support.checkers import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """Each (file, anchor) of this repository that the page links to."""
    found = re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text())
    return [((page.parent / (name or page.name)).resolve(), anchor) for name, anchor in found]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_leads_somewhere(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), f"{target}#{anchor}"


def test_the_readme_leads_to_the_index_and_that_to_every_page():
    readme, *manual = (page.resolve() for page in PAGES)
    index = readme.parent / "docs" / "README.md"
    assert (index, "") in links(readme)
    assert set(manual) - {target for target, _ in links(index)} == {index}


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
