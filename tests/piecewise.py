"""Oracles for the piecewise-linear methods."""

import cvxpy as cp
import numpy as np
from scipy.optimize import linprog

from tests.known import Known, dense


def by_cvxpy(problem, x, cost, tol=1e-9):
    """The problem's constraints with this cost of the variable x, solved by Clarabel."""
    constraints = []
    for expression, (low, high) in (
        (x, problem.bounds),
        (dense(problem.A) @ x, problem.row_bounds),
    ):
        equal = low == high
        # Clarabel is not at its best with a bound of 1e9, and none that far is ever active here.
        below, above = (np.flatnonzero((abs(end) < 1e8) & ~equal) for end in (low, high))
        constraints += [expression[equal] == low[equal]] if equal.any() else []
        constraints += [expression[below] >= low[below]] if below.size else []
        constraints += [expression[above] <= high[above]] if above.size else []
    peer = cp.Problem(cp.Minimize(cost), constraints)
    peer.solve("CLARABEL", tol_gap_abs=tol, tol_gap_rel=tol, tol_feas=tol)
    assert peer.status == "optimal"
    return Known(problem, peer.value)


def written_out(values, knots, A, b):
    """x and the multipliers of the LP in which each column is copied for each of its segments."""
    widths = np.diff(knots, axis=0)
    rises = np.diff([values(row) for row in knots], axis=0)
    slopes = np.divide(rises, widths, out=np.zeros_like(rises), where=widths > 0)
    bounds = [(0, width) for width in widths.ravel()]
    lp = linprog(slopes.ravel(), A_eq=np.tile(A, len(widths)), b_eq=b - A @ knots[0], bounds=bounds)
    return knots[0] + lp.x.reshape(widths.shape).sum(axis=0), lp.eqlin.marginals


def assert_bounds_hold(known, result):
    """No stage's bound is beyond the optimum, by more than the oracle's own error."""
    sign = -1 if known.problem.maximize else 1
    bounds = sign * np.array([record.bound for record in result.history])
    assert np.isfinite(bounds).any()
    assert bounds.max() <= sign * known.fun + 2e-9 * max(1, abs(known.fun))
