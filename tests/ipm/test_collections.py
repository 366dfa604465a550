"""The public collections, with default settings."""

import json

import numpy as np
import pytest

import gramian as gm
from bench import collection
from gramian.cli.app import app
from tests.known import assert_proves_infeasible

SMALLEST_ON_EVERY_BACKEND = 15


def each_of(name, count=None):
    """Parametrise over a collection. Without the data, one test is left to say so."""
    folder = collection.data_folder()
    found = collection.entries(folder, name)[:count] if folder.is_dir() else [None]
    return pytest.mark.parametrize("entry", found, ids=lambda entry: entry and entry.name)


@pytest.mark.slow
@each_of("netlib")
def test_netlib_through_the_command_line(data, entry, capfd):
    with pytest.raises(SystemExit) as stop:
        app(["solve", str(entry.path), "--json", "--quiet"], prog_name="gramian")
    printed = capfd.readouterr()
    assert stop.value.code == 0, printed.err
    answer = json.loads(printed.out)
    assert (
        entry.verdict(entry.read(), answer["status"], answer["fun"], np.array(answer["x"]))
        == "solved"
    )


@pytest.mark.slow("strict")
@each_of("netlib", SMALLEST_ON_EVERY_BACKEND)
def test_the_smallest_of_netlib(data, backend, entry):
    problem = entry.read()
    result = gm.solve(problem, backend=backend)
    assert entry.verdict(problem, result.status, result.fun, result.x) == "solved"


@each_of("maros-meszaros")
def test_maros_meszaros(data, entry):
    problem = entry.read()
    result = gm.solve(problem)
    assert entry.verdict(problem, result.status, result.fun, result.x) == "solved"


@pytest.mark.slow
@each_of("infeasible")
def test_infeasible_collection(data, entry):
    problem = entry.read()
    result = gm.solve(problem)
    if entry.name == "cplex2":  # Its rows conflict by less than tol.
        assert result.success
        assert "The rows conflict, but within tol" in result.message
        assert collection.meets_rows(problem, result.x)
    else:
        assert_proves_infeasible(problem, result)
