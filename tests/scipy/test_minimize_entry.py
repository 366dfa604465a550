"""`gm.minimize` and `gm.scipy_method`, against closed forms and SciPy's own methods."""

import math

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.optimize import BFGS, Bounds, LinearConstraint, NonlinearConstraint, OptimizeWarning
from scipy.sparse.linalg import aslinearoperator
from scipy.special import softmax

import gramian as gm

RANDOM = np.random.default_rng(3)
B, D, C = RANDOM.normal(size=(15, 6)), RANDOM.normal(size=15), RANDOM.normal(size=6)
WEIGHTS = np.arange(1.0, 7.0)
SIMPLEX = {"bounds": [(0, None)] * 6, "constraints": {"type": "eq", "fun": lambda x: sum(x) - 1}}
# The nearest point to TARGET in a triangle is (1.4, 1.7), where only the first row binds.
TARGET, A, LOW = (
    np.array([1, 2.5]),
    np.array([[1.0, -2], [-1, -2], [-1, 2]]),
    np.array([-2, -6, -2]),
)


def distance(x, target):
    return np.sum((x - target) ** 2)


def slope(x, target):
    return 2 * (x - target)


def through_scipy(fun, x0, **keywords):
    return scipy.optimize.minimize(fun, x0, method=gm.scipy_method, **keywords)


@pytest.fixture(params=[gm.minimize, through_scipy])
def minimize(request):
    return request.param


def nearest(minimize, fun=distance, **keywords):
    usual = {"args": (TARGET,), "jac": slope, "constraints": LinearConstraint(A, LOW)}
    return minimize(fun, [2, 0], **usual | keywords)


def assert_nearest(result):
    assert (result.success, result.status) == (True, 0)
    assert_allclose([*result.x, result.fun, *result.jac], [1.4, 1.7, 0.8, 0.8, -1.6], atol=1e-7)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"args": TARGET},
        {"fun": lambda x, t: (distance(x, t), list(slope(x, t))), "jac": True},
        {"fun": lambda x, t: np.array([distance(x, t)]), "jac": lambda x, t: slope(x, t)[:, None]},
        {"hess": lambda x, t: 2 * np.eye(2)},
        {"hess": lambda x, t: 2 * scipy.sparse.eye_array(2)},
        {"hess": lambda x, t: aslinearoperator(2 * np.eye(2))},
        {"hessp": lambda x, p, t: 2 * p},
        {"hess": BFGS()},
        {"hess": "2-point"},
        {"bounds": Bounds(0, np.inf)},
        {"bounds": Bounds([0, -1], [9, 9])},
        {"bounds": ((0, None), (np.array([0.0]), 9))},
        {"constraints": [LinearConstraint(scipy.sparse.csr_array(A[:2]), LOW[:2])]},
        {"constraints": NonlinearConstraint(lambda x: A @ x, LOW, np.inf)},
        {"constraints": {"type": "ineq", "fun": lambda x: A @ x - LOW, "jac": lambda x: A}},
        {"constraints": {"type": "eq", "fun": lambda x: x[0] - 2 * x[1] + 2}},
        {
            "constraints": [
                {"type": "ineq", "fun": lambda x, i: A[i] @ x - LOW[i], "args": (i,)}
                for i in range(3)
            ]
        },
        {"constraints": {"type": "ineq", "fun": lambda x, i: A[i] @ x - LOW[i], "args": 0}},
        {"options": {"maxiter": np.float32(50), "presolve": 0}},
        {"tol": 1e-10, "options": {"maxiter": 1e3, "ftol": 1e-9}},
    ],
)
def test_forms_of_the_arguments(minimize, keywords):
    assert_nearest(nearest(minimize, **keywords))


def test_multipliers_are_those_of_slsqp_and_trust_constr():
    rows = [LinearConstraint(B[:2], 0.5), LinearConstraint(np.ones(6), 1, 1)]
    call = {"args": (C,), "jac": slope, "constraints": rows, "tol": 1e-10}
    ours = gm.minimize(distance, np.zeros(6), **call)
    theirs = scipy.optimize.minimize(distance, np.zeros(6), method="SLSQP", **call)
    assert_allclose(ours.multipliers, theirs.multipliers, atol=1e-6)
    assert_allclose(slope(ours.x, C) + B[:2].T @ ours.v[0] + ours.v[1], 0, atol=1e-8)


@pytest.mark.filterwarnings("ignore:Equality and inequality constraints")
def test_each_side_of_a_row_has_its_multiplier_where_slsqp_puts_it():
    mixed = LinearConstraint(B[:3], [1, -0.1, -np.inf], [1, 0.1, -4])
    rows = [mixed, LinearConstraint(B[3:5], -0.2, 0.2), LinearConstraint(B[5], ub=-3)]
    call = {"args": (C,), "jac": slope, "constraints": rows, "tol": 1e-10}
    ours = gm.minimize(distance, np.zeros(6), **call)
    theirs = scipy.optimize.minimize(distance, np.zeros(6), method="SLSQP", **call)
    assert_allclose(ours.multipliers, theirs.multipliers, atol=1e-6)


@pytest.mark.parametrize(
    ("fun", "keywords", "x"),
    [
        (lambda x: np.sum((B @ x - D) ** 2), {}, np.linalg.lstsq(B, D)[0]),
        (lambda x: np.sum((B @ x - 1e4 * D) ** 2), {}, np.linalg.lstsq(B, 1e4 * D)[0]),
        (
            lambda x: np.sum((B @ x - D) ** 2),
            {"bounds": Bounds(0)},
            scipy.optimize.nnls(B, D)[0],
        ),
        (lambda x: 1e6 + np.cosh(x - C).sum(), {}, C),
        (lambda x: x @ np.log(x) + 3 * C @ x, SIMPLEX, softmax(-3 * C)),
        (lambda x: -sum(map(lambda w, v: w * math.log(v), WEIGHTS, x)), SIMPLEX, WEIGHTS / 21),
        (lambda x: 1e-6 * WEIGHTS @ x**2, SIMPLEX, 1 / WEIGHTS / np.sum(1 / WEIGHTS)),
        (lambda x: C @ x, SIMPLEX, np.eye(6)[C.argmin()]),
        (lambda x: x @ x, {"bounds": [(2, 2), *[(None, -1)] * 5]}, [2, -1, -1, -1, -1, -1]),
    ],
)
def test_a_plain_function_gets_differences_and_a_warning(fun, keywords, x):
    with pytest.warns(OptimizeWarning, match="differences"):
        result = gm.minimize(fun, np.zeros(6), **keywords)
    assert result.success
    assert_allclose(result.x, x, rtol=1e-6, atol=1e-6)


def test_differences_stay_inside_the_bounds_and_are_counted():
    points = []

    def fun(x):
        points.append(x)
        return np.sum((x - [-1, 0.5, 2]) ** 2)

    result = gm.minimize(fun, [0, 0, 7], jac="3-point", bounds=[(0, 1)] * 3)
    assert_allclose(result.x, [0, 0.5, 1], atol=1e-6)
    assert np.min(points) > 0 and np.max(points) < 1 and result.nfev == len(points)


@pytest.mark.parametrize("jac", ["3-point", lambda x: [1 - 1 / float(v) for v in x], True])
def test_a_function_may_raise_beyond_its_domain(jac):
    def fun(x):
        value = sum(v - math.log(v) for v in x)
        return (value, 1 - 1 / x) if jac is True else value

    result = gm.minimize(fun, [5, 9], jac=jac)
    assert result.success
    assert_allclose(result.x, 1, atol=1e-7)
    with pytest.raises(ValueError, match=r"math domain error|expected a positive input"):
        gm.minimize(fun, [-5, 9], jac=jac)


@pytest.mark.slow
@pytest.mark.parametrize("coarse", [lambda v: float(np.float32(v)), lambda v: round(v, 6)])
def test_coarse_values_still_lead_to_the_optimum(coarse):
    result = gm.minimize(lambda x: coarse(distance(B[:, :3] @ x, D)), np.zeros(3), jac="3-point")
    assert_allclose(result.x, np.linalg.lstsq(B[:, :3], D)[0], atol=1e-3)


def test_jax_differentiates_its_own_functions(minimize):
    result = nearest(minimize, lambda x, t: jnp.sum((x - t) ** 2), jac=None)
    assert_nearest(result)
    assert result.njev == 0


def test_a_jax_function_that_cannot_be_traced_gets_differences():
    with pytest.warns(OptimizeWarning, match="differences"):
        result = gm.minimize(lambda x: jnp.sum(np.cosh(x - 0.1)), [1.0])
    assert result.success and result.x == pytest.approx(0.1)


@pytest.mark.slow
def test_numpy_functions_run_on_the_jax_backend():
    with pytest.warns(OptimizeWarning, match="differences"):
        result = nearest(through_scipy, jac=None, options={"backend": "jax"})
    assert result.gramian.backend == "jax"
    assert_nearest(result)


def test_the_three_forms_of_callback(minimize):
    points, values, states = [], [], []
    result = nearest(minimize, callback=points.append)
    nearest(minimize, callback=lambda intermediate_result: values.append(intermediate_result.fun))
    stopped = nearest(minimize, callback=lambda x, state: states.append(state) or state.nit == 2)
    assert len(points) == result.nit
    assert_allclose(values, [distance(x, TARGET) for x in points])
    assert (stopped.status, stopped.success, len(states)) == (99, False, 2)


def test_stop_iteration_stops(minimize):
    def stop(x):
        raise StopIteration

    result = nearest(minimize, callback=stop)
    assert (result.status, result.success, result.nit) == (99, False, 1)


@pytest.mark.parametrize(
    ("keywords", "status"),
    [
        ({"options": {"maxiter": 1}}, 1),
        ({"bounds": [(0, 1), (5, 6)]}, 2),
        ({"fun": lambda x, t: x[0], "jac": lambda x, t: [1, 0], "constraints": ()}, 4),
        ({"fun": lambda x, t: -x @ x, "jac": "2-point", "bounds": (0, 2)}, 5),
    ],
)
def test_only_an_optimum_is_a_success(keywords, status):
    result = nearest(gm.minimize, **keywords)
    assert (result.status, result.success) == (status, False)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: 1 - x @ x,
        lambda x: x[0] * x[1],
        lambda x: 3 - np.abs(x).sum(),
        lambda x: 50 - max(x),
        lambda x: math.log(x[0]),
        lambda x: 5 - np.exp(x[0]),
        lambda x: [x[0], x[1] - 1e-9 * x[0] ** 2],
        # Linear everywhere but around the answer.
        lambda x: 100 + x[0] + max(0, 1e-3 - abs(x - TARGET).max()),
    ],
)
def test_a_nonlinear_constraint_is_refused(minimize, fun):
    with pytest.raises(gm.InputError, match=r"constraints\[0\] is nonlinear"):
        nearest(minimize, constraints={"type": "ineq", "fun": fun})


def test_a_constraint_need_be_linear_only_within_the_bounds():
    ball = {"type": "ineq", "fun": lambda x: 2.5 - np.abs(x).sum()}
    assert_allclose(nearest(gm.minimize, constraints=ball, bounds=Bounds(0)).x, [0.5, 2], atol=1e-7)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"constraints": {"type": "le", "fun": sum}}, '"type" is'),
        ({"constraints": {"type": "eq"}}, "fun: expected a function"),
        ({"constraints": [sum]}, "expected a LinearConstraint"),
        ({"constraints": LinearConstraint([1, 1, 1], 0, 1)}, "has 3 columns"),
        ({"bounds": [(1, 0), (0, 1)]}, "is above"),
        ({"jac": "exact"}, "jac: expected a function"),
        ({"jac": True}, "the value and the gradient"),
        ({"fun": lambda x, t: x, "jac": None}, "returned shape"),
        ({"method": "newton"}, "there is no 'newton'"),
    ],
)
def test_mistakes_are_named(keywords, message):
    with pytest.raises(gm.InputError, match=message):
        nearest(gm.minimize, **keywords)


def test_a_misspelt_option_is_not_swallowed(minimize):
    with pytest.warns(OptimizeWarning, match="'max_iterations'"):
        nearest(minimize, options={"max_iterations": 1})
