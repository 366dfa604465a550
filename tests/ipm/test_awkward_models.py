"""Kinds of model on which solvers are known to fail."""

import jax.numpy as jnp
import numpy as np
import pytest

import gramian as gm
from tests.known import INF, Known, assert_proves_infeasible, assert_proves_unbounded, assert_solves

TRANSPORT = np.vstack([np.kron(np.eye(2), np.ones(3)), np.kron(np.ones(2), np.eye(3))])
COSTS = [8, 6, 10, 9, 12, 13]
DISTANCE = gm.Quadratic(2 * np.eye(2), [-2, -4], 5)

OPTIMAL = {
    "dependent equalities": Known(gm.Problem(COSTS, TRANSPORT, [20, 30, 10, 25, 15]), 465),
    "everything fixed": Known(
        gm.Problem([2, -1], [[1, 1]], row_bounds=(None, 9), bounds=([3, 4], [3, 4])), 2, x=[3, 4]
    ),
    "idle free column": Known(
        gm.Problem([1, 0], [[1, 0]], row_bounds=(3, None), bounds=([0, None], None)), 3, x=[3, 0]
    ),
    "no rows": Known(gm.Problem([1, -2], bounds=(1, 4)), -7, x=[1, 4]),
    "a square system": Known(
        gm.Problem([1, 1], [[1, 2], [3, 1]], [5, 5], bounds=None), 3, x=[1, 2]
    ),
    "a cost that is constant on the rows": Known(
        gm.Problem([0.1, 0.2, 0.3], [[1, 2, 3]], [7]), 0.7
    ),
    "no objective": Known(gm.Problem([0, 0], [[1, -1]], [2]), 0),
    "infinite right-hand side": Known(
        gm.Problem([-1, -1], [[1, 2], [1, -1]], row_bounds=(None, [6, INF])), -6, y=[-1, 0]
    ),
    "a big number for no bound": Known(
        gm.Problem(DISTANCE, [[1, 1]], [1], bounds=(-1e9, 1e9)), 2, x=[0, 1]
    ),
    "a big number for no bound, on a function": Known(
        gm.Problem(lambda x: (x[0] - 1) ** 2 + (x[1] - 2) ** 2, [[1, 1]], [1], bounds=(-1e9, 1e9)),
        2,
        x=[0, 1],
    ),
    "a big number for no bound, on an LP": Known(
        gm.Problem(
            [1, 2], [[1, 1], [1, -1]], row_bounds=([1, -1e15], [1e15, 3]), bounds=(-1e12, 1e12)
        ),
        0,
        x=[2, -1],
    ),
    "no inequality at all": Known(
        gm.Problem(gm.Quadratic(np.eye(3)), [[1, 1, 1]], [3], bounds=None), 1.5, x=[1, 1, 1]
    ),
    "no interior": Known(gm.Problem([1, 2, 3], [[1, 1, 0], [0, 1, 1]], [0, 5]), 15, x=[0, 0, 5]),
    "mixed units": Known(
        gm.Problem([1e-6, 1e6], [[1e-7, 1e4]], row_bounds=(1, None)), 10, x=[1e7, 0]
    ),
    "a tiny cost over a long way": Known(gm.Problem([-1e-9], [[1e-9]], row_bounds=(None, 1)), -1),
    "an optimum far from the start": Known(
        gm.Problem(gm.Quadratic(np.eye(2), [-1e6, -3e6])), -5e12, x=[1e6, 3e6]
    ),
    "a steep exponential": Known(
        gm.Problem(lambda x: jnp.exp(50 * x[0]) - 100 * x[0], n=1), 2 - 2 * np.log(2)
    ),
    "a tiny gradient throughout": Known(
        gm.Problem(lambda x: jnp.sum((x / 1e12 - 1) ** 2), n=2, bounds=None), 0, x=[1e12, 1e12]
    ),
    "entropy forced to zero": Known(
        gm.Problem(gm.Entropy(), [[1, 1, 1], [1, 1, 0]], [1, 1]), -np.log(2), x=[0.5, 0.5, 0]
    ),
    "entropy fixed at zero": Known(
        gm.Problem(gm.Entropy(), [[1, 1, 1]], [1], bounds=(None, [1, 1, 0])), -np.log(2)
    ),
    "newton overshoots": Known(
        gm.Problem(
            lambda x: jnp.sqrt(1 + (x - np.array([30, -10])) ** 2).sum(),
            [[1, 1]],
            [20],
            bounds=None,
        ),
        2,
        x=[30, -10],
    ),
    "an infinite slope at a fixed variable": Known(
        gm.Problem(lambda x: jnp.sqrt(x).sum(), [[1, 1]], [4], bounds=(0, [0, 9]), maximize=True), 2
    ),
}

INFEASIBLE = {
    "dependent and contradictory": gm.Problem(COSTS, TRANSPORT, [20, 30, 10, 25, 16]),
    "empty row": gm.Problem([1, 1], [[0, 0]], [2]),
    "against the bounds": gm.Problem([1, 1], [[1, 1]], [3], bounds=(0, 1)),
    "hidden by a huge x": gm.Problem(
        [0, 0, 1], [[-1, 3, 3], [-1, 3, 3]], row_bounds=([1, None], [None, 0]), bounds=(0, 1e9)
    ),
    "with a ray as well": gm.Problem([-1, -1], [[1, -1], [-1, 1]], row_bounds=(1, None)),
    "with a function": gm.Problem(gm.Separable(lambda x: -jnp.log(x)), [[1, 1]], [-1]),
}

UNBOUNDED = {
    "flat direction": gm.Problem(
        gm.Quadratic([[2, 0], [0, 0]], [0, -1]), [[1, 1]], row_bounds=(1, None)
    ),
    "flat valley": gm.Problem(gm.Quadratic([[1, -1], [-1, 1]], [-1, 0]), bounds=None),
    "maximised": gm.Problem([1, 1], [[1, -1]], [2], maximize=True),
}


@pytest.mark.slow("strict")
@pytest.mark.parametrize("name", OPTIMAL)
def test_optimal(backend, name):
    assert_solves(OPTIMAL[name], gm.solve(OPTIMAL[name].problem, backend=backend))


@pytest.mark.slow("strict")
@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasible(backend, name):
    result = gm.solve(INFEASIBLE[name], backend=backend)
    assert_proves_infeasible(INFEASIBLE[name], result)
    assert result.fun == INF


@pytest.mark.parametrize("name", UNBOUNDED)
def test_unbounded(backend, name):
    result = gm.solve(UNBOUNDED[name], backend=backend)
    assert_proves_unbounded(UNBOUNDED[name], result)
    assert result.fun == (INF if UNBOUNDED[name].maximize else -INF)


def test_messages_name_what_conflicts_and_what_runs_away():
    names = {"row_names": ["fine", "empty"], "column_names": ["steel", "gold"]}
    conflict = gm.solve(gm.Problem([1, 1], [[1, 1], [0, 0]], [1, 2], **names)).message
    assert 'row "empty"' in conflict
    assert "fine" not in conflict
    runaway = gm.solve(gm.Problem([1, -1], [[1, 0], [0, 0]], [1, 0], **names)).message
    assert 'column "gold"' in runaway
    assert "steel" not in runaway


@pytest.mark.parametrize("f", [lambda x: -x.sum(), lambda x: -jnp.log(x).sum()])
def test_a_function_without_a_minimum_is_neither_optimal_nor_unbounded(f):
    assert gm.solve(gm.Problem(f, n=2)).status in ("inaccurate", "iteration_limit")


@pytest.mark.parametrize(
    ("objective", "bounds"),
    [
        (lambda x: x[0] ** 2 - x[1] ** 2, (0, 1)),
        (lambda x: x[0] * x[1], None),
        (gm.Separable(lambda x: -(x**2)), (-1, 1)),
        (gm.Separable(lambda x: (x**2 - 1) ** 2 + 0.3 * x), (-3, 9)),
    ],
    ids=["saddle", "saddle at the start", "concave", "local minimum"],
)
def test_a_function_that_is_not_convex(backend, objective, bounds):
    result = gm.solve(gm.Problem(objective, bounds=bounds, n=2), backend=backend, start=[0.9, 0.9])
    assert (result.status, result.bound) == ("not_convex", -INF)


@pytest.mark.parametrize("as_function", [False, True])
def test_a_covariance_that_is_convex_but_for_rounding(backend, as_function):
    rng = np.random.default_rng(0)
    Q = np.linalg.qr(rng.normal(size=(8, 8)))[0]
    exact, nicked = (Q * np.r_[3, 2, 1, np.full(5, least)] @ Q.T for least in (0, -3e-6))
    c = rng.uniform(-1, 0, 8)
    objective = (lambda x: x @ nicked @ x / 2 + c @ x) if as_function else gm.Quadratic(nicked, c)
    result = gm.solve(gm.Problem(objective, np.ones((1, 8)), [1]), backend=backend)
    assert result.success
    reference = gm.solve(gm.Problem(gm.Quadratic(exact, c), np.ones((1, 8)), [1]))
    assert result.fun == pytest.approx(reference.fun, abs=2e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("low", [0, -1])
def test_least_variance_with_a_singular_covariance_written_to_six_digits(low, seed):
    factors = np.random.default_rng(seed).normal(size=(60, 20))
    written = np.vectorize(lambda entry: float(f"{entry:.5e}"))(factors @ factors.T / 20)
    problem = gm.Problem(gm.Quadratic(written), np.ones((1, 60)), [1], bounds=(low, 1))
    result = gm.solve(problem)
    assert result.success
    assert result.x @ written @ result.x / 2 == pytest.approx(0, abs=1e-6)


def test_a_huge_start_does_not_hide_a_contradiction():
    problem = gm.Problem([0, 0], [[1, -1], [1, -1]], [0, 1])
    assert_proves_infeasible(problem, gm.solve(problem, start=[1e9, 1e9]))


def test_a_limit_does_not_hide_a_certificate_that_is_at_hand():
    assert_proves_infeasible(
        INFEASIBLE["empty row"], gm.solve(INFEASIBLE["empty row"], max_iter=10)
    )


@pytest.mark.parametrize("dtype", [np.float32, np.int8, np.uint16])
def test_float32_and_integer_arrays_get_the_float64_answer(backend, dtype):
    c, A, b = (np.array(each, dtype) for each in (COSTS, TRANSPORT, [20, 30, 10, 25, 15]))
    problem = gm.Problem(c, A, b)
    assert_solves(Known(problem, 465), gm.solve(problem, backend=backend))
