"""`verify` accepts true answers, and is not fooled by points made to look like them."""

import jax.numpy as jnp
import numpy as np
import pytest

import gramian as gm
from gramian import loading, verify
from tests.known import INF, planted, textbook

TOL = 1e-8


def judged(backend, problem, x, y):
    with backend.active():
        loaded = loading.load(problem, backend)
        _, metrics = verify.measure(loaded, backend.asarray(x), backend.asarray(y), TOL)
        return verify.Metrics(*map(float, metrics))


def certifies(backend, check, problem, vector):
    with backend.active():
        return check(loading.load(problem, backend), backend.asarray(vector)) is not None


def test_the_metrics_of_a_point_worked_out_by_hand(backend):
    problem = gm.Problem([1, 2], [[1, 1]], [4], bounds=(0, [3, INF]))
    metrics = judged(backend, problem, [2, 3], [1.5])
    assert metrics[:4] == pytest.approx((8, 1.5 * 4 - 0.5 * 3, 3.5 / 8, 1 / 6))


@pytest.mark.first_tier
def test_an_exact_answer_has_no_gap(backend):
    known = textbook()
    metrics = judged(backend, known.problem, known.x, -np.array(known.y))
    assert metrics[:4] == (-36, -36, pytest.approx(0, abs=1e-17), 0)  # The rounding of f itself.


IMPOSTORS = {
    "a vertex that is not the best": (gm.Problem([1, 2], [[1, 1]], [1]), [0, 1], [2]),
    "a point off its row": (gm.Problem([1, 2], [[1, 1]], [1]), [1 + 1e-6, 0], [1 + 1e-6]),
    "a multiplier of the wrong sign": (gm.Problem([1], [[1]], row_bounds=(None, 1)), [1], [1]),
    "a small cost in a small column": (
        gm.Problem([-1e-9], [[1e-9]], row_bounds=(None, 1)),
        [0],
        [0],
    ),
    "a small cost in a wide box": (gm.Problem([1e-12], bounds=(-1e9, 1e9)), [0], []),
    "a small slope at a large x": (gm.Problem([1e-12], bounds=None), [1e6], []),
    "a small gradient throughout": (gm.Problem([-1e-12], bounds=None), [0], []),
    "a value that is all rounding": (
        gm.Problem(gm.Quadratic([[1, -1], [-1, 1]]), bounds=None),
        [1e9, 1e9],
        [],
    ),
    "far down a valley": (
        gm.Problem(gm.Quadratic([[1, -1], [-1, 1]], [-1, 0]), bounds=None),
        [1e15, 1e15],
        [],
    ),
    "a slope that fades too slowly": (gm.Problem(lambda x: -jnp.log(x[0]), n=1), [1e30], []),
    "huge multipliers that cancel": (
        gm.Problem([1, 2], [[1, 1], [1, 1]], [1, 1]),
        [0, 1],
        [2.0**33 + 2, -(2.0**33)],
    ),
    "NaN": (gm.Problem([1, 2], [[1, 1]], [1]), [1, 0], [np.nan]),
}


@pytest.mark.parametrize("name", IMPOSTORS)
def test_impostors_are_not_optimal(backend, name):
    assert not judged(backend, *IMPOSTORS[name]).optimal(TOL)


@pytest.mark.parametrize("kind", ["linear", "diagonal", "quadratic", "separable", "smooth"])
def test_the_bound_holds_at_any_point(backend, kind):
    known, rng = planted(kind, 5, 8), np.random.default_rng(1)
    stated = known.problem
    bounds = tuple(np.clip(side, -9, 9) for side in stated.bounds)
    problem = gm.Problem(stated.objective, stated.A, row_bounds=stated.row_bounds, bounds=bounds)
    for _ in range(3):
        assert (
            -INF
            < judged(backend, problem, rng.normal(size=8), rng.normal(size=5)).bound
            <= known.fun
        )


@pytest.mark.parametrize(
    ("objective", "y", "dual_value"),
    [
        (gm.Entropy([1, 2]), 0.5, 0.5 - np.exp(-1.5) - np.exp(-2.5)),
        (gm.Quadratic(np.diag([2, 4]), [1, 5]), 3, 3 - 1),
    ],
)
def test_a_conjugate_gives_the_dual_function_wherever_x_is(backend, objective, y, dual_value):
    for x in ([0.01, 0.02], [3, 5]):
        metrics = judged(backend, gm.Problem(objective, [[1, 1]], [1]), x, [y])
        assert metrics.bound == pytest.approx(dual_value)


@pytest.mark.parametrize(
    ("A", "b", "y", "valid"),
    [
        ([[1, 1]], [-1], [-1], True),
        ([[1, 1]], [-1], [1], False),
        ([[1, 1]], [-1], [0], False),
        ([[1e-12, -1]], [1], [1], False),
        ([[1, -1], [1, -1 - 1e-10]], [1, 0], [1, -1], False),
        ([[1, 0], [0, 1], [1, 1]], [0.1, 0.2, 0.3], [1, 1, -1], False),
        ([[1, 0], [0, 1], [1, 1]], [0.1, 0.2, 0.29], [1, 1, -1], True),
    ],
)
def test_certificates_of_infeasibility(backend, A, b, y, valid):
    assert certifies(backend, verify.farkas_certificate, gm.Problem([0, 0], A, b), y) == valid


@pytest.mark.parametrize(
    ("objective", "row", "direction", "valid"),
    [
        ([-1, 0], [1, -1], [2, 2], True),
        ([1, 0], [1, -1], [1, 1], False),
        ([1, 0], [1, -1], [-1, -1], False),
        ([-1, 0], [1e-12, 1], [1, 0], False),
        (gm.Quadratic([[1 + 1e-10, -1], [-1, 1]], [-1, 0]), [1, -1], [1, 1], False),
        (gm.Quadratic(np.diag([1e-12, 0]), [-1, 0]), [1, -1], [1, 1], False),
    ],
)
def test_certificates_of_unboundedness(backend, objective, row, direction, valid):
    problem = gm.Problem(objective, [row], [1])
    assert certifies(backend, verify.ray_certificate, problem, direction) == valid


def test_huge_multipliers_that_cancel_prove_nothing_beyond_their_rounding(backend):
    problem = gm.Problem([1, 1], [[1, 1], [1, 1]], [1, 1])
    assert 1e-5 < judged(backend, problem, [0.5, 0.5], [2.0**40 + 1, -(2.0**40)]).gap < 1e-3
