"""Limits, callbacks and Ctrl-C hold across the attempts of one solve, and what each one saves."""

import pytest

import gramian as gm
from bench.collection import violation
from gramian.driver.transformed import Transformed
from tests.known import INF, planted, with_rows

KNOWN = planted("linear", 4, 8)
# The row gives presolve something to drop, and no point meets the tolerance.
PROBLEM, TOL = with_rows(KNOWN.problem, [[0] * 8], [-1], [INF]), 1e-30


@pytest.fixture(scope="module")
def stall():
    """The iteration at which the first attempt stalls."""
    both, second = (gm.solve(PROBLEM, tol=TOL, options={"presolve": on}) for on in (True, False))
    assert (both.status, second.status) == ("inaccurate", "inaccurate")
    assert both.nit > second.nit
    return both.nit - second.nit


def assert_has_the_best_point(result, nit):
    assert [record.iteration for record in result.history] == list(range(1, nit + 1))
    assert result.nit == nit
    assert result.fun == pytest.approx(KNOWN.fun, rel=1e-12)
    assert violation(PROBLEM, result.x) <= 1e-12


@pytest.mark.parametrize("later", [0, 2])
def test_max_iter_counts_both_attempts(stall, later):
    result = gm.solve(PROBLEM, tol=TOL, max_iter=stall + later)
    assert result.status == "iteration_limit"
    assert_has_the_best_point(result, stall + later)


@pytest.mark.parametrize("later", [0, 2])
def test_a_callback_stops_the_solve_even_as_it_stalls(stall, later):
    result = gm.solve(PROBLEM, tol=TOL, callback=lambda record: record.iteration == stall + later)
    assert result.status == "interrupted"
    assert_has_the_best_point(result, stall + later)


def test_ctrl_c_in_the_second_attempt_gives_the_best_point_of_the_first(stall):
    def press(record):
        if record.iteration > stall:
            raise KeyboardInterrupt

    with pytest.raises(gm.Interrupted) as caught:
        gm.solve(PROBLEM, tol=TOL, callback=press)
    assert_has_the_best_point(caught.value.result, stall + 1)


def test_ctrl_c_while_presolve_is_undone_keeps_the_point(stall, monkeypatch):
    def press(self, run):
        raise KeyboardInterrupt

    monkeypatch.setattr(Transformed, "restore", press)
    with pytest.raises(gm.Interrupted) as caught:
        gm.solve(PROBLEM, tol=TOL)
    assert_has_the_best_point(caught.value.result, stall)


def test_a_start_that_overflows_leaves_a_point_within_the_bounds():
    problem = gm.Problem([1e300, 1e300], [[1e300, -1e300]], [1], bounds=(1e10, 2e10))
    result = gm.solve(problem)
    assert result.status == "inaccurate"
    assert ((result.x >= 1e10) & (result.x <= 2e10)).all()
