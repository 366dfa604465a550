"""Norm, Gibbs and Homogeneous as objectives, and under the default method."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import gramian as gm
from bench.homogeneous import gibbs_problem, kink_problem
from gramian import verify
from gramian.loading import load
from gramian_backend import get_backend
from tests.known import assert_proves_infeasible, assert_solves
from tests.objectives.homogeneous_models import (
    CLOSED_FORMS,
    PHASES,
    UNDER_THE_NORM,
    drawn,
    free_norm_at_its_kink,
    subgradient,
    vanishing_phase,
)

MIXING = {
    "norm": lambda x: jnp.linalg.norm(x[UNDER_THE_NORM]),
    "gibbs": lambda x: x @ jnp.log(x / ((PHASES[:, None] == PHASES) @ x)),
}


@pytest.mark.first_tier("standard")
@pytest.mark.parametrize("kind", ["norm", "gibbs"])
@pytest.mark.parametrize("constraints", ["standard", "general"])
def test_matches_cvxpy(backend, kind, constraints):
    known = drawn(kind, constraints)
    assert_solves(known, gm.solve(known.problem, backend=backend))


def test_a_smooth_homogeneous_function_needs_no_special_method():
    known = drawn("3-norm", "general")
    assert_solves(known, gm.solve(known.problem))


@pytest.mark.parametrize("closed_form", CLOSED_FORMS)
def test_closed_forms(closed_form):
    known = closed_form()
    assert_solves(known, gm.solve(known.problem))


@pytest.mark.parametrize("kind", MIXING)
def test_derivatives_and_values_along_the_axes(kind):
    problem, backend = drawn(kind).problem, get_backend("numpy")
    x, d, moved = np.random.default_rng(0).uniform(0.1, 2, (3, problem.n))

    def formula(v):
        return problem.objective.c @ v + MIXING[kind](v)

    with backend.active():
        f = load(problem, backend).f
        (value, gradient), (_, bend) = jax.jvp(jax.value_and_grad(formula), (x,), (d,))
        points = np.where(np.eye(problem.n, dtype=bool), moved, x)
        changes = np.array([formula(point) for point in points]) - float(value)
        assert f.evaluate(x)[0] == pytest.approx(float(value))
        assert_allclose(f.evaluate(x)[1], gradient)
        assert_allclose(f.hessian(x).matvec(d), bend, atol=1e-12)
        assert_allclose(np.diff(f.along_axes(x, np.stack([x, moved])), axis=0)[0], changes)


def test_away_from_the_kink_the_multipliers_add_up_to_the_gradient():
    problem = drawn("norm", "general").problem
    result = gm.solve(problem)
    under = result.x[UNDER_THE_NORM]
    found = subgradient(problem, result)[UNDER_THE_NORM]
    assert_allclose(found, under / np.linalg.norm(under), rtol=0, atol=1e-14)
    assert abs(result.z[0]) < 1e-7, "the first variable is free"


def test_at_a_kink_they_add_up_to_a_subgradient():
    problem = free_norm_at_its_kink().problem
    result = gm.solve(problem)
    assert_allclose(subgradient(problem, result), [0.1, 0.1, 0], atol=1e-7)
    assert_allclose(result.z, 0, atol=1e-7)

    problem = vanishing_phase().problem
    result = gm.solve(problem)
    assert np.exp(subgradient(problem, result)[:2]).sum() == pytest.approx(1)
    assert (result.z > -1e-7).all()


def test_a_kink_costs_no_more_iterations_than_an_lp():
    problem = kink_problem(40, 120)
    result = gm.solve(problem)
    assert result.success
    assert abs(result.x[:20]).max() < 1e-7
    assert (
        result.nit
        <= gm.solve(gm.Problem(problem.objective.c, problem.A, problem.row_bounds[0])).nit
    )


def test_rows_that_hold_x_far_from_a_kink_that_the_start_suggests():
    rng = np.random.default_rng(7)
    A, x = rng.normal(size=(30, 10)), 1e-3 * rng.uniform(0, 1, 10) * (np.arange(10) % 2)
    c = A.T @ rng.normal(size=30)
    result = gm.solve(gm.Problem(gm.Norm(c, range(10)), A, A @ x), max_iter=8)
    assert result.success
    assert result.fun == pytest.approx(c @ x + np.linalg.norm(x), abs=1e-8)


def test_a_box_narrower_than_rounding():
    problem = drawn("gibbs").problem
    narrow, closed = (
        gm.solve(gm.Problem(problem.objective, problem.A, problem.row_bounds[0], bounds=(0, high)))
        for high in ([1e-25] + [None] * 11, [0] + [None] * 11)
    )
    assert narrow.success
    assert narrow.fun == pytest.approx(closed.fun, rel=1e-7)


def test_hundreds_of_phases_of_which_most_vanish():
    problem = gibbs_problem(20, 1500)
    result, phases = gm.solve(problem), problem.objective.phases
    assert result.success
    # No phase may pay at these prices, and those that are present must break even.
    activity = np.bincount(phases, np.exp(problem.A.T @ result.y - problem.objective.c))
    present = np.bincount(phases, result.x) > 1e-2
    assert activity.max() <= 1 + 1e-7
    assert_allclose(activity[present], 1, atol=1e-3)
    assert 0 < present.sum() <= 20


@pytest.mark.parametrize("kind", MIXING)
def test_any_multipliers_give_a_true_bound(kind):
    problem, rng = drawn(kind, "general").problem, np.random.default_rng(0)
    low, high = np.clip(problem.bounds, -2, 3)
    problem = gm.Problem(
        problem.objective, problem.A, row_bounds=problem.row_bounds, bounds=(low, high)
    )
    solution, backend = gm.solve(problem), get_backend("numpy")
    with backend.active():
        model = load(problem, backend)
        for noise in np.logspace(-6, 1, 30):
            x, y = (v + noise * rng.normal(size=v.size) for v in (solution.x, solution.y))
            assert -np.inf < verify.measure(model, x, y, 1e-8)[1].bound <= solution.fun + 1e-12


@pytest.mark.parametrize("method", ["auto", "dantzig"])
@pytest.mark.parametrize("objective", [gm.Norm([-1, -1, 0], [0, 1]), gm.Gibbs([0.1, 0.1, 9])])
def test_no_optimum_comes_with_its_proof(method, objective):
    result = gm.solve(gm.Problem(objective, [[1, -1, 0], [0, 0, 1]], [1, 0]), method)
    assert result.status == "unbounded"
    assert_allclose(result.certificate, [1, 1, 0], atol=1e-8)

    problem = gm.Problem(objective, [[1, 1, 1], [1, 2, 1]], [1, 3])
    assert_proves_infeasible(problem, gm.solve(problem, method))


def test_a_direction_along_which_only_the_linear_part_falls_is_no_ray():
    backend = get_backend("numpy")
    for c, is_ray in ((-0.99, False), (-1.01, True)):
        model = load(gm.Problem(gm.Norm([c], [0])), backend)
        assert (verify.ray_certificate(model, np.ones(1)) is not None) == is_ray


@pytest.mark.parametrize(
    "indices", [[0, 2], {2, 0}, (0.0, -1), slice(0, 3, 2), [True, False, True]]
)
def test_indices_are_read_as_in_numpy(indices):
    assert list(gm.Norm([0, 0, 0], indices).indices) == [0, 2]


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: gm.Norm([1, 1], [0, 2]), r"indices\[1\] is 2, but c has 2 entries"),
        (lambda: gm.Norm([1, 1], [0.5]), r"indices\[0\] is 0.5.*whole number"),
        (lambda: gm.Norm([1, 1], [1, -1]), r"names x\[1\] more than once"),
        (lambda: gm.Norm([1, 1], [True]), "mask of 1 entries, but c has 2"),
        (lambda: gm.Norm([1, 1], 2), r"indices: expected a list.*range\(2\)"),
        (lambda: gm.Gibbs([1, 1], [0]), "phases has 1 entries, but the problem has 2"),
        (lambda: gm.Gibbs([1, 1], [0, -1]), r"phases\[1\] is -1"),
        (lambda: gm.Gibbs([1, 1], [0.5, 1]), r"phases\[0\] is 0.5"),
        (lambda: gm.Gibbs([1, 1], ["gas", "gas"]), "phases: expected an array of real numbers"),
        (lambda: gm.Problem(gm.Gibbs([1]), bounds=(-2, -1)), "Gibbs needs x ≥ 0"),
        (lambda: gm.Problem(gm.Gibbs([1]), maximize=True), "maximize: Gibbs is convex"),
        (lambda: gm.Problem(gm.Norm([1], [0]), maximize=True), "maximize: Norm is convex"),
        (lambda: gm.write(gm.Problem(gm.Norm([1], [0])), "never.mps"), "not Norm"),
        (lambda: gm.solve(gm.Problem([1]), "dantzig"), "does not take a Linear"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(gm.InputError, match=message):
        make()


@pytest.mark.parametrize("f", [lambda x: x @ x, lambda x: x.sum() + 1e-6])
@pytest.mark.parametrize("method", ["auto", "dantzig"])
def test_a_function_that_is_not_homogeneous_is_refused(f, method):
    with pytest.raises(gm.InputError, match=r"not homogeneous.*f\(2x\) = .* but 2f\(x\) = "):
        gm.solve(gm.Problem(gm.Homogeneous(f), n=2), method)
