"""An objective that goes wrong only on the way to its optimum is reported, with the point."""

import itertools
import re

import jax.numpy as jnp
import numpy as np
import pytest

import gramian as gm
from tests.known import assert_proves_infeasible

TARGET, EDGE = np.array([5.0, 1.0]), 3.5


def squares(x):
    return (np.asarray(x) - TARGET) ** 2


def slopes(x):
    return 2 * (np.asarray(x) - TARGET)


def beyond_the_edge(function, fault):
    return lambda x: fault(x) if float(x[0]) > EDGE else function(x)


def nan(x):
    return np.full(2, np.nan)


FAULTS = {
    "traced": (gm.Separable(lambda x: (x - TARGET) ** 2 + 0 * jnp.sqrt(EDGE - x)), "is NaN"),
    "value": (gm.Separable(beyond_the_edge(squares, nan), slopes), "value is NaN"),
    "gradient": (gm.Separable(squares, beyond_the_edge(slopes, nan)), "gradient is NaN"),
    "shape": (
        gm.Separable(beyond_the_edge(squares, lambda x: np.ones(3)), slopes),
        "f returned shape (3,), not shape (2,)",
    ),
    "raises": (
        gm.Separable(squares, beyond_the_edge(slopes, lambda x: 1 / 0)),
        "grad raised ZeroDivisionError",
    ),
    "complex": (
        gm.Separable(beyond_the_edge(squares, lambda x: 1j * squares(x)), slopes),
        "f returned complex numbers",
    ),
}


@pytest.mark.slow("jax")
@pytest.mark.parametrize(
    ("engine", "name"),
    [
        *(("numpy", name) for name in FAULTS),
        *(("jax", name) for name in ("value", "gradient", "shape", "raises")),
    ],
)
def test_a_fault_beyond_the_start(engine, name):
    objective, expected = FAULTS[name]
    with pytest.raises(gm.InputError, match=re.escape(expected)) as caught:
        gm.solve(gm.Problem(objective, [[1, 1]], [6]), backend=engine)
    assert float(re.search(r"at x = \[ *([^,]+),", str(caught.value))[1]) >= EDGE


def test_a_function_that_breaks_down_after_some_calls():
    calls = itertools.count()
    objective = gm.Separable(lambda x: squares(x) if next(calls) < 25 else nan(x), slopes)
    with pytest.raises(gm.InputError, match=r"value is NaN at x = \["):
        gm.solve(gm.Problem(objective, [[1, 1]], [6]))


def test_a_hessian_of_nan_that_stalls_the_method():
    objective = gm.Separable(squares, slopes, nan)
    with pytest.raises(gm.InputError, match=r"hess returned NaN at x = \["):
        gm.solve(gm.Problem(objective, [[0.1, 0.3]], [0.7]), tol=1e-30)


def test_a_wrong_shape_that_jax_traces_is_reported_with_a_point():
    with pytest.raises(gm.InputError, match=r"returned shape \(2,\).* at x = \[1\., 1\.\]"):
        gm.solve(gm.Problem(lambda x: x**2, n=2))


def test_nan_does_not_hide_that_the_rows_conflict():
    problem = gm.Problem(FAULTS["value"][0], [[1, 1], [1, 1]], [6, 7])
    assert_proves_infeasible(problem, gm.solve(problem))


NARROW = TARGET.astype(np.float32)


@pytest.mark.parametrize(
    "objective",
    [
        gm.Separable(lambda x: (x - NARROW) ** 2, lambda x: 2 * (x - NARROW)),
        gm.Separable(squares, lambda x: slopes(x).astype(np.float32)),
    ],
    ids=["constant", "result"],
)
def test_float32_draws_one_warning_with_a_given_gradient(objective):
    with pytest.warns(UserWarning, match="float32") as caught:
        gm.solve(gm.Problem(objective, [[1, 1]], [6]))
    assert len(caught) == 1
