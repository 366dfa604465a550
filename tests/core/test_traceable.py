"""The default method's scaling, start, steps and verification, with all the data as tracers."""

import jax
import numpy as np
import pytest

import gramian as gm
from gramian import driver
from gramian.methods import PrimalDual
from gramian.model import Model
from gramian.objectives.box import Box
from gramian.verify import Figures
from gramian_backend import get_backend
from tests.known import planted

TOL = 1e-8


def solve_in_one_program(objective, A, row_bounds, bounds):
    backend, method = get_backend("jax"), PrimalDual()
    box = Box(backend, *bounds)
    model = Model(
        objective.load(box, 2), backend.matrix(A), box, Box(backend, *row_bounds), backend
    )
    work = method.prepare(model, None)

    def figures(assessment):
        return Figures(*assessment.numbers[: len(Figures._fields)])

    def unfinished(carry):
        nit, (_, assessment) = carry
        return ~figures(assessment).optimal(TOL) & (nit < 50)

    def advance(carry):
        nit, (state, _) = carry
        return nit + 1, driver.advance(method, model, work, state, TOL)

    first = driver.begin(method, model, work, None, TOL)
    nit, (_, assessment) = jax.lax.while_loop(unfinished, advance, (0, first))
    return figures(assessment), nit


@pytest.mark.parametrize(("kind", "m"), [("linear", 6), ("linear", 30), ("smooth", 6)])
def test_under_jit(kind, m):
    known = planted(kind, m, 12)
    problem = known.problem
    with jax.enable_x64(True):
        solve = jax.jit(lambda *data: solve_in_one_program(problem.objective, *data))
        figures, nit = solve(problem.A, problem.row_bounds, problem.bounds)
        assert figures.optimal(TOL)
        assert figures.fun == pytest.approx(known.fun, rel=1e-7)
        assert nit < 20


def test_under_vmap_with_other_kinds_of_bound_in_each_member():
    A = np.array([[[1.0, 1, 1]], [[1, 2, 4]], [[1, 1, 1]]])
    row_bounds = np.array([[3.0], [4], [-np.inf]]), np.array([[3.0], [np.inf], [np.inf]])
    low = np.array([[0.0, 0, 0], [0, 1, 0], [-1, -1, 2]])
    high = np.array([[2.0, np.inf, np.inf], [np.inf, 1, np.inf], [1, 1, 2]])
    with jax.enable_x64(True):
        solve = jax.jit(jax.vmap(lambda *data: solve_in_one_program(gm.Linear([1, 2, 3]), *data)))
        figures, _ = solve(A, row_bounds, (low, high))
        assert figures.optimal(TOL).all()
        np.testing.assert_allclose(figures.fun, [4, 3.5, 3], rtol=1e-7)
