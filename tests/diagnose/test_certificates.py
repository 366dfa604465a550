"""Certificates are found, for every objective and method, and name few rows or columns."""

import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse

import gramian as gm
from bench import collection
from gramian.diagnose import conflicts, host, polish, search
from gramian.driver import Stop
from gramian.model.box import Box
from gramian_backend.generic import to_numpy
from tests.known import (
    INF,
    assert_proves_infeasible,
    assert_proves_unbounded,
    in_other_units,
    methods_for,
    planted,
    solve_by,
    with_rows,
)


def support(result):
    return set(np.flatnonzero(to_numpy(result.certificate)).tolist())


def with_conflicts(problem, count):
    """Adds triples of rows, a·x ≥ α, b·x ≥ β and (a + b)·x < α + β, of which any two can be met."""
    rng, x = np.random.default_rng(1), gm.solve(problem).x
    for _ in range(count):
        a, b = rng.normal(size=(2, problem.n)) * (rng.uniform(size=problem.n) < 12 / problem.n)
        low, high = [a @ x, b @ x, -INF], [INF, INF, (a + b) @ x - 0.01]
        problem = with_rows(problem, [a, b, a + b], low, high)
    return problem


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize(("m", "n", "density"), [(40, 90, 1), (300, 600, 0.01)])
def test_three_rows_hidden_in_a_large_model(m, n, density, count):
    problem = with_conflicts(planted("linear", m, n, density=density).problem, count)
    result = gm.solve(problem)
    assert_proves_infeasible(problem, result)
    assert support(result) in [set(range(i, i + 3)) for i in range(m, problem.m, 3)]
    assert all(f"row {i}" in result.message for i in support(result))
    assert "more" not in result.message


@pytest.mark.first_tier
def test_one_of_two_conflicts_on_every_backend(backend):
    A = np.kron(np.eye(2), [[1, 0], [0, 1], [1, 1]]) @ (np.eye(4) + 0.5)
    rows = [1, 1, None] * 2, [None, None, 1] * 2
    problem = gm.Problem(np.ones(4), A, row_bounds=rows, bounds=None)
    result = gm.solve(problem, backend=backend)
    assert_proves_infeasible(problem, result)
    assert support(result) in ({0, 1, 2}, {3, 4, 5})


def test_a_row_that_a_bound_can_stand_in_for_is_left_out():
    # Rows 0 and 1 conflict through x₃ ≤ 1, and by far more through row 2.
    A = [[1, -1, 1, 0], [1, -1, 0, 0], [0, 0, 1, 1]]
    bounds = [None, None, None, 0], [None, None, 1, None]
    problem = gm.Problem([0] * 4, A, row_bounds=([1.1, None, None], [None, 0, -9]), bounds=bounds)
    result = gm.solve(problem, options={"presolve": False})
    assert support(result) == {0, 1}
    assert "bounds on column 2." in result.message


def test_one_row_is_enough_where_its_bounds_rule_it_out():
    A = np.random.default_rng(0).uniform(1, 2, (6, 5))
    problem = gm.Problem(np.ones(5), A, A.sum(axis=1) + 1, bounds=(0, 1))
    assert len(support(gm.solve(problem, "affine"))) == 1


RAYS = {
    "linear": lambda c: c,
    "quadratic": lambda c: gm.Quadratic(np.kron(np.eye(10), [[1, -1], [-1, 1]]), c),
    "norm": lambda c: gm.Norm(2 * c, np.arange(20)),
}


@pytest.mark.parametrize("kind", RAYS)
def test_one_of_many_pairs_that_run_away(kind):
    problem = gm.Problem(RAYS[kind](-np.ones(20)), np.kron(np.eye(10), [1, -1]), np.ones(10))
    result = gm.solve(problem)
    assert_proves_unbounded(problem, result)
    assert support(result) in [{j, j + 1} for j in range(0, 20, 2)]


NONLINEAR = {
    "diagonal": gm.Quadratic(np.eye(3)),
    "quadratic": gm.Quadratic(np.eye(3) + 1),
    "entropy": gm.Entropy(),
    "norm": gm.Norm([1, 0, 0], [1, 2]),
    "gibbs": gm.Gibbs([1, 2, 3]),
    "separable": gm.Separable(lambda x: -np.log(x), lambda x: -1 / x),
    "smooth": gm.Smooth(lambda x: np.exp(x.sum()), lambda x: np.full(3, np.exp(x.sum()))),
    "homogeneous": gm.Homogeneous(jnp.linalg.norm),
}


@pytest.mark.slow("spla", "feijoo-meyer")
@pytest.mark.parametrize(
    ("kind", "method"),
    [(kind, method) for kind, objective in NONLINEAR.items() for method in methods_for(objective)],
)
def test_every_objective_with_every_method(kind, method):
    A, rows = [[1, 1, 1], [1, -1, 0], [0, 1, -1], [1, 0, -1]], ([1, 1, 1, None], [None] * 3 + [1])
    problem = gm.Problem(NONLINEAR[kind], A, row_bounds=rows)
    result = solve_by(method, problem)
    assert_proves_infeasible(problem, result)
    assert support(result) == {1, 2, 3}


@pytest.mark.slow
@pytest.mark.parametrize("name", ["afiro", "share1b", "nesm"])
def test_an_objective_cut_just_below_its_optimum(netlib, name):
    entry = netlib[name]
    problem = entry.read()
    most = entry.optimum - problem.objective.offset - 1e-4 * abs(entry.optimum)
    problem = with_rows(problem, [problem.objective.c], [-INF], [most])
    assert_proves_infeasible(problem, gm.solve(problem))


@pytest.mark.parametrize("name", ["bore3d", "finnis"])
def test_a_real_model_in_the_wrong_sense_and_other_units(netlib, name):
    stated, rng = netlib[name].read(), np.random.default_rng(0)
    flipped = gm.Problem(
        -stated.objective.c, stated.A, row_bounds=stated.row_bounds, bounds=stated.bounds
    )
    problem = in_other_units(flipped, *(10 ** rng.uniform(-2, 2, k) for k in stated.A.shape))
    result = gm.solve(problem)
    assert_proves_unbounded(problem, result)
    assert len(support(result)) <= 10


@pytest.mark.parametrize("store", [np.asarray, scipy.sparse.csr_array])
def test_polishing_restores_the_last_digits_and_drops_what_is_stray(store):
    rng = np.random.default_rng(0)
    exact = np.r_[rng.uniform(1, 2, 20), np.zeros(20)]
    M = rng.normal(size=(12, 40)) * (rng.uniform(size=(12, 40)) < 0.15)
    M[:, 0] -= M @ exact / exact[0]
    rough = exact + 1e-9 * rng.uniform(size=40)
    cone = Box(host.HOST, np.zeros(12), np.zeros(12))
    mended = next(polish.polished(host.HOST.matrix(store(M)), cone, rough, np.ones(40)))
    assert (abs(M @ mended) <= 1e-13 * abs(M) @ mended).all()
    np.testing.assert_allclose(mended, exact, rtol=1e-7)


def test_a_conflict_among_denormal_entries():
    rng, places = np.random.default_rng(7), np.linspace(0, 1, 30)[:, None]
    A = np.exp(-(((places - rng.uniform(0, 1, 90)) / 0.02) ** 2))
    assert 0 < A[A > 0].min() < np.finfo(float).tiny
    b = A.sum(axis=1)
    problem = gm.Problem(np.ones(90), np.vstack([A, A[0] + A[1]]), np.append(b, A[:2].sum() + 1))
    assert_proves_infeasible(problem, gm.solve(problem))


HIDDEN = with_conflicts(planted("linear", 12, 30).problem, 2)


@pytest.mark.parametrize("stage", ["thin", "find"])
def test_ctrl_c_during_the_diagnosis_gives_the_best_point(monkeypatch, stage):
    def press(*arguments):
        raise KeyboardInterrupt

    problem = HIDDEN if stage == "thin" else gm.Problem([-1, -2], [[1, -1]], [1])
    monkeypatch.setattr(conflicts.Conflicts, stage, press)
    with pytest.raises(gm.Interrupted) as caught:
        gm.solve(problem)
    result = caught.value.result
    assert result.status == "interrupted"
    assert result.fun == pytest.approx(problem.objective.c @ result.x + problem.objective.offset)
    assert result.residual == pytest.approx(collection.violation(problem, result.x), abs=1e-15)
    assert result.gap > 1e-8 or result.residual > 1e-8


def test_a_certificate_at_hand_survives_the_time_limit(monkeypatch):
    def run_out(self):
        raise search.CutShort(Stop.TIME_LIMIT)

    monkeypatch.setattr(conflicts.Conflicts, "thin", run_out)
    assert_proves_infeasible(HIDDEN, gm.solve(HIDDEN))
