"""What MESA, SPLA and Feijoo–Meyer have in common: any constraints, limits, and honest statuses."""

import time

import jax.numpy as jnp
import numpy as np
import pytest

import gramian as gm
from bench.piecewise import congested_flow
from gramian.ipm.primal_dual import PrimalDual
from gramian.methods import METHODS
from tests.ipm.test_awkward_models import INFEASIBLE, OPTIMAL, UNBOUNDED
from tests.ipm.test_collections import each_of
from tests.known import (
    Known,
    assert_proves_infeasible,
    assert_proves_unbounded,
    assert_solves,
    planted,
    projection,
    proportional_fairness,
    softmax,
    solve_by,
)
from tests.piecewise import assert_bounds_hold

ALL = ["mesa", "spla", "feijoo-meyer"]
each_method = pytest.mark.parametrize("method", ALL)


def accepted(cases):
    def accepts(method, problem):
        integer = (np.round(problem.A) == problem.A).all()
        return isinstance(problem.objective, METHODS[method].objectives) and (
            integer or method != "spla"
        )

    return [
        (method, name)
        for name, case in cases.items()
        for method in ALL
        if accepts(method, getattr(case, "problem", case)) and name != "flat valley"
    ]


def assert_solves_with_true_bounds(known, result):
    """These methods stop on the gap, which fixes x only to its square root."""
    assert_solves(Known(known.problem, known.fun), result)
    assert_bounds_hold(known, result)
    for found, expected in ((result.x, known.x), (result.y, known.y)):
        if expected is not None:
            np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-3)


@pytest.mark.slow("spla", "feijoo-meyer")
@pytest.mark.parametrize(("method", "name"), accepted(OPTIMAL))
def test_awkward_models(method, name):
    known = OPTIMAL[name]
    if name == "idle free column":  # Any finite x₂ is right.
        known = Known(known.problem, known.fun)
    assert_solves_with_true_bounds(known, solve_by(method, known.problem))


@pytest.mark.slow("spla", "feijoo-meyer")
@pytest.mark.parametrize(("method", "name"), accepted(INFEASIBLE))
def test_infeasible(method, name):
    assert_proves_infeasible(INFEASIBLE[name], solve_by(method, INFEASIBLE[name]))


@pytest.mark.parametrize(("method", "name"), accepted(UNBOUNDED))
def test_unbounded(method, name):
    assert_proves_unbounded(UNBOUNDED[name], solve_by(method, UNBOUNDED[name]))


@pytest.mark.slow("proportional_fairness")
@each_method
@pytest.mark.parametrize("closed_form", [projection, softmax, proportional_fairness])
def test_closed_forms(method, closed_form):
    assert_solves_with_true_bounds(closed_form(), solve_by(method, closed_form().problem))


@pytest.mark.slow("separable")
@pytest.mark.parametrize("method", ["mesa", "feijoo-meyer"])
@pytest.mark.parametrize("kind", ["diagonal", "separable"])
@pytest.mark.parametrize(("m", "n", "density"), [(12, 30, 1), (12, 30, 0.2), (40, 10, 1)])
def test_every_kind_of_row_and_bound(method, kind, m, n, density):
    known = planted(kind, m, n, density=density)
    assert_solves_with_true_bounds(known, gm.solve(known.problem, method))


@pytest.mark.slow
@each_of("netlib", 12)
def test_mesa_finds_its_own_start_on_real_models(data, entry):
    result = gm.solve(problem := entry.read(), "mesa", tol=1e-7)
    assert entry.verdict(problem, result.status, result.fun, result.x) == "solved"


@pytest.mark.slow("spla")
@each_method
@pytest.mark.parametrize(
    ("f", "fun"),
    [(lambda x: 1 / x, 1), (lambda x: jnp.exp(x), 2 * np.exp(2))],
    ids=["pole", "overflow"],
)
def test_a_grid_that_reaches_where_f_is_huge(method, f, fun):
    problem = gm.Problem(gm.Separable(f), [[1, 1]], [4], bounds=(0, 1000))
    assert_solves_with_true_bounds(Known(problem, fun, x=[2, 2]), solve_by(method, problem))


@pytest.mark.slow("spla")
@each_method
@pytest.mark.parametrize(
    ("f", "high", "fun"),
    [
        (lambda x: 1e9 - 1e-7 * x, 1e10, 1e9 - 1e3),
        (lambda x: 1e7 + (x / 1e9 - 1) ** 2, 2e9, 1e7),
        (lambda x: (x / 1e12 - 1) ** 2, None, 0),
    ],
    ids=["a line", "a parabola", "a parabola with no bound"],
)
def test_a_slope_that_rounding_hides_near_x(method, f, high, fun):
    problem = gm.Problem(gm.Separable(f), bounds=(0, high), n=1)
    assert_solves_with_true_bounds(Known(problem, fun), solve_by(method, problem))


@pytest.mark.slow("spla", "feijoo-meyer")
@pytest.mark.parametrize("method", [*ALL, "auto"])
def test_a_variable_in_other_units_is_not_passed_over(method):
    objective = gm.Separable(lambda x: (x / np.array([1, 1e8]) - np.array([0.5, 1])) ** 2)
    result = solve_by(method, gm.Problem(objective, n=2), tol=1e-3)
    assert result.success
    assert result.fun <= 1e-3


@pytest.mark.slow("spla", "feijoo-meyer")
@each_method
def test_a_function_that_is_undefined_on_part_of_the_bounds(method):
    objective = gm.Separable(lambda x: -jnp.log(5 - x) - np.array([1, 2]) * x)
    known = Known(gm.Problem(objective, n=2), np.log(2) - 13, x=[4, 4.5])
    assert_solves_with_true_bounds(known, solve_by(method, known.problem))
    with pytest.raises(gm.InputError, match=r"not finite \(nan\) at x = .* pass such a point"):
        solve_by(method, gm.Problem(objective, [[1, 3]], [18]))


@each_method
def test_terms_that_cancel_in_a_narrow_box_are_not_called_concave(method):
    objective = gm.Separable(lambda x: x**2 - 2e4 * x + 1e8)
    problem = gm.Problem(objective, bounds=(1e4 - 1e-4, 1e4 + 1e-4), n=1)
    assert solve_by(method, problem, tol=1e-6).success


@pytest.mark.slow("spla")
@each_method
def test_the_multiplier_of_a_fixed_variable(method):
    problem = gm.Problem(gm.Separable(lambda x: x**2), [[1, 1]], [4], bounds=([0, 3], [9, 3]))
    np.testing.assert_allclose(solve_by(method, problem).z, [0, 4], atol=1e-3)


@each_method
def test_f_is_evaluated_strictly_inside_the_bounds(method):
    def f(x):
        assert (x > 0).all()
        return -np.array([1, 3]) * np.log(x)

    problem = gm.Problem(gm.Separable(f, lambda x: -np.array([1, 3]) / x), [[1, 1]], [4])
    assert_solves(Known(problem, -3 * np.log(3)), solve_by(method, problem, start=[0, 4]))


@pytest.mark.slow("wells")
@each_method
@pytest.mark.parametrize(
    "f", [lambda x: -(x**2), lambda x: (x**2 - 1) ** 2 + 0.3 * x], ids=["concave", "two wells"]
)
def test_a_function_that_is_not_convex(method, f):
    result = solve_by(method, gm.Problem(gm.Separable(f), bounds=(-3, 9), n=2), start=[0.9, 0.9])
    assert result.status == "not_convex"


@pytest.mark.slow
@each_method
def test_a_function_without_a_minimum_is_not_optimal(method):
    problem = gm.Problem(gm.Separable(lambda x: -jnp.log(x)), n=2)
    assert solve_by(method, problem, max_iter=60).status in ("inaccurate", "iteration_limit")


@pytest.mark.slow("spla", "feijoo-meyer")
@each_method
def test_an_earlier_result_as_the_start(method):
    first = gm.solve(problem := congested_flow(4, 9))
    assert_solves(Known(problem, first.fun), gm.solve(problem, method, start=first))


@each_method
def test_limits_and_the_callback(method):
    problem = congested_flow(4, 9)
    assert gm.solve(problem, method, max_iter=0).status == "iteration_limit"
    assert gm.solve(problem, method, time_limit=0).status == "time_limit"
    stopped = gm.solve(problem, method, callback=lambda record: record.iteration == 2)
    assert (stopped.status, stopped.nit) == ("interrupted", 2)
    assert stopped.residual < 1e-9


@each_method
@pytest.mark.parametrize("after", [0, 30], ids=["finding the start", "in a later stage"])
def test_the_clock_and_ctrl_c_reach_into_a_subproblem(monkeypatch, method, after):
    steps, step, clock = [], PrimalDual.step, time.perf_counter
    problem = congested_flow(4, 9)

    def counted(*arguments):
        steps.append(None)
        if len(steps) > after and interrupt:
            raise KeyboardInterrupt
        return step(*arguments)

    monkeypatch.setattr(PrimalDual, "step", counted)
    monkeypatch.setattr(time, "perf_counter", lambda: clock() + 1e6 * (len(steps) > after))
    interrupt = False
    late = gm.solve(problem, method, time_limit=1e3)
    assert (late.status, late.inner_nit) == ("time_limit", after + 1)
    interrupt, steps[:] = True, []
    with pytest.raises(gm.Interrupted) as caught:
        gm.solve(problem, method)
    assert caught.value.result.inner_nit == after
    assert (caught.value.result.residual < 1e-9) == (after > 0)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("mesa", {"segments": 2}),
        ("mesa", {"literal": "yes"}),
        ("spla", {"epsilon": 0}),
        ("spla", {"subdeterminant": 0.5}),
        ("feijoo-meyer", {"shrink": 1}),
        ("feijoo-meyer", {"line_search": "armijo"}),
    ],
    ids=str,
)
def test_a_bad_option_is_named(method, options):
    with pytest.raises(gm.InputError, match=f"options: {next(iter(options))}"):
        gm.solve(projection().problem, method, options=options)
