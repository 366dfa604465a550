"""The examples in docstrings, the README and the manual run, and what a page names exists.

A page's Python blocks run in order, in one new process, and then its `gramian` commands. A block
with `<!-- not run: the reason -->` above it is left out. `make docs` checks the links.
"""

import importlib
import os
import pkgutil
import re
import shlex
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path
from typing import NamedTuple

import pytest

import gramian as gm
from tests.quick_compiling import XLA_FLAGS

ROOT = Path(__file__).parents[2]
PAGES = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]
MODULES = [
    ".".join(path.relative_to(source).with_suffix("").parts).removesuffix(".__init__")
    for source in (ROOT / "backend", ROOT / "solvers")
    for path in sorted(source.rglob("*.py"))
    if ">>> " in path.read_text("utf-8")
]
BLOCK = re.compile(
    r"(?P<excuse>^<!-- not run: [^\n]+ -->\n)?"
    r"(?:\n?^ *```(?P<language>\w*)\n(?P<fenced>.*?)^ *```$|^\n(?P<indented>(?:    [^\n]*\n)+))",
    re.MULTILINE | re.DOTALL,
)
COMMAND = re.compile(r"^(?:\$ )?((?:\w+=\S+ )*)gramian (.*)", re.MULTILINE)
TARGET = re.compile(r"(?:^    |`)make ([\w-]+)", re.MULTILINE)
NAME = re.compile(r"(?<![\w/.])(?:gm|gramian)((?:\.\w+)+)")
SOURCE = re.compile(r"`([\w/]+(?:\.py|/))`")
NO_GPU = "The cupy backend needs"
# An example for a GPU goes as far as it can here. A page's last `result` must be a success.
PAGE_RUNNER = """
import gramian as gm

names = {{"__name__": "__main__"}}
for code in {blocks!r}:
    try:
        exec(compile(code, {page!r}, "exec"), names)
    except gm.BackendUnavailable:
        if "cupy" not in code:
            raise
assert getattr(names.get("result"), "success", True) is not False, names["result"]
"""
DOCSTRING_RUNNER = """
import doctest, importlib, sys

outcomes = [doctest.testmod(importlib.import_module(name)) for name in sys.argv[1:]]
assert all(attempted and not failed for failed, attempted in outcomes), outcomes
"""


class Block(NamedTuple):
    language: str | None
    code: str


def examples(text):
    blocks = [
        Block(found["language"], textwrap.dedent(found["fenced"] or found["indented"] or ""))
        for found in BLOCK.finditer(text)
        if not found["excuse"]
    ]
    # It would listen on the network, and wait for other machines.
    return [block for block in blocks if "jax.distributed" not in block.code]


def python_in(text):
    return [code for language, code in examples(text) if language == "python"]


def commands_in(text):
    """The variables that each command sets, and its arguments."""
    return [
        (dict(each.split("=", 1) for each in shlex.split(settings)), shlex.split(rest, True))
        for language, code in examples(text)
        if language != "python"
        for settings, rest in COMMAND.findall(code.replace("\\\n", " "))
    ]


def python(*arguments, folder, env=None):
    return subprocess.run(
        [sys.executable, "-W", "error", *arguments],
        cwd=folder,
        env=os.environ | {"MPLBACKEND": "agg", "XLA_FLAGS": XLA_FLAGS} | (env or {}),
        capture_output=True,
        encoding="utf-8",
    )


def test_examples_are_found_and_excused():
    text = (
        "```python\nfirst\n```\n\n"
        "<!-- not run: slow -->\n\n```python\nexcused\n```\n\n"
        "```python\njax.distributed.initialize()\n```\n\n"
        "    A=1 gramian solve 'a b'  # remark\n    make test\n\n"
        "<!-- not run: a synopsis -->\n\n    gramian solve MODEL\n\n"
        "```console\n$ gramian backends\nnumpy\n```\n"
    )
    assert python_in(text) == ["first\n"]
    assert commands_in(text) == [({"A": "1"}, ["solve", "a b"]), ({}, ["backends"])]


def has_examples(page):
    text = page.read_text("utf-8")
    return bool(python_in(text) or commands_in(text))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_what_a_page_names_exists(page):
    text = page.read_text("utf-8")
    targets, names, sources = (set(each.findall(text)) for each in (TARGET, NAME, SOURCE))
    assert targets or names or sources
    assert targets <= set(re.findall(r"^([\w-]+):", (ROOT / "Makefile").read_text(), re.MULTILINE))
    assert not [name for name in names if not resolves(f"gramian{name}")]
    examples_own = set(re.findall(r"^# (\w+\.py)$", text, re.MULTILINE))
    assert not [path for path in sources - examples_own if not is_in_the_project(path)]


def resolves(name):
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


def is_in_the_project(path):
    folders = ("backend", "bench", "docs", "examples", "solvers", "tests")
    return (ROOT / path).exists() or any(any((ROOT / each).rglob(path)) for each in folders)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_python_block_is_overlooked(page):
    text = page.read_text("utf-8")
    found = [block for block in BLOCK.finditer(text) if block["language"] == "python"]
    assert len(found) == len(re.findall(r"^ *```py", text, re.MULTILINE))


def test_the_table_of_statuses_is_complete():
    table = (ROOT / "docs/statuses.md").read_text("utf-8").partition("\n## ")[0]
    first_column = " ".join(re.findall(r"^\| (`.*?) \|", table, re.MULTILINE))
    assert set(re.findall(r"`(\w+)`", first_column)) == set(gm.Status)


@pytest.mark.slow
@pytest.mark.first_tier("index.md", "python.md", "CONTRIBUTING.md")
@pytest.mark.parametrize("page", list(filter(has_examples, PAGES)), ids=lambda page: page.name)
def test_examples(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    text = page.read_text("utf-8")
    if blocks := python_in(text):
        done = python("-c", PAGE_RUNNER.format(blocks=blocks, page=page.name), folder=tmp_path)
        assert done.returncode == 0, done.stderr
    for code in blocks:
        if named := re.match(r"# (\w+\.py)\n", code):
            (tmp_path / named[1]).write_text(code, "utf-8")
    for env, arguments in commands_in(text):
        done = python("-m", "gramian", *arguments, folder=tmp_path, env=env)
        lacks_a_gpu = "cupy" in arguments and NO_GPU in done.stderr
        assert done.returncode == 0 or lacks_a_gpu, (arguments, done.stdout, done.stderr)


@pytest.mark.slow
def test_docstring_examples(tmp_path):
    assert "gramian.solve" in MODULES
    done = python("-c", DOCSTRING_RUNNER, *MODULES, folder=tmp_path)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_reference_has_every_public_name():
    # A function that has its module's name is listed under both.
    text = re.sub(r"\.(\w+)\.\1\b", r".\1", (ROOT / "docs/api.md").read_text("utf-8"))
    listed = re.findall(r"^::: (\S+)", text, re.MULTILINE)
    modules = gm, gm.traffic, *map(importlib.import_module, ("gramian.cvxpy", "gramian.jax"))
    public = {f"{module.__name__}.{name}" for module in modules for name in module.__all__}
    assert public == {name for name in listed if name.startswith("gramian.")}
