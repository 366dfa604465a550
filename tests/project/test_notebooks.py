"""The notebooks run, and are stored with their pictures and no trace of the machine."""

import json
import re

import pytest

from notebooks.execute import METADATA, NOTEBOOKS, execute, outputs, read
from tests.quick_compiling import XLA_FLAGS

# They are cloned with the code, and change whenever they are stored.
LARGEST_BYTES = 250_000
ABSOLUTE_PATH = re.compile(r"(?<![\w<.])/\w+/\w|[A-Z]:\\")
# Enough to see that a benchmark and a training loop run.
SHORTENED = {"SIZES": [30], "STEPS": 2}

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def complaints(notebook):
    return [each for each in outputs(notebook) if each.get("name") == "stderr" or "ename" in each]


@pytest.mark.slow
@pytest.mark.first_tier("traffic")
@each_notebook
def test_a_notebook_runs_and_draws_what_is_stored(path, monkeypatch):
    monkeypatch.setenv("XLA_FLAGS", XLA_FLAGS)
    notebook = read(path)
    stored = pictures(notebook)
    for cell in notebook.cells:
        for name, value in SHORTENED.items():
            cell.source = re.sub(rf"(?m)^{name} = .*", f"{name} = {value}", cell.source)
    execute(notebook)
    assert not complaints(notebook)
    assert pictures(notebook) == stored > 0


@each_notebook
def test_a_notebook_is_stored_clean(path):
    notebook, remedy = read(path), "run make notebooks"
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1)), remedy
    assert notebook.metadata == METADATA, remedy
    assert not complaints(notebook)
    assert path.stat().st_size < LARGEST_BYTES
    for output in outputs(notebook):
        output.get("data", {}).pop("image/png", None)
    assert not ABSOLUTE_PATH.findall(json.dumps(notebook))


def test_a_plot_that_ends_a_cell_is_shown_once():
    notebook = read(NOTEBOOKS[0])
    plots = [cell for cell in notebook.cells if cell.source.endswith("result.plot()")]
    assert [len(cell.outputs) for cell in plots] == [1]
