"""`gm.linprog` beside SciPy's, in what SciPy's own tests leave out."""

import inspect
import subprocess
import sys

import numpy as np
import pytest
import scipy.optimize
import scipy.sparse
from matplotlib import pyplot
from numpy.testing import assert_allclose

import gramian as gm

PLANT = {"c": [-3, -5], "A_ub": [[1, 0], [0, 2], [3, 2]], "b_ub": [4, 12, 18]}


def mixed_lp(seed, form=np.asarray):
    random = np.random.default_rng(seed)
    A_ub, A_eq, x = random.normal(size=(14, 9)), random.normal(size=(3, 9)), random.random(9)
    return {
        "c": random.normal(size=9),
        "A_ub": form(np.vstack([A_ub, np.eye(9)[:2], -np.eye(9)[:2]])),
        "b_ub": np.concatenate([A_ub @ x + random.random(14), np.full(4, 5.0)]),
        "A_eq": A_eq,
        "b_eq": A_eq @ x,
        "bounds": [(None, None), (None, 1), (x[2], x[2]), *[(0, 1)] * 6],
    }


def assert_same_answer(ours, theirs):
    assert (ours.status, ours.success) == (0, True)
    for field in ("x", "fun", "slack", "con"):
        assert_allclose(ours[field], theirs[field], atol=1e-9, err_msg=field)
    for side in ("ineqlin", "eqlin", "lower", "upper"):
        for field in ("residual", "marginals"):
            assert_allclose(ours[side][field], theirs[side][field], atol=1e-8, err_msg=side)


@pytest.mark.parametrize("name", ["linprog", "minimize"])
def test_the_signature_is_scipys_and_backend(name):
    ours, theirs = (inspect.signature(getattr(m, name)).parameters for m in (gm, scipy.optimize))
    assert list(ours) == [*theirs, "backend"]
    assert all(ours[key].default == theirs[key].default for key in theirs)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.coo_matrix])
@pytest.mark.parametrize("seed", range(5))
def test_every_field_is_that_of_highs(seed, form):
    lp = mixed_lp(seed, form)
    assert_same_answer(gm.linprog(**lp), scipy.optimize.linprog(**lp))


@pytest.mark.slow
def test_the_backend_is_passed_on():
    result = gm.linprog(**PLANT, backend="jax")
    assert result.gramian.backend == "jax" and type(result.x) is np.ndarray
    assert_same_answer(result, scipy.optimize.linprog(**PLANT))


@pytest.mark.parametrize(
    ("name", "ran"),
    [("HiGHS-DS", "primal-dual"), ("revised simplex", "primal-dual"), ("affine", "affine")],
)
def test_method_names(name, ran):
    result = gm.linprog(**PLANT, method=name, options={"presolve": True}, integrality=[0, 0])
    assert result.gramian.method == ran and result.fun == pytest.approx(-36)


@pytest.mark.parametrize(
    "bounds", [None, [], (0, 5), [(0, 5)], np.array([[0, 1], [1, np.nan]]), [(0, None), (1, 1e30)]]
)
def test_forms_of_bounds(bounds):
    expected = scipy.optimize.linprog(**PLANT, bounds=bounds).x
    assert_allclose(gm.linprog(**PLANT, bounds=bounds).x, expected, atol=1e-9)


def test_there_is_no_point_without_a_solution():
    result = gm.linprog([1, 1], A_ub=[[1, 1]], b_ub=[-1])
    assert (result.status, result.x, result.fun, result.eqlin.marginals) == (2, None, None, None)
    assert result.gramian.certificate is not None


def test_the_callback_counts_every_iteration_and_ends_with_the_answer():
    seen = []
    result = gm.linprog(**mixed_lp(0), callback=seen.append)
    assert [each.nit for each in seen] == [*range(1, result.nit + 1), result.nit]
    assert [each.complete for each in seen] == [False] * result.nit + [True]


def test_a_limit_is_no_success():
    result = gm.linprog(**mixed_lp(0), options={"time_limit": 0})
    assert (result.status, result.success) == (1, False)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"integrality": [1, 0]}, "no integer variables"),
        ({"integrality": 1}, "no integer variables"),
        ({"method": "glpk"}, "there is no 'glpk'"),
        ({"b_ub": [1, 2]}, "A_ub has 3 rows, but b_ub has 2"),
        ({"A_eq": [[1, 2, 3]], "b_eq": 1}, "A_eq has 3 columns"),
        ({"b_ub": [1, np.nan, 2]}, r"b_ub\[1\] is nan"),
        ({"b_ub": [1, -1e20, 2]}, r"b_ub\[1\] = -1e\+20 counts as infinite"),
        ({"bounds": [(0, 1)] * 3}, "there are 2 variables"),
        ({"bounds": "free"}, "pairs of numbers"),
        ({"backend": "tpu"}, "there is no 'tpu'"),
    ],
)
def test_mistakes_are_named(change, message):
    with pytest.raises(gm.InputError, match=message):
        gm.linprog(**PLANT | change)


def test_large_libraries_are_loaded_on_first_use():
    script = """if True:
        import sys, gramian as gm, gramian.cli.app
        assert {"linprog", "minimize", "scipy_method", "cvxpy", "jax", "traffic"} <= set(dir(gm))
        assert not {"scipy.optimize", "cvxpy", "highspy", "matplotlib", "jax"} & set(sys.modules)
        assert gm.minimize(lambda x: x @ x, [1.0], jac="3-point").success
        assert not {"cvxpy", "jax"} & set(sys.modules)
        sys.modules["cvxpy"] = None
        try:
            gm.cvxpy
        except ImportError as error:
            print(error)
    """
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert "pip install 'gramian[cvxpy]'" in run.stdout, run.stderr


def test_its_result_can_be_plotted():
    result = gm.linprog(**PLANT)
    for given in (result, [result], {"plant": result}):
        figure = gm.plot(given)
        assert figure.axes[0].lines[0].get_xdata().size == result.nit
        pyplot.close(figure)
