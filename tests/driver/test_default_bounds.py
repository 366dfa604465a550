"""The message says when x ≥ 0 binds on a user's function only because `bounds` was left out."""

import math
import pickle

import jax.numpy as jnp
import numpy as np
import pytest

import gramian as gm

REMARK = "The default bound x ≥ 0 binds on "


def distance(centre, weight=1.0):
    def gradient(x):
        xp = x.__array_namespace__()
        return weight * (x - xp.asarray(centre, dtype=x.dtype, device=getattr(x, "device", None)))

    return gm.Separable(lambda x: gradient(x) ** 2 / (2 * weight), gradient)


def message(objective, *rows, **statement):
    return gm.solve(gm.Problem(objective, *rows, **{"n": 3} | statement)).message


@pytest.mark.slow("strict")
@pytest.mark.parametrize("weight", [1e-3, 1, 1e6, -1])
def test_the_columns_that_are_held_are_named(backend, weight):
    problem = gm.Problem(
        distance([2, -1, 0], weight), n=3, maximize=weight < 0, column_names=["a", "b", "c"]
    )
    result = gm.solve(problem, backend=backend)
    assert result.success
    assert f'{REMARK}column "b". Pass bounds=None' in result.message


@pytest.mark.slow
def test_a_logistic_regression():
    random = np.random.default_rng(0)
    X = random.normal(size=(60, 3))
    signs = np.sign(X @ [1, -2, 1] + random.normal(size=60))
    assert f"{REMARK}column 1." in message(lambda w: jnp.sum(jnp.logaddexp(0, -signs * (X @ w))))


@pytest.mark.parametrize("bounds", [(0, None), (0, math.inf), ([0, 0, 0], None), None], ids=str)
def test_bounds_that_were_given_draw_no_remark(bounds):
    assert REMARK not in message(distance([2, -1, 0]), bounds=bounds)


@pytest.mark.parametrize("centre", [[2, 1, 3], [0, 0, 0], [1e3, 1e-6, 0]], ids=str)
def test_nor_does_an_optimum_that_is_within_them_by_itself(centre):
    assert REMARK not in message(distance(centre))


def test_nor_objectives_for_which_it_is_the_custom_or_the_domain():
    assert REMARK not in message([1, 2, 3])
    assert REMARK not in message(gm.Quadratic(np.eye(3), [1, 2, 3]))
    assert REMARK not in message(distance([2, -99, 0]) + gm.Entropy())
    assert REMARK in message(distance([2, -99, 0]) + gm.Linear([1, 1, 1]))


def test_a_bound_that_binds_through_the_rows():
    assert f"{REMARK}column 0." in message(distance([1, 9, 9]), [[1, 1, 1]], [4])
    said = message(distance([1, 1, 1]), [[1, 1, 0]], [-1])
    assert "No point" in said and REMARK in said
    assert REMARK not in message(distance([1, 1, 1]), [[1, 1, 0]] * 2, [1, 2])


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mesa", "feijoo-meyer"])
def test_other_methods_say_it_too(method):
    problem = gm.Problem(distance([1, 9, 9]), [[1, 1, 1]], [4])
    assert f"{REMARK}column 0." in gm.solve(problem, method).message


def test_a_pickle_remembers_the_default():
    problem = gm.Problem(gm.Smooth(np.sum, np.ones_like), n=2)
    assert REMARK in gm.solve(pickle.loads(pickle.dumps(problem))).message
    del vars(problem)["_bounds_by_default"]  # As in a pickle of release 0.1.0.
    assert REMARK not in gm.solve(problem).message
