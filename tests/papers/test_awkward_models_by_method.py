"""The awkward models with the methods, and the number types, that their own tests leave out."""

import numpy as np
import pytest

import gramian as gm
from tests.ipm.test_awkward_models import INFEASIBLE, OPTIMAL, UNBOUNDED
from tests.known import Known, assert_solves, methods_for, solve_by
from tests.objectives.homogeneous_models import chemical_equilibrium, norm_at_its_kink

WEIGHTS = np.array([1.0, 3.0])
NONLINEAR = {
    "entropy forced to zero": OPTIMAL["entropy forced to zero"],
    "norm at its kink": norm_at_its_kink(),
    "chemical equilibrium": chemical_equilibrium(),
}


@pytest.mark.parametrize(
    ("name", "method"),
    [
        (name, each)
        for name, known in NONLINEAR.items()
        for each in methods_for(known.problem.objective)
    ],
)
def test_nonlinear_objectives(name, method):
    known = NONLINEAR[name]
    assert_solves(Known(known.problem, known.fun), solve_by(method, known.problem))


@pytest.mark.parametrize("method", methods_for(gm.Separable(np.log)))
def test_undefined_outside_the_bounds(method):
    def f(x):
        assert (x > 0).all()
        return -WEIGHTS * np.log(x)

    problem = gm.Problem(gm.Separable(f, lambda x: -WEIGHTS / x), [[1, 1]], [4])
    assert_solves(Known(problem, -3 * np.log(3)), solve_by(method, problem, start=[0, 4]))


def test_a_quadratic_that_is_not_convex_is_refused():
    with pytest.raises(gm.InputError, match="negative eigenvalue"):
        gm.Problem(gm.Quadratic(np.diag([2, -2])), bounds=(0, 1))


@pytest.mark.parametrize("method", methods_for(gm.Separable(np.log)))
def test_a_function_that_is_not_convex(method):
    signs = np.array([1, -1])
    problem = gm.Problem(
        gm.Separable(lambda x: signs * x**2, lambda x: 2 * signs * x), n=2, bounds=(0, 1)
    )
    assert solve_by(method, problem).status == "not_convex"


@pytest.mark.parametrize("method", methods_for(gm.Quadratic(np.ones((2, 2)))))
def test_convex_but_for_rounding(method):
    # (x₁ + x₂/3)²/2 − x₁, whose least value on the segment is at (1, 0).
    objective = gm.Quadratic([[1, 0.333334], [0.333334, 0.111111]], [-1, 0])
    problem = gm.Problem(objective, [[1, 1]], [1])
    assert_solves(Known(problem, -0.5), solve_by(method, problem))


def restated(problem, convert):
    objective = problem.objective
    if isinstance(objective, gm.Quadratic):
        objective = gm.Quadratic(convert(objective.P), convert(objective.c), objective.offset)
    else:
        objective = convert(objective.c)
    rows, bounds = (tuple(map(convert, sides)) for sides in (problem.row_bounds, problem.bounds))
    if not problem.m:
        return gm.Problem(objective, bounds=bounds, maximize=problem.maximize)
    A = convert(problem.A)
    return gm.Problem(objective, A, row_bounds=rows, bounds=bounds, maximize=problem.maximize)


def float32(array):
    return np.asarray(array, np.float32)


def integer_if_whole(array):
    whole = np.isfinite(array).all() and (np.round(array) == array).all()
    return np.asarray(array, np.int64) if whole else array


POLYNOMIAL = {
    name: problem
    for name, case in (OPTIMAL | INFEASIBLE | UNBOUNDED).items()
    if isinstance((problem := getattr(case, "problem", case)).objective, gm.Linear | gm.Quadratic)
}


@pytest.mark.parametrize("convert", [float32, integer_if_whole])
@pytest.mark.parametrize("name", POLYNOMIAL)
def test_other_number_types_get_the_float64_answer_for_those_numbers(name, convert):
    narrow = gm.solve(restated(POLYNOMIAL[name], convert))
    wide = gm.solve(restated(POLYNOMIAL[name], lambda array: convert(array).astype(np.float64)))
    assert narrow.status in ("optimal", "infeasible", "unbounded")
    assert (narrow.status, narrow.fun, narrow.x.dtype) == (wide.status, wide.fun, np.float64)
