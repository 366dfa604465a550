import csv
import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

import gramian as gm
from gramian.cli import solving
from gramian.cli.progress import LoggedProgress


@pytest.fixture
def passed_to_solve(monkeypatch):
    passed = {}

    def spy(problem, method, **keywords):
        passed.update(keywords, method=method)
        return gm.solve(problem)

    monkeypatch.setattr(solving, "solve", spy)
    return passed


def test_version(gramian):
    ran = gramian("--version")
    assert (ran.code, ran.out) == (0, f"gramian {gm.__version__}\n")


def test_summary(gramian):
    ran = gramian("solve", "plant.mps")
    assert ran.code == 0
    assert ran.out.startswith("optimal: ")
    assert "plant.mps (3 rows, 2 columns, 4 nonzeros)" in ran.out
    assert float(re.search(r"objective +(\S+) \(maximised\)", ran.out)[1]) == pytest.approx(36)
    assert re.search(r"doors +2\n +windows +6\n", ran.out)


@pytest.mark.parametrize("sign", [1, -1])
def test_summary_shows_a_value_on_the_bound_that_holds_it(gramian, sign):
    costs = sign * np.array([1, -1, 1])
    problem = gm.Problem(costs, bounds=([0, 0, 3], [9, 7, 3]), maximize=sign < 0)
    gm.write(problem, "box.npz")
    assert [" ".join(line.split()) for line in gramian("solve", "box.npz").out.splitlines()][
        -3:
    ] == ["x[0] 0 at its lower bound", "x[1] 7 at its upper bound", "x[2] 3 fixed"]


def test_summary_of_a_large_model_is_short(gramian):
    np.savez("large.npz", c=-np.ones(500), A=np.ones((1, 500)), b=[124_750], hi=np.arange(500) + 1)
    ran = gramian("solve", "large.npz")
    assert len(ran.out.splitlines()) < 24
    assert "12 largest of 500" in ran.out


def test_progress_off_a_terminal_is_a_plain_log(gramian, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    ran = gramian("solve", "plant.mps", "--json")
    _, header, *rows = ran.err.splitlines()
    assert header.split()[:2] == ["iter", "objective"]
    assert [int(row.split()[0]) for row in rows] == list(range(1, ran.json["nit"] + 1))
    ran = gramian("solve", "plant.mps")
    assert (ran.out + ran.err).replace("\n", "").isprintable()


def test_quiet_leaves_only_the_answer(gramian):
    ran = gramian("solve", "plant.mps", "--quiet")
    assert ran.out.startswith("optimal")
    assert ran.err == ""


@pytest.mark.slow("jax")
@pytest.mark.parametrize("name", ["numpy", "jax"])
def test_json_has_every_field_of_the_result(gramian, name):
    result = gramian("solve", "plant.mps", "--json", "--backend", name).json
    assert set(result) == {field.name for field in dataclasses.fields(gm.Result)} | {"success"}
    assert (result["status"], result["success"], result["backend"]) == ("optimal", True, name)
    assert result["x"] == pytest.approx([2, 6], abs=1e-6)
    assert result["y"] == pytest.approx([0, 1.5, 1], abs=1e-6)
    assert len(result["history"]) == result["nit"]
    assert set(result["history"][0]) == {field.name for field in dataclasses.fields(gm.Record)}


@pytest.mark.parametrize(
    ("old", "new", "status"),
    [("assembly 18", "assembly -1", "infeasible"), (" L ", " G ", "unbounded")],
)
def test_no_optimum(gramian, edit_model, old, new, status):
    edit_model(old, new)
    ran = gramian("solve", "plant.mps", "--json")
    assert (ran.code, ran.json["status"], ran.json["fun"]) == (1, status, None)
    assert ran.json["certificate"]
    summary = gramian("solve", "plant.mps").out
    assert summary.startswith(status)
    assert "value\n" not in summary


@pytest.mark.parametrize(
    ("flag", "value", "status"),
    [("--max-iter", "1", "iteration_limit"), ("--time-limit", "0", "time_limit")],
)
def test_limits(gramian, flag, value, status):
    ran = gramian("solve", "plant.mps", flag, value)
    assert ran.code == 1
    assert ran.out.startswith(status)
    assert "not proved optimal" in ran.out


def test_flags_reach_the_solver(gramian, passed_to_solve):
    options = ["a=2", "b=1e-3", "c=True", "d=false", "e=float64", "f=x=y", "a=3"]
    flags = [word for option in options for word in ("--option", option)]
    gramian("solve", "plant.mps", "--method", "primal-dual", "--tol", "1e-4", *flags)
    assert (passed_to_solve["method"], passed_to_solve["tol"]) == ("primal-dual", 1e-4)
    expected = {"a": 3, "b": 0.001, "c": True, "d": False, "e": "float64", "f": "x=y"}
    assert repr(passed_to_solve["options"]) == repr(expected)


def test_an_option_of_the_method(gramian):
    assert gramian("solve", "plant.mps", "--option", "correctors=0").code == 0


def test_backend_from_the_environment(gramian, monkeypatch):
    monkeypatch.setenv("GRAMIAN_BACKEND", "jax")
    assert gramian("solve", "plant.mps", "--json").json["backend"] == "jax"
    assert gramian("solve", "plant.mps", "--json", "--backend", "numpy").json["backend"] == "numpy"


def test_relax(gramian, edit_model):
    edit_model("ENDATA", "BOUNDS\n BV bound doors\nENDATA")
    assert "--relax" in gramian("solve", "plant.mps").refusal
    assert gramian("solve", "plant.mps", "--relax", "--json").json["fun"] == pytest.approx(33)


def test_names_stay_plain_text(gramian):
    names = ["[red]a:smile:", "\x1b[31mb\nc"]
    gm.write(gm.Problem([1, 1], column_names=names), "[bold]m\x1b.npz")
    ran = gramian("solve", "[bold]m\x1b.npz")
    assert "[red]a:smile:" in ran.out
    assert "[bold]m" in ran.out
    assert "\x1b" not in ran.out + ran.err


def test_names_stay_plain_text_in_a_verdict(gramian):
    names = {"row_names": ["[red]r\x1b[2J"], "column_names": ["\x1b]0;title\x07\u202e"]}
    gm.write(gm.Problem([1], [[1]], [-1], **names), "model.npz")
    ran = gramian("solve", "model.npz")
    assert ran.out.startswith("infeasible")
    assert "[red]r" in ran.out
    assert (ran.out + ran.err).replace("\n", "").isprintable()


def test_ctrl_c_reports_and_saves_the_best_point(gramian, monkeypatch):
    def interrupt(progress, record):
        if record.iteration == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(LoggedProgress, "add", interrupt)
    ran = gramian("solve", "plant.mps", "--output", "best.csv")
    assert ran.code == 1
    assert ran.out.startswith("interrupted: ")
    assert "doors" in ran.out
    rows = list(csv.DictReader(Path("best.csv").read_text().splitlines()))
    assert [row["status"] for row in rows] == ["interrupted"] * 5


def test_ctrl_c_before_there_is_a_point(gramian, objective):
    ran = gramian(*objective("raise KeyboardInterrupt"))
    assert (ran.code, ran.out, ran.err) == (1, "", "interrupted: Stopped by Ctrl-C.\n")


def test_a_maximum_of_zero_has_no_sign():
    result = gm.solve(gm.Problem([0], bounds=(0, 4), maximize=True))
    assert (str(result.fun), str(result.bound)) == ("0.0", "0.0")
