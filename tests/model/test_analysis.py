"""The structure that is read from a function, against its dense Hessian and the optimum."""

import cvxpy as cp
import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gramian as gm
from gramian import loading
from gramian.model.analysis import primitives
from gramian.model.hessians import as_dense
from gramian_backend import autodiff, get_backend
from tests.model.written import (
    ON_EVERY_BACKEND,
    SPELLINGS,
    TALL,
    WRITTEN,
    B,
    M,
    N,
    R,
    assert_optimal,
    c,
    entropy,
    ridge,
    stated,
)


def core_of(structure):
    kinds = {
        "gram": structure.gram_rows,
        "dense": structure.dense,
        "sparse": structure.pattern is not None,
        "blocks": structure.blocks,
    }
    return next((name for name, present in kinds.items() if present), "diagonal")


@pytest.mark.slow
@pytest.mark.first_tier("xlogy", "softplus", "pairs", "deviation", "BCOO", "root", "multinomial")
@pytest.mark.parametrize("name", WRITTEN)
def test_the_structure_holds_the_hessian_and_leads_to_the_optimum(name):
    f, core, lifted, rank = WRITTEN[name]
    backend, x = get_backend("numpy"), np.random.default_rng(1).uniform(0.2, 1.0, N)
    with backend.active():
        term, rows = loading.load(stated(f), backend).f.lowered()
        J = np.eye(N) if rows is None else np.vstack([np.eye(N), rows.dense()])
        H, expected = as_dense(backend, term.hessian(J @ x)), np.array(jax.jit(jax.hessian(f))(x))
    assert (core_of(term.structure), len(J) - N, term.structure.rank) == (core, lifted, rank)
    np.testing.assert_allclose(J.T @ H @ J, expected, atol=1e-10 * (1 + abs(expected).max()))
    assert_optimal(f, gm.solve(stated(f)))


@pytest.mark.slow("strict")
@pytest.mark.first_tier("jax-least", "strict-in groups")
@pytest.mark.parametrize("name", ON_EVERY_BACKEND)
def test_each_kind_of_structure_on_every_backend(backend, name):
    assert_optimal(WRITTEN[name].f, gm.solve(stated(WRITTEN[name].f), backend=backend))


@pytest.mark.slow
@pytest.mark.first_tier("einsum", "normal", "jit")
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_the_spelling_does_not_matter(spelling):
    text = gm.explain(stated(lambda x: entropy(x) + SPELLINGS[spelling](x)))
    assert text == gm.explain(stated(lambda x: entropy(x) + jnp.sum((B @ x) ** 2)))
    assert f"order {M + R}" in text


def test_a_concave_function_is_read_as_its_mirror_image():
    f = WRITTEN["one-sided"].f
    problem = stated(lambda x: -f(x), maximize=True)
    assert "Gram" in gm.explain(problem)
    assert gm.solve(problem).fun == pytest.approx(-gm.solve(stated(f)).fun, rel=1e-7)


def test_a_factor_model_too_large_for_its_hessian():
    n, rng = 60_000, np.random.default_rng(0)
    F, own, gain = rng.normal(size=(n, 3)), rng.uniform(1, 2, n), rng.normal(size=n)
    problem = gm.Problem(lambda x: x @ (F @ (F.T @ x)) + own @ x**2 - gain @ x, n=n, bounds=None)
    scaled = F / own[:, None]
    expected = gain / own - scaled @ np.linalg.solve(np.eye(3) + F.T @ scaled, gain @ scaled)
    np.testing.assert_allclose(gm.solve(problem).x, expected / 2, atol=1e-7)


@pytest.mark.parametrize(
    "f",
    [
        lambda x: ridge(x) - 2 * jnp.sum((B @ x) ** 2),
        lambda x: ridge(x) - jnp.sum((TALL @ x) ** 2),
        lambda x: ridge(x) - 0.3 * jnp.sum(jnp.diff(x) ** 2),
        lambda x: ridge(x) - 2.1 * x[:120] @ x[120:],
        lambda x: ridge(x) - 1.1 * (jnp.sum(x**2) ** 2) / N,
        lambda x: ridge(x) - 1.01 * x.sum() ** 2 / N,
    ],
    ids=["rows", "columns", "sparse", "blocks", "low rank", "one direction"],
)
@pytest.mark.slow("columns", "blocks", "low rank", "direction")
def test_a_summand_that_outweighs_the_others_is_not_convex(f):
    assert gm.solve(stated(f)).status == "not_convex"


@pytest.mark.parametrize(
    "f",
    [
        lambda x: x @ x - x.sum() ** 2 / N + c @ x,
        lambda x: entropy(x) - x.sum() * jnp.log(x.sum()) + c @ x,
        lambda x: ridge(x) - 0.2 * jnp.sum(jnp.diff(x) ** 2),
        lambda x: 30 * ridge(x) - jnp.sum((TALL @ x) ** 2) / 2,
        lambda x: 9 * ridge(x) - jnp.sum((B @ x) ** 2),
    ],
    ids=["variance", "free energy", "sparse", "columns", "rows"],
)
@pytest.mark.slow
@pytest.mark.first_tier("variance")
def test_a_concave_summand_in_a_convex_whole(f):
    assert_optimal(f, gm.solve(stated(f)))


@pytest.mark.parametrize(
    ("table", "words"), [("ENTRYWISE", "differs from the function"), ("REDUCTIONS", "failed")]
)
def test_a_slip_in_the_analysis_costs_only_time(monkeypatch, table, words):
    monkeypatch.setattr(primitives, table, getattr(primitives, table) | {"cumsum"})

    def f(x):
        return jnp.sum(jnp.cumsum(x - 0.5) ** 2) / N + ridge(x)

    assert words in gm.explain(stated(f))
    assert_optimal(f, gm.solve(stated(f)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 3])
def test_a_lifted_penalty_that_is_all_but_a_wall(seed):
    rng = np.random.default_rng(seed)
    G, h, y = 1e4 * rng.normal(size=(8, 60)), 1e4 * rng.normal(size=8), rng.normal(size=60)
    rows, x = rng.normal(size=(10, 60)), cp.Variable(60, bounds=[0, 5])
    walled = [rows @ x == rows.sum(1), G @ x / 1e4 <= -h / 1e4]
    peer = cp.Problem(cp.Minimize(1e-3 * cp.sum_squares(x - y)), walled).solve(solver="CLARABEL")

    def f(x):
        return jnp.sum(jnp.maximum(G @ x + h, 0) ** 2) + 1e-3 * jnp.sum((x - y) ** 2)

    result = gm.solve(gm.Problem(f, rows, rows.sum(1), bounds=(0, 5)))
    assert result.success and result.fun == pytest.approx(peer, abs=1e-7)


def test_new_values_in_a_matrix_are_used():
    rows = B.copy()
    problem = stated(lambda x: entropy(x) + jnp.sum((rows @ x) ** 2))
    gm.solve(problem)
    rows[:] = TALL[:R]
    assert_optimal(problem.objective.f, gm.solve(problem))


def test_a_warm_start_of_a_lifted_function_saves_iterations():
    problem = stated(WRITTEN["least squares"].f)
    cold = gm.solve(problem)
    warm = gm.solve(problem, start=cold)
    assert_optimal(problem.objective.f, warm)
    assert warm.nit <= cold.nit / 2


def test_a_given_start_is_not_moved_for_its_lifted_arguments():
    problem = gm.Problem(WRITTEN["log-sum-exp"].f, n=N, bounds=None)
    assert gm.solve(problem, start=gm.solve(problem).x).nit == 1


@pytest.mark.parametrize(
    "name",
    [
        "linear",
        "a loop",
        "softplus",
        "in groups",
        "pairs",
        "variance",
        "indexed",
        "its root",
        "diag",
    ],
)
@pytest.mark.slow
@pytest.mark.first_tier("softplus", "indexed")
def test_values_along_the_axes(monkeypatch, name):
    f, backend, rng = WRITTEN[name].f, get_backend("numpy"), np.random.default_rng(1)
    x, points = rng.uniform(0.2, 1.0, N), rng.uniform(0.2, 1.0, (2, N))
    with backend.active():
        monkeypatch.delattr(autodiff, "along_axes")  # The plain way, by a product for each point.
        found = loading.load(stated(f), backend, order=1).f.along_axes(x, points)
        moved = np.where(np.eye(N), points[:, None, :], x)
        expected = np.array(jax.jit(jax.vmap(jax.vmap(f)))(moved))
    np.testing.assert_allclose(found[1] - found[0], expected[1] - expected[0], atol=1e-9)
