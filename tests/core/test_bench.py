"""The benchmarks run, and their problems are what they claim to be. Nothing here is timed."""

from pathlib import Path

import numpy as np
import pytest

import gramian as gm
from bench import collection, dense, papers
from bench.generators import fang_tsao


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


def test_the_dense_benchmark_agrees_with_its_peers(capsys, monkeypatch):
    monkeypatch.setattr(dense, "COOLING_SECONDS", 0)
    assert dense.main(["--size", "20", "60", "--repeats", "1"]) == 0
    assert capsys.readouterr().out.count("PIQP dense") == 2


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
