"""A result shows as a few lines in a terminal, and as a table in a notebook."""

from dataclasses import replace
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pytest

import gramian as gm


@pytest.fixture(scope="module")
def result():
    solved = gm.solve(gm.Problem([1, 2], [[1, 1]], [3]))
    figures = {"fun": 3.0, "gap": 1e-9, "residual": 0.0, "nit": 1, "seconds": 0.25}
    return replace(solved, x=np.array([3.0, 0.0]), message="Solved.", **figures)


def cells(result):
    return [[cell.text for cell in row] for row in ElementTree.fromstring(result._repr_html_())]


def test_the_summary(result):
    assert str(result) == repr(result)
    assert repr(result).splitlines() == [
        "optimal: Solved.",
        "",
        "  fun         3",
        "  x           [3, 0]",
        "  accuracy    gap 1.0e-09, residual 0.0e+00",
        "  work        1 iteration of primal-dual on numpy, 0.25 s",
    ]
    assert cells(result)[:3] == [["optimal", "Solved."], ["fun", "3"], ["x", "[3, 0]"]]


def test_a_long_vector_is_cut_short_on_any_backend(result, backend):
    with backend.active():
        x = backend.asarray(np.arange(2000.0))
    assert "[0, 1, 2, 3, 4, ...] (2,000 values)\n" in repr(replace(result, x=x))


def test_a_vector_that_other_processes_hold_is_not_fetched(result):
    x = SimpleNamespace(shape=(8,), is_fully_addressable=False, is_fully_replicated=False)
    assert "8 values, spread over several processes" in repr(replace(result, x=x))


def test_only_an_optimum_passes_for_one(result):
    assert "3 (not proved optimal)" in repr(replace(result, status=gm.Status.TIME_LIMIT))
    infeasible = gm.solve(gm.Problem([1, 2], [[1, 1]], [-3]))
    assert [row[0] for row in cells(infeasible)] == ["infeasible", "certificate", "work"]


def test_a_message_stays_text(result):
    quoting = replace(result, message='Row "<b>R&D</b>"\x1b[31m fails.')
    assert cells(quoting)[0] == ["optimal", r'Row "<b>R&D</b>"\x1b[31m fails.']
    assert "\x1b" not in repr(quoting)
