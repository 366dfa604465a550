"""pandas objects: labels become names, and labels that disagree are refused."""

import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gramian as gm

GOODS, ROWS = ["gold", "oil", "tin"], ["budget", "storage"]
c = pd.Series([-2.0, -4.0, -1.0], GOODS)
P = pd.DataFrame(np.diag([1.0, 4, 1]), GOODS, GOODS)
A = pd.DataFrame([[1.0, 1, 1], [1, 0, 2]], ROWS, GOODS)
b = pd.Series([3.0, 2.0], ROWS)
caps = pd.Series([5.0, 6.0, 7.0], GOODS)
pairs = pd.DataFrame({"low": 0.0, "high": caps})

# Each call passes one argument through `turn`.
CALLS = {
    "c": lambda turn: gm.Problem(turn(c), A, b),
    "c of P": lambda turn: gm.Quadratic(P, turn(c)),
    "rows of P": lambda turn: gm.Quadratic(turn(P)),
    "P": lambda turn: gm.Problem(gm.Quadratic(turn(turn(P).T)), A, b),
    "columns of A": lambda turn: gm.Problem(c, turn(A.T).T, b),
    "rows of A": lambda turn: gm.Problem(c, turn(A), b),
    "listed rows": lambda turn: gm.Problem(c, [np.ones(3), turn(caps)], [1, 6]),
    "b": lambda turn: gm.Problem(c, A, turn(b)),
    "b as a table": lambda turn: gm.Problem(c, A, turn(b).to_frame()),
    "row_bounds": lambda turn: gm.Problem(c, A.to_numpy(), row_bounds=(b - 1, turn(b))),
    "bounds": lambda turn: gm.Problem(jnp.sum, A, b, bounds=(0, turn(caps))),
    "start": lambda turn: gm.solve(gm.Problem(c, A, b, column_names=[1, 2, 3]), start=turn(caps)),
    "prior": lambda turn: gm.Entropy(c, prior=turn(caps)),
    "prior alone": lambda turn: gm.Problem(gm.Entropy(prior=turn(caps)), A, b),
    "phases": lambda turn: gm.Gibbs(c, turn(caps)),
    "mask": lambda turn: gm.Norm(c, turn(caps > 5)),
    "summands": lambda turn: gm.Problem(turn(c) + 2 * gm.Quadratic(P)),
    "sum": lambda turn: gm.Problem(gm.Entropy() + gm.Linear(turn(c)), A, b),
    "linprog A_ub": lambda turn: gm.linprog(turn(c), A, b),
    "linprog b_ub": lambda turn: gm.linprog(c, A, turn(b)),
    "linprog A_eq": lambda turn: gm.linprog(c.to_numpy(), A, b, turn(A.T).T, b),
    "linprog b_eq": lambda turn: gm.linprog(c, A_eq=A, b_eq=turn(b)),
    "linprog bounds": lambda turn: gm.linprog(c, bounds=turn(pairs)),
    "linprog x0": lambda turn: gm.linprog(c, A, b, x0=turn(caps)),
    "minimize": lambda turn: gm.minimize(np.sum, caps, jac=np.ones_like, bounds=turn(pairs)),
}


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_labels_must_agree(call):
    call(lambda data: data)
    with pytest.raises(gm.InputError, match=r'different orders: entry 0 is "(gold|tin|bud|sto)'):
        call(lambda data: data.iloc[::-1])
    with pytest.raises(gm.InputError, match=r'different labels: entry 1 .*"zinc"'):
        call(lambda data: data.rename({"oil": "zinc", "storage": "zinc"}))


def traced(*arguments, **keywords):
    with jax.enable_x64(True):
        return gm.jax.solve(*arguments, **keywords)


def test_a_traced_solve_checks_them_too():
    with pytest.raises(gm.InputError, match=r"c and A\.columns have the same labels in different"):
        traced(c.iloc[::-1], A, b)


def test_labels_become_names(backend):
    problem = pickle.loads(
        pickle.dumps(gm.Problem(gm.Quadratic(P) + c, A, row_bounds=(None, 9 * b)))
    )
    assert (problem.row_names, problem.column_names) == (tuple(ROWS), tuple(GOODS))
    assert gm.solve(problem, backend=backend).fun == pytest.approx(-4.5)


def test_labels_that_mps_cannot_hold_do_not_cost_the_file(tmp_path):
    path, long = tmp_path / "model.mps", c.rename({"oil": "heavy crude oil"})
    gm.write(gm.Problem(c, A, b), path)
    assert gm.read(path).column_names == tuple(GOODS)
    with pytest.warns(UserWarning, match="labels were left out.*heavy crude oil"):
        gm.write(problem := gm.Problem(long, A.to_numpy(), [3, 2], row_names=ROWS), path)
    assert_allclose(gm.read(path).objective.c, c)
    assert gm.read(path).row_names == tuple(ROWS) and "heavy crude oil" in problem.column_names
    with pytest.raises(gm.InputError, match="has a space"):
        gm.write(gm.Problem(long, column_names=long.index), path)


def test_messages_use_them():
    assert '"budget"' in gm.solve(gm.Problem(c, A, b * [-1, 1])).message
    assert '"budget"' in gm.linprog(c, A, b * [-1, 1]).message
    assert '"oil"' in gm.linprog(c, A.loc[["storage"]], [1]).message


def test_names_may_rename_labels_but_not_move_them():
    assert gm.Problem(c, column_names=["x", "y", "z"]).column_names == ("x", "y", "z")
    with pytest.raises(gm.InputError, match="column_names and c have the same labels"):
        gm.Problem(c, column_names=GOODS[::-1])
    with pytest.raises(gm.InputError, match="column_names and start have the same labels"):
        gm.solve(gm.Problem([1, 2, 3], column_names=GOODS[::-1]), start=caps)


def test_a_default_index_is_no_label():
    numbered = A.reset_index(drop=True)
    problem = gm.Problem(c.reset_index(drop=True), numbered, b.reset_index(drop=True))
    assert (problem.row_names, problem.column_names) == (None, tuple(GOODS))
    assert gm.Problem(c, numbered, b).row_names == tuple(ROWS)
    with pytest.raises(gm.InputError, match="different orders"):
        gm.Problem(c, numbered, b.reset_index(drop=True).sort_values())


def test_labels_of_other_kinds():
    days = pd.date_range("2026-01-01", periods=3)
    grid = pd.MultiIndex.from_tuples([("a", 1), ("a", 2), ("b", 1)])
    for index in (days, grid, pd.Index([2020, 2021, 2022])):
        assert (
            len(gm.Problem(c.set_axis(index), bounds=(0, caps.set_axis(index))).column_names) == 3
        )
        with pytest.raises(gm.InputError, match="different orders"):
            gm.Problem(c.set_axis(index), bounds=(0, caps.set_axis(index[::-1])))
    assert gm.Problem(c.set_axis(["a", "a", "b"])).column_names is None


def test_another_length_is_a_fault_of_shape():
    with pytest.raises(gm.InputError, match="b has 1 entries"):
        gm.Problem(c, A.to_numpy(), b.iloc[:1])


@pytest.mark.slow
@pytest.mark.parametrize(
    "f",
    [
        lambda x: x @ P @ x,
        lambda x: jnp.sum((A @ x - b) ** 2),
        lambda x: jnp.sum((x - caps) ** 2),
        lambda x: jnp.dot(c, x),
        lambda x: jnp.einsum("i,ij,j", x, P, x),
        lambda x: jnp.sum(x[caps > 5] ** 2),
    ],
)
@pytest.mark.parametrize(
    "solve", [lambda f: gm.solve(gm.Problem(f, n=3)), lambda f: traced(f, n=3)]
)
def test_a_function_that_closes_over_pandas_is_told_what_to_do(f, solve):
    with pytest.raises(gm.InputError, match=r"pandas DataFrame or Series.*to_numpy\(\)"):
        solve(f)


@pytest.mark.slow
def test_a_functions_own_mistake_is_not_blamed_on_pandas():
    with pytest.raises(gm.InputError, match="KeyError: 'lead'"):
        gm.solve(gm.Problem(lambda x: c["lead"] * jnp.sum(x), n=3))


@pytest.mark.slow("jax")
@pytest.mark.parametrize("name", ["numpy", "jax"])
def test_a_function_with_its_own_gradient_may_use_pandas(name):
    f = gm.Smooth(lambda x: x @ P @ x / 2 + c @ x, lambda x: P @ x + c, lambda x: P)
    assert_allclose(gm.solve(gm.Problem(f, n=3), backend=name).x, [2, 1, 1], atol=1e-6)
