"""Kinds of trouble for an interior point method, made from the rows of public LPs."""

import numpy as np
import pytest
import scipy.sparse

import gramian as gm
from bench.collection import violation
from tests.known import Known, assert_solves, in_other_units, planted


@pytest.mark.parametrize("name", ["vtpbase", "bore3d", "standata", "maros", "bnl1"])
def test_a_solution_far_larger_than_the_start_does_not_jam(netlib, name):
    lp = netlib[name].read()
    weights = np.linspace(1, 10, lp.n)
    objective = gm.Quadratic(scipy.sparse.diags_array(weights), lp.objective.c)
    problem = gm.Problem(objective, lp.A, row_bounds=lp.row_bounds, bounds=lp.bounds)
    result = gm.solve(problem, max_iter=60)
    assert result.success, result.message
    assert violation(problem, result.x) <= 1e-8

    # The dual function at y, in closed form, bounds the optimum.
    y, (low, high) = result.y, lp.row_bounds
    slope = lp.objective.c - lp.A.T @ y
    x = np.clip(-slope / weights, *lp.bounds)
    bound = (weights * x / 2 + slope) @ x + y[y > 0] @ low[y > 0] + y[y < 0] @ high[y < 0]
    assert bound == pytest.approx(result.fun, rel=1e-7)


def test_x_does_not_drift_along_a_ray_that_costs_nothing(netlib):
    entry = netlib["greenbeb"]
    problem = entry.read()
    result = gm.solve(problem, max_iter=50)
    assert entry.verdict(problem, result.status, result.fun, result.x) == "solved"


@pytest.mark.parametrize("name", ["afiro", "sc50a", "blend", "share2b", "tuff", "sctap3"])
def test_units_over_twelve_orders_of_magnitude(netlib, name):
    entry, rng = netlib[name], np.random.default_rng(0)
    lp = entry.read()
    problem = in_other_units(lp, *(10 ** rng.uniform(-6, 6, size) for size in (lp.m, lp.n)))
    result = gm.solve(problem, max_iter=40)
    assert entry.verdict(problem, result.status, result.fun, result.x) == "solved"


def test_scaling_forgets_units_on_every_backend(backend):
    known, rng = planted("linear", 20, 40, density=0.1), np.random.default_rng(0)
    problem = in_other_units(known.problem, *(10 ** rng.uniform(-6, 6, size) for size in (20, 40)))
    plain, other = (gm.solve(each, backend=backend) for each in (known.problem, problem))
    assert_solves(Known(problem, known.fun), other)
    assert other.nit <= plain.nit + 3


def test_specks_do_not_mislead_the_scaling():
    """A narrow Gaussian kernel has entries of every magnitude down to underflow."""
    rng, places = np.random.default_rng(0), np.linspace(0, 1, 40)[:, None]
    A = np.exp(-(((places - rng.uniform(0, 1, 120)) / 0.02) ** 2))
    x = np.where(np.arange(120) < 20, 1.0, 0.0)
    c = A.T @ rng.normal(size=40) + 1 - x
    problem = gm.Problem(c, A, A @ x)
    assert_solves(Known(problem, c @ x), gm.solve(problem, max_iter=20))
