"""The benchmarks run, and their problems are what they claim to be. Nothing here is timed."""

import json
from dataclasses import replace
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

import gramian as gm
from bench import collection, lifted, papers, peers
from bench.generators import fang_tsao, grid_flow
from bench.peers import Answer
from bench.speed import command, functions
from bench.speed.findings import Findings, Limit, Race, Timing
from bench.speed.report import print_findings
from bench.speed.small import shifted_mean


def test_the_fang_tsao_lp_has_the_papers_form():
    m, n = 25, 100
    c, A, b = fang_tsao(m, n)
    assert np.linalg.matrix_rank(A) == m
    assert ((c >= 0) & (c <= 1)).all()
    rows, slacks = A[:-1, : n - m], A[:-1, n - m : -1]
    assert abs(rows).max() <= 1
    crossings = b[:-1] / rows.sum(axis=1)
    assert ((crossings >= 0) & (crossings <= 1)).all()
    centre = np.r_[np.full(n - m, 0.5), np.linalg.solve(slacks, b[:-1] - rows.sum(axis=1) / 2)]
    assert (centre > 0).all()
    assert b[-1] - centre.sum() == pytest.approx(2 * n - (n - m) / 2)


def test_the_grid_flow_joins_only_neighbours():
    side = 5
    _, A, _, _ = grid_flow(4 * side * (side - 1))
    whole = np.vstack([A.toarray(), -A.sum(axis=0)])
    tails, heads = (np.divmod(ends, side) for ends in (whole.argmax(axis=0), whole.argmin(axis=0)))
    assert (abs(whole).sum(axis=0) == 2).all()
    assert (abs(np.subtract(tails, heads)).sum(axis=0) == 1).all()
    assert np.unique(whole, axis=1).shape == (side**2, 4 * side * (side - 1))


def run_speed(folder, *arguments):
    return command.main(["--quick", "--json", str(folder / "speed.json"), *arguments])


@pytest.mark.slow
@pytest.mark.slow
def test_every_section_agrees_with_its_peers_and_runs_apart_merge(tmp_path, capsys):
    first, *rest = command.SECTIONS
    assert run_speed(tmp_path, "--only", first) == 0
    assert run_speed(tmp_path, "--rows", "5", "--only", *rest) == 0
    kept = json.loads((tmp_path / "speed.json").read_text(encoding="utf-8"))
    assert list(kept) == list(command.SECTIONS)
    assert all(each["races"] or each["rows"] or each["notes"] for each in kept.values())
    assert all(kept[name]["limits"] for name in functions.SECTIONS)
    assert kept["lp"]["machine"]["versions"]["numpy"] == np.__version__
    assert kept["jax"]["races"][0]["timings"][0]["compiling"] is not None
    assert ElementTree.parse(tmp_path / "speed.svg").getroot().tag.endswith("svg")
    assert "| Fully dense LP, 20×80 |" in capsys.readouterr().out.rpartition("## Targets")[2]


@pytest.mark.parametrize("answer", [Answer(True, 1e9, 1), Answer(False, np.nan, 1)])
def test_a_wrong_answer_fails_the_run_and_is_not_charted(tmp_path, capsys, monkeypatch, answer):
    monkeypatch.setattr(peers, "piqp_on_a_qp", lambda qp: lambda: answer)
    assert run_speed(tmp_path, "--only", "qp") == 1
    assert run_speed(tmp_path, "--redraw") == 1
    assert capsys.readouterr().out.count("**FAULT** Dense QP, 10×40: Gramian") == 2
    assert [each.name for each in tmp_path.iterdir()] == ["speed.json"]


def test_a_form_by_hand_must_be_the_same_problem(tmp_path, capsys, monkeypatch):
    other = replace(functions.COMPARISONS["squares"], by_hand=lifted.separable_sum)
    monkeypatch.setitem(command.SECTIONS, "squares", partial(functions.beside_lifted, other))
    assert run_speed(tmp_path, "--rows", "5", "--only", "squares") == 1
    assert "**FAULT** x·log x + ‖Bx‖², 5×20: Gramian" in capsys.readouterr().out


def test_cvxpy_may_run_out_of_time_and_shares_a_panel_with_cvxopt(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(functions, "CVXPY_SECONDS", 1e-9)
    assert run_speed(tmp_path, "--rows", "5", "--only", "sum", "cvxpy-sum") == 0
    assert "| CVXPY's default, with no answer |" in capsys.readouterr().out
    chart = (tmp_path / "speed.svg").read_text(encoding="utf-8")
    for words in ("x·log x, 5×20", "Gramian on NumPy", "CVXOPT cp -->", "CVXPY's", "stopped at"):
        assert chart.count(words) == 1


def test_a_limit_is_shown_as_met_or_missed(capsys):
    print_findings(Findings(limits=[Limit("work", "s", each, 2.0) for each in (2.0, 2.1)]))
    met, missed = capsys.readouterr().out.strip().splitlines()[2:]
    assert met.endswith("| yes |")
    assert missed.endswith("| **no** |")


def test_a_file_that_holds_no_results_is_refused_and_kept(tmp_path, capsys):
    (tmp_path / "speed.json").write_text("notes")
    with pytest.raises(SystemExit):
        run_speed(tmp_path, "--only", "qp")
    assert "is not a file of results" in capsys.readouterr().err
    assert (tmp_path / "speed.json").read_text() == "notes"


def test_a_lead_is_over_the_fastest_peer():
    timings = [Timing("ours", [3, 1]), Timing("slow", [8, 9]), Timing("fast", [5, 4])]
    assert Race("work", timings, 2).lead == 4
    assert shifted_mean([0, 0.3]) == pytest.approx(0.1)


@pytest.mark.slow
def test_a_papers_table_has_a_row_for_each_size(capsys):
    papers.main(["affine"])
    assert len(capsys.readouterr().out.strip().splitlines()) == 2 + len(papers.HOCHBAUM_SESHADRI)


@pytest.mark.parametrize(
    ("status", "fun", "x", "verdict"),
    [
        ("optimal", 1, [1, 0], "solved"),
        ("optimal", 1.00001, [1, 0], "WRONG"),
        ("optimal", 1, [1, 0.001], "WRONG"),
        ("infeasible", 1, [1, 0], "WRONG"),
        ("inaccurate", 1, [1, 0], "unsolved"),
    ],
)
def test_verdicts(status, fun, x, verdict):
    entry = collection.Entry("small", Path(), 3, optimum=1)
    assert entry.verdict(gm.Problem([1, 2], [[1, 1]], [1]), status, fun, np.array(x)) == verdict


@pytest.mark.parametrize(("conflict", "verdict"), [(1e-8, "solved"), (1e-7, "WRONG")])
def test_a_point_solves_an_infeasible_model_only_within_tol(conflict, verdict):
    entry = collection.Entry("small", Path(), 3, optimum=None)
    problem = gm.Problem([1], [[1], [1]], [1, 1 + conflict])
    assert entry.verdict(problem, "optimal", 1, np.ones(1)) == verdict
