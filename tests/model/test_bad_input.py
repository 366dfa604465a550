"""Bad input gets one error that names the argument and the entry; good input is left as it was."""

import re

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse

import gramian as gm
from gramian import loading
from tests.known import INF

NAN = np.nan
A = [[1, 1]]
SPARSE = scipy.sparse.coo_array
SADDLE = np.kron(np.eye(10), [[1, 2], [2, 1]])

MISTAKES = {
    "c[1] is nan": lambda: gm.Problem([1, NAN]),
    "c: expected an array of real numbers": lambda: gm.Problem(["a", "b"]),
    "c: expected a vector": lambda: gm.Problem(np.eye(2)),
    "A[0, 1] is inf": lambda: gm.Problem([1, 1], [[1, INF]], [1]),
    "A[1, 0] is nan": lambda: gm.Problem([1, 1], SPARSE([[0, 1], [NAN, 0]]), [1, 1]),
    "A[0, 0] is nan": lambda: gm.Problem([1, 1], jnp.array([[NAN, 1]]), [1]),
    "A: expected a matrix, got shape (2,)": lambda: gm.Problem([1, 1], [1, 1], [1]),
    "A: expected an array of real numbers": lambda: gm.Problem([1, 1], [[1, 1], [1]], [1, 1]),
    "the type complex128": lambda: gm.Problem([1, 1], np.array([[1j, 1]]), [1]),
    'b[0] is nan (row "cap")': lambda: gm.Problem([1, 1], A, [NAN], row_names=["cap"]),
    "b[0] = 1e+30 counts as infinite": lambda: gm.Problem([1, 1], A, [1e30]),
    "b has 2 entries, but the problem has 1 row": lambda: gm.Problem([1, 1], A, [1, 1]),
    "A has 2 columns, but the objective has 3": lambda: gm.Problem([1, 1, 1], A, [1]),
    "but bounds: high has 3 entries": lambda: gm.Problem([1, 1], bounds=(0, [1, 1, 1])),
    "n is 3, but": lambda: gm.Problem([1, 1], n=3),
    "nothing gives the number of variables": lambda: gm.Problem(gm.Entropy()),
    "at least one variable": lambda: gm.Problem([]),
    "both given": lambda: gm.Problem([1, 1], A, [1], row_bounds=(0, 1)),
    "A needs a right-hand side": lambda: gm.Problem([1, 1], A),
    "b is given, but A is not": lambda: gm.Problem([1, 1], b=[1]),
    'bounds: low[1] = 5.0 is above high[1] = 2.0 (column "steel"). Swap': lambda: gm.Problem(
        [1, 1], bounds=([0, 5], 2), column_names=["gold", "steel"]
    ),
    '(column "\\u001b[2J")': lambda: gm.Problem([1], bounds=(1, 0), column_names=["\x1b[2J"]),
    "row_bounds: low[0] = 2.0 is above": lambda: gm.Problem([1, 1], A, row_bounds=(2, 1)),
    "bounds: high[0] is nan": lambda: gm.Problem([1, 1], bounds=(0, NAN)),
    "bounds: low[0] is inf": lambda: gm.Problem([1, 1], bounds=(1e20, None)),
    "as bounds=([0, 1], [5, None])": lambda: gm.Problem([1, 1], bounds=[(0, 1), (0, 2)]),
    "as in SciPy": lambda: gm.Problem([1, 1], bounds=((0, None), (0, None))),
    "a tuple (low, high)": lambda: gm.Problem([1, 1, 1], bounds=[(0, 1)] * 3),
    "column_names has 1 entries": lambda: gm.Problem([1, 1], column_names=["x"]),
    "offset: expected one finite number": lambda: gm.Linear([1], NAN),
    "P: expected a square matrix": lambda: gm.Quadratic([[1, 0]]),
    "P[0, 1] = 1.0 but P[1, 0] = 0.0": lambda: gm.Quadratic([[2, 1], [0, 2]]),
    "not one triangle": lambda: gm.Quadratic(SPARSE([[2, 1], [0, 2]])),
    "P has a negative eigenvalue": lambda: gm.Problem(gm.Quadratic(np.diag([1, -2e-5]))),
    "is not convex": lambda: gm.Problem(gm.Quadratic(SPARSE(SADDLE))),
    "is not concave": lambda: gm.Problem(gm.Quadratic(np.eye(2)), maximize=True),
    "already maximises entropy": lambda: gm.Problem(gm.Entropy(), n=2, maximize=True),
    "weight is -1.0": lambda: gm.Entropy(weight=-1),
    "prior[1] is 0.0": lambda: gm.Entropy(prior=[1, 0]),
    "Entropy needs x ≥ 0": lambda: gm.Problem(gm.Entropy(), n=1, bounds=(-2, -1)),
    "Call it: gm.Entropy(...)": lambda: gm.Problem(gm.Entropy, n=2),
    "prior[0] is nan": lambda: gm.Entropy(prior=NAN),
    "P[1, 2] = 1.0 but": lambda: gm.Quadratic([[1e6, 0, 0], [0, 2, 1], [0, 0, 2]]),
    "grad: expected a function": lambda: gm.Smooth(sum, grad=[1, 2]),
}

BAD_ARGUMENTS = {
    "Choose from auto, primal-dual, cs-lpe": {"method": "simplex"},
    "Choose from numpy, jax, cupy": {"backend": "torch"},
    "no option 'corectors'. It has: correctors": {"options": {"corectors": 1}},
    "correctors: expected a whole number": {"options": {"correctors": -1}},
    "tol is 0.0": {"tol": 0},
    "max_iter: expected a whole number": {"max_iter": 1.5},
    "time_limit is -1.0": {"time_limit": -1},
    "start has 3 entries": {"start": [1, 2, 3]},
    "start[0] is nan": {"start": [NAN, 1]},
    "callback: expected a function": {"callback": 1},
    "devices: expected a list of one JAX device": {"devices": [0]},
}


@pytest.mark.parametrize("expected", MISTAKES)
def test_mistakes_in_a_problem(expected):
    with pytest.raises(gm.InputError, match=re.escape(expected)):
        MISTAKES[expected]()


@pytest.mark.parametrize("expected", BAD_ARGUMENTS)
def test_mistakes_in_a_call(expected):
    with pytest.raises(gm.InputError, match=re.escape(expected)):
        gm.solve(gm.Problem([1, 1], A, [1]), **BAD_ARGUMENTS[expected])


def test_the_forms_of_bounds():
    def parsed(bounds):
        return np.array(gm.Problem([1, 1], bounds=bounds).bounds).tolist()

    assert parsed(None) == parsed((None, None)) == parsed((-1e19, 1e30)) == [[-INF] * 2, [INF] * 2]
    assert parsed(([0, None], np.array([1, 2]))) == [[0, -INF], [1, 2]]
    assert parsed((0, np.array([None, 3]))) == [[0, 0], [INF, 3]]
    with pytest.warns(UserWarning, match="not as a pair for each entry"):
        assert parsed(((0, 1), (2, 3))) == [[0, 1], [2, 3]]


@pytest.mark.parametrize("store", [np.array, np.asfortranarray, scipy.sparse.csr_matrix])
def test_inputs_are_never_changed(backend, store):
    matrices = (
        store(np.eye(8)[:3] * 1e3),
        store(np.eye(8) + np.eye(8, k=7) / 2 + np.eye(8, k=-7) / 2),
    )
    c, b, low, high, start = np.ones(8), np.ones(3), np.zeros(8), np.full(8, 1e30), np.full(8, -1.0)
    for array in (c, b, low, high, start, *(m.data if hasattr(m, "nnz") else m for m in matrices)):
        array.flags.writeable = False
    before = [each.copy() for each in matrices]
    problem = gm.Problem(gm.Quadratic(matrices[1], c), matrices[0], b, bounds=(low, high))
    assert gm.solve(problem, backend=backend, start=start).success
    assert all(abs(now - then).max() == 0 for now, then in zip(matrices, before, strict=True))


def test_sparse_data_too_large_to_make_dense_is_refused_with_a_remedy():
    n = int(loading.DENSIFIED_ENTRIES**0.5) + 1
    problem = gm.Problem(np.ones(n), scipy.sparse.eye_array(n), np.ones(n))
    with pytest.raises(gm.InputError, match=r"2\.0 GiB.*Use the numpy backend"):
        gm.solve(problem, backend="jax")
    assert gm.solve(problem).fun == pytest.approx(n)
