"""The examples in docstrings, the README and the manual run, and the links lead somewhere."""

import doctest
import re
import sys
from pathlib import Path

import pytest

import gramian as gm

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


@pytest.mark.parametrize(
    "name", ["Problem", "solve", "write", "Linear", "Quadratic", "Entropy", "Separable", "Smooth"]
)
def test_docstring_examples(name):
    failed, attempted = doctest.testmod(sys.modules[getattr(gm, name).__module__])
    assert (failed, attempted > 0) == (0, True)


@pytest.mark.parametrize("name", ["Network", "assign"])
def test_traffic_docstring_examples(name):
    failed, attempted = doctest.testmod(sys.modules[getattr(gm.traffic, name).__module__])
    assert (failed, attempted > 0) == (0, True)


def run_examples(page):
    names = {}
    for code in re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        exec(code, names)
    return names


@pytest.mark.parametrize(
    "page", ["README.md", "docs/python.md", "docs/methods.md", "docs/traffic.md"]
)
def test_examples(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert run_examples(page)["result"].success


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
        anchors = [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings]
        assert not anchor or anchor in anchors
