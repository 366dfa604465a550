"""Scaling must undo wild units, and must not mistake decay or negligible entries for them."""

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse

import gramian as gm
from tests.ipm.hard_scales import regulator
from tests.known import INF, Known, assert_solves, in_other_units, planted

ALONE = {"presolve": False}


def chain(coupling, steps=50):
    plant = [[0.9, coupling], [coupling, 0.9]]
    return regulator(plant, [[0.1], [0.1]], [1, 1], steps, most_input=5, most_state=5)


@pytest.mark.parametrize("coupling", [1e-2, 1e-6])
def test_a_chain_of_equations(backend, coupling):
    known = chain(coupling)
    assert_solves(known, gm.solve(known.problem, backend=backend, options=ALONE, max_iter=12))


def test_a_chain_in_wild_units(backend):
    known, rng = chain(1e-3), np.random.default_rng(0)
    problem = in_other_units(known.problem, *(10 ** rng.uniform(-8, 8, k) for k in (100, 150)))
    result = gm.solve(problem, backend=backend, options=ALONE, max_iter=12)
    assert_solves(Known(problem, known.fun), result)


@pytest.mark.parametrize("decay", [0.01, 0.5, 0.9])
def test_a_stock_that_decays(decay):
    """Prices are level, so each period buys just what it needs."""
    needs, stays = np.linspace(1, 5, 200), scipy.sparse.eye_array(200)
    A = scipy.sparse.hstack([decay * scipy.sparse.eye_array(200, k=-1) - stays, stays])
    problem = gm.Problem(np.repeat([0, 1], 200), A, needs)
    assert_solves(Known(problem, needs.sum()), gm.solve(problem, options=ALONE, max_iter=12))


@pytest.mark.parametrize("noise", [1e-16, 1e-100, 1e-310])
def test_a_negligible_column_or_row(backend, noise):
    column = [[1, 1, noise]], [1]
    for known in [
        Known(gm.Problem([1, 2, 1], *column), 1, x=[1, 0, 0]),
        Known(gm.Problem([1, 2, -1], *column, bounds=(0, 3)), -2, x=[1, 0, 3]),
        Known(gm.Problem([-1, -2], [[1, 1], [noise, noise]], row_bounds=(-INF, 1)), -2, x=[0, 1]),
    ]:
        assert_solves(known, gm.solve(known.problem, backend=backend, options=ALONE, max_iter=12))


def test_a_negligible_column_under_a_curve():
    problem = gm.Problem(gm.Entropy(), [[1, 1, 1e-300]], [1])
    known = Known(problem, -np.log(2) - 1 / np.e, x=[0.5, 0.5, 1 / np.e])
    assert_solves(known, gm.solve(problem, max_iter=12))
    problem = gm.Problem(gm.Quadratic(np.eye(3), [0, 0, -1]), [[1, 1, 1e-100]], [1])
    assert_solves(Known(problem, -0.25, x=[0.5, 0.5, 1]), gm.solve(problem, max_iter=12))


def test_a_column_in_small_units_is_not_negligible():
    problem = gm.Problem([2, 3, 1e-16], [[1, 1, 1e-16]], [1])
    assert_solves(Known(problem, 1), gm.solve(problem, max_iter=12))


@pytest.mark.parametrize("covering", [True, False])
def test_a_kernel_that_is_mostly_tails(covering):
    rng = np.random.default_rng(1)
    K = np.exp(-(((np.linspace(0, 1, 30)[:, None] - rng.uniform(-1, 2, 150)) / 0.05) ** 2))
    sign, A = (1, -K) if covering else (-1, K.T)
    c, b = sign * rng.uniform(1, 2, A.shape[1]), np.full(len(A), -sign)
    problem = gm.Problem(c, A, row_bounds=(-INF, b))
    known = Known(problem, scipy.optimize.linprog(c, A, b).fun)
    assert_solves(known, gm.solve(problem, options=ALONE, max_iter=20))


def test_a_side_that_fixed_columns_cancel_is_not_magnified():
    A = np.array([[0.1, 0.2, 0, 0], [0, 0, 1e9, 1e9]]) * 1e9
    problem = gm.Problem([0, 0, 1, 2], A, [np.nextafter(3e8, INF), 1], bounds=([1, 1, 0, 0], 1))
    assert gm.solve(problem, options=ALONE, max_iter=12).success


OBJECTIVES = {
    "linear": lambda k, c: gm.Linear(k * c),
    "level at the start": lambda k, c: gm.Quadratic(k * np.diag(c)),
    "quadratic": lambda k, c: gm.Quadratic(k * np.eye(c.size), -k * c),
    "entropy": lambda k, c: gm.Entropy(k * c, weight=k),
    "function": lambda k, c: gm.Separable(
        lambda x: k * c * (x - 1) ** 4,
        grad=lambda x: 4 * k * c * (x - 1) ** 3,
        hess=lambda x: 12 * k * c * (x - 1) ** 2,
    ),
}


@pytest.mark.parametrize("kind", OBJECTIVES)
def test_a_factor_on_the_objective_does_not_change_the_iterates(kind):
    rng = np.random.default_rng(0)
    A, c = rng.uniform(0, 1, (4, 10)), 10 ** rng.uniform(-2, 2, 10)

    def iterates(factor):
        seen, problem = [], gm.Problem(OBJECTIVES[kind](factor, c), A, A @ np.linspace(1, 9, 10))
        gm.solve(problem, max_iter=3, callback=lambda record: seen.append(record.x))
        return seen

    for factor in (1e-12, 3.0, 1e12):
        np.testing.assert_allclose(iterates(factor), iterates(1.0), rtol=1e-6, atol=1e-9)


def test_scaling_can_be_turned_off(backend):
    known = planted("linear", 6, 12)
    on, off = (
        gm.solve(known.problem, backend=backend, options={"scaling": b}) for b in (True, False)
    )
    assert_solves(known, off)
    assert on.history[0].fun != off.history[0].fun


def test_scipy_turns_it_off_with_a_zero():
    lp = {"c": [100, 200, 300], "A_eq": [[1, 10, 100]], "b_eq": [1000]}
    on, off = (gm.linprog(**lp, options={"scaling": flag, "maxiter": 1}) for flag in (1, 0))
    assert on.fun != off.fun


def test_the_option_is_a_flag():
    with pytest.raises(gm.InputError, match="scaling"):
        gm.solve(gm.Problem([1]), options={"scaling": "no"})


@pytest.mark.parametrize("size", [1, 1e12])
def test_a_model_without_rows_is_scaled_by_its_curvature(size):
    rng = np.random.default_rng(0)
    B, data = rng.normal(size=(30, 12)), rng.normal(size=30)
    units = 10 ** rng.uniform(-8, 8, 12) / size
    x, _ = scipy.optimize.nnls(B, data)
    wild = B * units
    result = gm.solve(gm.Problem(gm.Quadratic(wild.T @ wild, -data @ wild)), max_iter=14)
    assert result.success
    np.testing.assert_allclose(result.x * units, x, atol=1e-4)
