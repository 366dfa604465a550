"""The files and pickles that release 0.1.0 wrote still open, and its layouts are still written."""

import csv
import dataclasses
import json
import pickle

import numpy as np
import pytest
import scipy.sparse

import gramian as gm
from gramian.cli.app import app
from tests.release import models
from tests.release.interface import OUTPUTS, PRINTED, RIVER, STORED

PROBLEMS = models.problems()
# What the user gave to any of the objectives.
STATED = ("c", "offset", "P", "weight", "prior", "indices", "phases", "f", "grad", "hess")


def unpickled(name):
    return pickle.loads((STORED / f"{name}.pickle").read_bytes())


def dense(value):
    return value.toarray() if scipy.sparse.issparse(value) else value


def assert_same_model(found, stated):
    assert repr(found) == repr(stated)
    for name in ("A", "row_bounds", "bounds"):
        assert np.array_equal(dense(getattr(found, name)), dense(getattr(stated, name))), name
    for name in STATED:
        ours, theirs = (dense(getattr(each.objective, name, None)) for each in (found, stated))
        assert np.array_equal(ours, theirs), name
    if stated.row_names:
        assert (found.row_names, found.column_names) == (stated.row_names, stated.column_names)


def assert_has_every_attribute(old, new):
    """One that was added since needs a default on the class."""
    assert not [name for name in vars(new) if not hasattr(old, name)]


def assert_solves(problem, optimum):
    result = gm.solve(problem)
    assert result.status == "optimal", result.message
    assert result.fun == pytest.approx(optimum, rel=1e-7, abs=1e-7)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_pickled_problem_is_whole_and_solves(name):
    problem, (stated, optimum) = unpickled(f"problem_{name}"), PROBLEMS[name]
    assert_same_model(problem, stated)
    assert type(problem.A) is type(stated.A)
    assert_has_every_attribute(problem, stated)
    assert_has_every_attribute(problem.objective, stated.objective)
    assert_solves(problem, optimum)
    assert_same_model(pickle.loads(pickle.dumps(problem)), stated)


@pytest.mark.parametrize(("file", "name"), models.MODEL_FILES.items())
def test_a_model_file_is_whole_and_solves(file, name, tmp_path):
    problem, (stated, optimum) = gm.read(STORED / file), PROBLEMS[name]
    assert_same_model(problem, stated)
    assert_solves(problem, optimum)
    gm.write(unpickled(f"problem_{name}"), tmp_path / file)
    assert_same_model(gm.read(tmp_path / file), stated)


@pytest.mark.parametrize("status", models.endings())
def test_a_pickled_result_is_whole_and_starts_a_solve(status):
    result, (problem, settings) = unpickled(f"result_{status}"), models.endings()[status]
    fresh = gm.solve(problem, **settings)
    assert result.status is fresh.status is gm.Status(status)
    assert result.success == fresh.success
    assert_has_every_attribute(result, fresh)
    assert (result.certificate is None) == (fresh.certificate is None)
    assert [record.iteration for record in result.history] == list(range(1, result.nit + 1))
    assert result.message in " ".join(repr(result).split())
    assert status in result._repr_html_()
    assert dataclasses.asdict(result)["fun"] == result.fun
    assert gm.solve(problem, start=result).status == gm.solve(problem).status


def test_a_pickled_result_has_its_answer_and_plots_its_history():
    result = unpickled("result_optimal")
    assert [*result.x, *result.y, result.fun] == pytest.approx([2, 6, 0, 1.5, 1, 37], abs=1e-6)
    assert_has_every_attribute(result.history[0], gm.solve(PROBLEMS["linear"][0]).history[0])
    lines = [line for axes in result.plot().axes for line in axes.lines]
    assert result.nit in [len(line.get_xdata()) for line in lines]


def test_a_pickled_network_has_the_stored_flows():
    network = unpickled("network")
    assert_has_every_attribute(network, gm.traffic.read(*RIVER))
    flow = np.loadtxt(STORED / "flows.tntp", skiprows=1)[:, 2]
    assert gm.traffic.assign(network).flow == pytest.approx(flow, rel=1e-3, abs=0.1)


def gramian(*arguments):
    with pytest.raises(SystemExit) as stop:
        app([*arguments, "--quiet"], prog_name="gramian")
    assert stop.value.code == 0


def assert_holds(now, then, key=None):
    """Keys may be added. The course of a solve may change, but not its answer."""
    if key == "history":
        assert_holds(now[-1], then[-1])
    elif key in ("message", "seconds", "nit", "inner_nit", "iteration", "extra"):
        assert type(now) is type(then), key
    elif isinstance(then, dict):
        for name in then:
            assert_holds(now[name], then[name], name)
    elif isinstance(then, list):
        for new, old in zip(now, then, strict=True):
            assert_holds(new, old, key)
    else:
        assert now == (pytest.approx(then, 1e-3, 1e-3) if isinstance(then, float) else then), key


def table(path):
    def value(cell):
        try:
            return float(cell)
        except ValueError:
            return cell

    rows = csv.reader(
        path.read_text().splitlines(), delimiter="," if path.suffix == ".csv" else "\t"
    )
    return [dict(enumerate(map(value, row))) for row in rows]


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_written_answer_keeps_its_layout(name, tmp_path):
    gramian(*OUTPUTS[name], "--output", str(tmp_path / name))
    read = (lambda path: json.loads(path.read_text())) if name.endswith(".json") else table
    assert_holds(read(tmp_path / name), read(STORED / name))


@pytest.mark.parametrize("name", PRINTED)
def test_printed_json_keeps_its_fields(name, capfd):
    gramian(*PRINTED[name], "--json")
    assert_holds(json.loads(capfd.readouterr().out), json.loads((STORED / name).read_text()))
