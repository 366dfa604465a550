"""CS-LPE against Fang and Tsao's formulas and their table."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.optimize

import gramian as gm
from bench import papers
from bench.generators import fang_tsao
from gramian import loading
from gramian.papers.cs_lpe import CurvedSearch
from tests.known import INF, Known, assert_solves, softmax

c, A, b = fang_tsao(6, 15)
PROBLEM = gm.Problem(c, A, b)


def primal(w, mu):
    return np.exp((A.T @ w - c) / mu - 1)


@pytest.mark.parametrize(("alpha", "beta"), [(1, 1), (0.3, 2), (0, 1)])
def test_literal_steps_follow_the_papers_curve(backend, alpha, beta):
    mu, w, seen = 2.0, np.zeros(6), []
    options = {"mu": mu, "alpha": alpha, "beta": beta, "literal": True}
    gm.solve(PROBLEM, "cs-lpe", backend=backend, options=options, max_iter=2, callback=seen.append)
    for record in seen:
        g = A @ primal(w, mu) - b
        v = np.linalg.solve(A * primal(w, mu) / mu @ A.T, g)
        d, z = -beta * (g @ g) / (g @ v) * v, -alpha * np.linalg.norm(g) * g

        def curve(t, w=w, d=d, z=z):
            return w + t * d + t**2 / 2 * z

        def dual(t):
            return mu * primal(curve(t), mu).sum() - b @ curve(t)

        newtons = (g @ v) / (beta * g @ g)
        best = scipy.optimize.minimize_scalar(
            dual, bounds=(0, 2 * newtons), options={"xatol": 1e-12}
        )
        assert 0 < best.x < 1.9 * newtons
        w = curve(best.x)
        np.testing.assert_allclose(record.x, primal(w, mu), rtol=1e-5)
    assert len(seen) == 2


def test_steepest_descent_takes_over_where_newtons_direction_is_lost(monkeypatch):
    monkeypatch.setattr("gramian.papers.cs_lpe.LEAST_COSINE", 2.0)
    result = gm.solve(PROBLEM, "cs-lpe", options={"mu": 2.0, "literal": True}, max_iter=1)
    g = A @ primal(np.zeros(6), 2.0) - b
    np.testing.assert_allclose(result.y / np.linalg.norm(result.y), -g / np.linalg.norm(g))
    assert (A @ result.x - b) @ g == pytest.approx(0, abs=1e-5 * g @ g)


@pytest.mark.parametrize("hessian", ["gram", "autodiff"])
def test_the_hessian_is_that_of_the_whole_dual(backend, hessian):
    mu, w = 0.7, np.random.default_rng(0).normal(size=6) / 3
    with backend.active():
        expected = jax.hessian(lambda w: mu * jnp.exp((w @ A - c) / mu - 1).sum() - b @ w)(w)
        method = CurvedSearch(mu=mu, hessian=hessian, literal=True)
        work = method.prepare(loading.load(PROBLEM, backend), None)
        profit = work.rows.prices(backend.asarray(w)) - work.dual.costs
        weights = work.dual.respond(profit, backend.asarray(mu)).weights
        found = backend.to_host(work.rows.model.A.gram(weights[:15]))
        np.testing.assert_allclose(np.tril(found), np.tril(expected), rtol=1e-12)


def test_autodiff_is_the_default_on_jax_alone(backend):
    with backend.active():
        slopes = CurvedSearch().prepare(loading.load(PROBLEM, backend), None).dual.slopes
    assert (type(slopes).__name__ == "ExponentialSlopes") == (backend.name != "jax")


@pytest.mark.parametrize("hessian", ["gram", "autodiff"])
def test_a_given_mu_gives_that_mus_solution(backend, hessian):
    result = gm.solve(PROBLEM, "cs-lpe", backend=backend, options={"mu": 0.05, "hessian": hessian})
    assert result.status == "inaccurate"
    assert result.history[-1].extra["mu"] == pytest.approx(0.05)
    assert np.linalg.norm(A @ result.x - b) <= 1e-8
    np.testing.assert_allclose(result.x, primal(result.y, 0.05), rtol=1e-8)
    assert result.fun == pytest.approx(c @ result.x)


def test_a_conjugate_of_ones_own(backend):
    options = {"conjugate": lambda u: jnp.maximum(u, 0) ** 2 / 2}  # That of ½x² on x ≥ 0.
    perturbed = gm.solve(PROBLEM, "cs-lpe", backend=backend, options=options | {"mu": 0.5})
    reference = gm.solve(gm.Problem(gm.Quadratic(0.5 * np.eye(15), c), A, b), tol=1e-11)
    np.testing.assert_allclose(perturbed.x, reference.x, atol=1e-7)
    exact = gm.solve(PROBLEM, "cs-lpe", backend=backend, options=options)
    assert_solves(Known(PROBLEM, gm.solve(PROBLEM).fun), exact)


@pytest.mark.parametrize("scale", [1, 1e6, 1e12])
@pytest.mark.parametrize("hessian", ["gram", "autodiff"])
def test_negative_costs_do_not_overflow(scale, hessian):
    problem = gm.Problem(-scale * c, A, b)
    with np.errstate(all="raise"):
        result = gm.solve(problem, "cs-lpe", options={"hessian": hessian})
        literal = gm.solve(problem, "cs-lpe", max_iter=5, options={"mu": 1e-3, "literal": True})
    assert_solves(Known(problem, gm.solve(problem).fun), result)
    assert np.isfinite([record.fun for record in result.history + literal.history]).all()
    assert np.isfinite(literal.x).all()


def test_the_literal_form_comes_back_from_a_start_that_is_not_dual_feasible():
    problem = gm.Problem([-1, -2], [[1, 1]], [1])
    result = gm.solve(problem, "cs-lpe", options={"mu": 1e-3, "literal": True})
    np.testing.assert_allclose(result.x, [0, 1], atol=1e-7)


@pytest.mark.first_tier
def test_entropy(backend):
    assert_solves(softmax(), gm.solve(softmax().problem, "cs-lpe", backend=backend))


@pytest.mark.parametrize("weight", [1e-3, 1, 100])
@pytest.mark.parametrize("seed", range(4))
def test_entropy_under_inequalities_and_bounds(weight, seed):
    rng = np.random.default_rng(seed)
    B, x = rng.normal(size=(9, 20)), rng.uniform(0.2, 1, 20)
    low, high = B @ x - rng.choice([0, 0.1, INF], 9), B @ x + rng.choice([0, 0.1], 9)
    bounds = x * rng.choice([0, 0.8, 1], 20), x + rng.choice([0, 0.1, INF], 20)
    objective = gm.Entropy(rng.normal(size=20), weight, rng.uniform(0.5, 2, 20))
    problem = gm.Problem(objective, B, row_bounds=(low, high), bounds=bounds)
    assert_solves(Known(problem, gm.solve(problem).fun), gm.solve(problem, "cs-lpe"))


@pytest.mark.slow("4000", "1500", "1000")
@pytest.mark.parametrize("size", list(papers.FANG_TSAO)[1:], ids=str)
def test_no_more_iterations_than_the_papers_table(size):
    counts = []
    for seed in range(4):
        lp = fang_tsao(*size, seed)
        result = gm.solve(gm.Problem(*lp), "cs-lpe", options={"mu": 0.001})
        assert np.linalg.norm(lp.A @ result.x - lp.b) <= 1e-5
        assert result.history[-1].extra["mu"] == pytest.approx(0.001)
        counts.append(result.nit + result.inner_nit)
    assert np.mean(counts) <= papers.FANG_TSAO[size]


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"mu": 0}, "mu: expected a number above 0"),
        ({"alpha": -1}, "alpha: expected a number of at least 0"),
        ({"hessian": "exact"}, '"gram" or "autodiff"'),
        ({"conjugate": np.exp}, "cannot differentiate conjugate.*jax.numpy"),
        ({"conjugate": lambda u: -jnp.exp(u)}, "must be convex"),
        ({"conjugate": jnp.sum}, "turned shape"),
        ({"conjugate": jnp.exp, "hessian": "gram"}, "no closed form"),
        ({"literal": True}, "literal needs mu"),
    ],
)
def test_bad_options(options, expected):
    with pytest.raises(gm.InputError, match=expected):
        gm.solve(PROBLEM, "cs-lpe", options=options)
