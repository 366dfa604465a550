"""Running the command: in this process where that is enough, and as a real one where it is not."""

import json
import os
import subprocess
import sys
import textwrap
import warnings
from dataclasses import dataclass
from pathlib import Path

import pytest

from gramian.cli.app import app

# Maximise 3 doors + 5 windows. The optimum is 36 at (2, 6), where the rows are worth 0, 1.5 and 1.
PLANT = """\
NAME plant
OBJSENSE
    MAX
ROWS
 N profit
 L frames
 L glass
 L assembly
COLUMNS
 doors profit 3 frames 1
 doors assembly 3
 windows profit 5 glass 2
 windows assembly 2
RHS
 rhs frames 4 glass 12
 rhs assembly 18
ENDATA
"""


@dataclass
class Ran:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} is not JSON"))

    @property
    def refusal(self):
        """The one line of a command that was refused."""
        assert (self.code, self.out) == (2, ""), self.err
        (line,) = self.err.splitlines()
        assert line.startswith("error: ")
        assert line.isprintable()
        return line


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_model(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plant.mps").write_text(PLANT)


@pytest.fixture
def edit_model():
    def edit(old, new):
        model = Path("plant.mps")
        text = model.read_text("utf-8")
        assert old in text
        model.write_text(text.replace(old, new), "utf-8")

    return edit


@pytest.fixture
def objective():
    """Write cost.py, and give the arguments that solve the model with its `f`."""

    def write(source):
        Path("cost.py").write_text(textwrap.dedent(source).lstrip("\n"))
        return "solve", "plant.mps", "--objective", "cost.py:f"

    return write


@pytest.fixture
def gramian(capfd):
    def run(*arguments):
        with warnings.catch_warnings(), pytest.raises(SystemExit) as stop:
            warnings.simplefilter("always", UserWarning)
            app(list(arguments), prog_name="gramian")
        return Ran(stop.value.code, *capfd.readouterr())

    return run


@pytest.fixture
def process():
    def run(*arguments, env=None, **streams):
        done = subprocess.run(
            [sys.executable, "-m", "gramian", *arguments],
            env=os.environ | (env or {}),
            encoding="utf-8",
            timeout=120,
            **{"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | streams,
        )
        return Ran(done.returncode, done.stdout or "", done.stderr or "")

    return run
