"""Derivatives against finite differences and closed forms, in both modes."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gramian as gm
import gramian.jax
from gramian.jax import Status
from tests.jax.programs import QP, M, N, hasty_jit, infeasible, planted_qp, solve_qp, stacked

STEP = 1e-5
# Differences magnify the error of a solve by 1/STEP.
FINE = 1e-11


def flat(solution):
    return jnp.concatenate([jnp.ravel(each) for each in solution[:4]], axis=-1)


def weights(size):
    return np.random.default_rng(1).normal(size=size)


def assert_is_transpose(backward, change, forward):
    products = jax.tree.leaves(jax.tree.map(np.vdot, backward, change))
    np.testing.assert_allclose(sum(products), weights(forward.size) @ forward, rtol=1e-9)


class Derivatives:
    """A solve with both modes in one program, so that it is compiled once."""

    def __init__(self, solve):
        def program(data, change):
            _, linear, found = jax.linearize(lambda d: (flat(s := solve(d)), s), data, has_aux=True)
            forward = linear(change)
            return found, forward, jax.linear_transpose(linear, data)(weights(forward.size))[0]

        self.program = hasty_jit(program)

    def assert_match_differences(self, data, change, atol=1e-6):
        """Forward mode against central differences, and reverse mode against forward mode."""
        found, forward, backward = self.program(data, change)
        ahead, behind = (
            self.program(jax.tree.map(lambda a, d, h=h: a + h * d, data, change), change)[0]
            for h in (STEP, -STEP)
        )
        assert found.success
        np.testing.assert_allclose(forward, (flat(ahead) - flat(behind)) / (2 * STEP), atol=atol)
        assert_is_transpose(backward, change, forward)
        return found


def random_like(data, seed=0):
    rng = np.random.default_rng(seed)
    return jax.tree.map(lambda leaf: rng.normal(size=np.shape(leaf)), data)


def on_the_face_of(result, qp):
    """x, fun, y and z of the QP, with the constraints that press in `result` as equalities."""
    pressing = np.r_[result.y, result.z]
    active = abs(pressing) > 1e-5
    C = np.vstack([qp.A, np.eye(N)])[active]
    ends = np.where(pressing > 0, np.r_[qp.row_low, qp.low], np.r_[qp.row_high, qp.high])[active]
    system = np.block([[qp.P, -C.T], [C, np.zeros((ends.size, ends.size))]])
    x, multipliers = np.zeros(N, complex), np.zeros(M + N, complex)
    x[:], multipliers[active] = np.split(np.linalg.solve(system, np.r_[-qp.c, ends]), [N])
    return np.r_[x, (qp.P @ x / 2 + qp.c) @ x + qp.offset, multipliers]


OF_A_QP = Derivatives(lambda qp: solve_qp(qp, tol=FINE))


# With these seeds there are no more active constraints than variables, so derivatives exist.
@pytest.mark.parametrize("seed", [2, 3, 4, 5, 6, 7, 8])
def test_a_qp_with_every_kind_of_bound_in_all_its_data(seed):
    qp = planted_qp(seed)
    qp = qp._replace(P=qp.P + 0.1 * np.eye(qp.c.size))
    change = random_like(qp, seed)
    # Equalities stay equalities.
    change = change._replace(
        P=change.P + change.P.T,
        high=np.where(qp.low == qp.high, change.low, change.high),
        row_high=np.where(qp.row_low == qp.row_high, change.row_low, change.row_high),
    )
    found, forward, backward = OF_A_QP.program(qp, change)
    assert found.success
    # A step along the imaginary axis is a difference that does not cancel.
    stepped = jax.tree.map(lambda a, d: a + 1e-30j * d, qp, change)
    expected = on_the_face_of(gm.solve(qp.problem(), tol=FINE), stepped).imag / 1e-30
    np.testing.assert_allclose(forward, expected, atol=1e-6)
    assert_is_transpose(backward, change, forward)


def test_a_projection_has_exact_zeros_and_ones_even_near_its_bounds():
    """x = clip(target), with slacks and multipliers down to 1e-3, and no row that binds."""
    target = np.array([-2, -1e-3, 1e-3, 0.3, 0.5, 0.7, 1 - 1e-3, 1 + 1e-3, 5])
    n, A = target.size, planted_qp(0).A
    room = np.full(A.shape[0], 50.0)
    qp = QP(np.eye(n), -target, np.float64(0), A, -room, room, np.zeros(n), np.ones(n))
    inside = (target > 0) & (target < 1)
    change = random_like(qp)._replace(P=np.zeros((n, n)))
    expected = np.select([inside, target < 0], [-change.c, change.low], change.high)
    np.testing.assert_allclose(OF_A_QP.program(qp, change)[1][:n], expected, atol=1e-13)


def test_bounds_are_active_even_if_the_start_lies_on_them():
    nowhere, endless = np.zeros(N), np.full(N + M, np.inf)
    rows = np.zeros((M, N)), -endless[N:], endless[N:]
    for cost in (0.01, 1.0, 100.0):
        qp = QP(np.zeros((N, N)), nowhere + cost, np.float64(0), *rows, nowhere, endless[:N])
        change = random_like(qp)
        np.testing.assert_array_equal(OF_A_QP.program(qp, change)[1][:N], change.low)


def test_a_variable_in_tiny_units_that_no_row_touches():
    curvatures, free = np.r_[1e-11, np.ones(N - 1)], np.full(N, np.inf)
    A = planted_qp(0).A * (np.arange(N) > 0)
    qp = QP(
        np.diag(curvatures), -np.sqrt(curvatures), np.float64(0), A, *[A @ A[0]] * 2, -free, free
    )
    change = jax.tree.map(np.zeros_like, qp)._replace(c=-curvatures)
    assert OF_A_QP.program(qp, change)[1][0] == pytest.approx(1)


@pytest.mark.slow
def test_failed_members_add_nothing_to_the_gradient_of_shared_data():
    good = planted_qp(4)
    members = [good, infeasible(good), good.changed("c", 0, np.nan), good.changed("A", 0, np.inf)]
    batch = stacked(members)._replace(P=good.P)
    axes = QP(*[0] * len(good))._replace(P=None)

    def loss(batch):
        found = jax.vmap(lambda qp: solve_qp(qp, tol=FINE), (axes,))(batch)
        # There is no mask: `fun` is inf or NaN for three members, so their cotangents are NaN.
        return (1 + 0 * found.fun) @ jax.vmap(flat)(found) @ weights(2 * N + M + 1), found.status

    gradient, status = hasty_jit(jax.grad(loss, has_aux=True))(batch)
    alone = OF_A_QP.program(good, random_like(good))[2]
    assert status.tolist() == [Status.OPTIMAL, Status.INFEASIBLE, *[Status.INVALID_INPUT] * 2]
    np.testing.assert_allclose(gradient.P, alone.P, rtol=1e-7, atol=1e-9)
    for each, expected in zip(gradient[1:], alone[1:], strict=True):
        np.testing.assert_allclose(each[0], expected, rtol=1e-7, atol=1e-9)
        assert not np.any(each[1:])


SCORES = np.array([1.0, -2.0, 0.5, -30.0])


def softmax(objective, high=np.inf):
    found = gramian.jax.solve(objective, np.ones((1, 4)), 1.0, bounds=(0, high))
    return jnp.append(found.x, found.fun)


def softmax_in_closed_form(objective, high=np.inf):
    logits = jnp.log(objective.prior) - objective.c / objective.weight
    logits = jnp.where(high > 0, logits, -jnp.inf)
    return jnp.append(jax.nn.softmax(logits), -objective.weight * jax.nn.logsumexp(logits))


def two_orders(f):
    """The Jacobian in all of an objective's arrays, and its own derivative in c."""

    def both(objective, high):
        def first(c):
            return (jax.jacrev(f)(gm.Entropy(c, objective.weight, objective.prior), high),) * 2

        second, jacobian = jax.jacfwd(first, has_aux=True)(objective.c)
        return jacobian, second

    return hasty_jit(both)


OF_SOFTMAX, OF_ITS_CLOSED_FORM = map(two_orders, (softmax, softmax_in_closed_form))


@pytest.mark.slow
@pytest.mark.parametrize("high", [[np.inf] * 4, [2, 0, np.inf, 2]], ids=["plain", "masked"])
def test_softmax_to_the_second_order_with_its_objective_as_a_pytree(high):
    data = gm.Entropy(-SCORES, 0.7, [0.2, 0.3, 4, 1]), np.array(high)
    for found, expected in zip(OF_SOFTMAX(*data), OF_ITS_CLOSED_FORM(*data), strict=True):
        assert isinstance(found, gm.Entropy)
        for name in ("c", "weight", "prior"):
            np.testing.assert_allclose(getattr(found, name), getattr(expected, name), atol=1e-7)


@pytest.mark.slow
def test_a_negative_prior_has_zero_derivatives_at_both_orders():
    objective = gm.Entropy(-SCORES, 0.7, np.ones(4))
    objective.prior = np.array([1.0, -1, 1, 1])
    assert not any(map(np.any, jax.tree.leaves(OF_SOFTMAX(objective, np.full(4, np.inf)))))


@pytest.mark.slow
def test_proportional_fairness_in_args_and_in_a_closure():
    def shares(weights, budget, scale):
        objective = gm.Separable(lambda x, weights: scale * weights * jnp.log(x))
        rows = {"A": [[1, 1, 1]], "row_bounds": (None, budget)}
        return flat(gramian.jax.solve(objective, **rows, maximize=True, args=(weights,)))

    def closed_form(weights, budget, scale):
        x = budget * weights / weights.sum()
        fun, y = scale * weights @ jnp.log(x), scale * weights.sum() / budget
        return jnp.r_[x, fun, y, 0 * x]

    data = np.array([1.0, 2, 5]), 4.0, 3.0
    found, exact = (hasty_jit(jax.jacfwd(f, (0, 1, 2)))(*data) for f in (shares, closed_form))
    for each, expected in zip(found, exact, strict=True):
        np.testing.assert_allclose(each, expected, atol=1e-7)


ROWS = np.random.default_rng(0).uniform(size=(2, 5))
COSTS = np.random.default_rng(1).normal(size=5)


@pytest.mark.slow
def test_a_smooth_function_whose_given_hessian_is_only_a_guess():
    def f(x, w):
        return jax.nn.logsumexp(w * x) + x @ x

    def solve(data):
        w, A, b = data
        objective = gm.Smooth(f, hess=lambda x, w: 2.2 * jnp.eye(5))
        return gramian.jax.solve(objective, A, b, args=(w,), tol=FINE)

    data = COSTS, ROWS, ROWS @ np.arange(5.0) / 5
    Derivatives(solve).assert_match_differences(data, random_like(data))


@pytest.mark.slow
def test_a_poor_hessian_and_a_variable_that_is_fixed_at_a_pole():
    """At t = 0 the start is optimal, so no iteration has to get by with this `hess`."""
    H = np.diag([0.01, 0.1, 1]) + 0.05

    def solve(t, w):
        def f(x):
            return (H @ x[:3] / 2 - t) @ x[:3] - w * jnp.sqrt(1 - x[3])

        objective = gm.Smooth(f, hess=lambda x: 1e3 * jnp.eye(4))
        return gramian.jax.solve(objective, bounds=([None] * 3 + [1], [None] * 3 + [1])).x[:3]

    by_t, by_w = hasty_jit(jax.jacrev(solve, (0, 1)))(np.zeros(3), 1.0)
    np.testing.assert_allclose(by_t, np.linalg.inv(H), rtol=1e-9)
    np.testing.assert_array_equal(by_w, 0)


@pytest.mark.slow
def test_a_norm_off_its_kink_on_it_and_falling_without_end():
    def solve(data):
        norm, A, b, low = data
        return gramian.jax.solve(norm, A, b, bounds=(low, None), tol=FINE)

    derivatives, free = Derivatives(solve), np.full(5, -np.inf)
    # The variables outside the norm meet the rows by themselves, unless their bounds forbid it.
    for low, on_kink in ((np.r_[free[:3], 3, 3], False), (free, True)):
        data = gm.Norm(COSTS / 100, [0, 1, 2]), ROWS, np.ones(2), low
        found = derivatives.assert_match_differences(data, random_like(data), atol=1e-5)
        assert (np.linalg.norm(found.x[:3]) < 1e-8) == on_kink
    steep = gm.Norm([3, 0, 0, 0, 0], [0, 1, 2]), *data[1:]
    assert derivatives.program(steep, random_like(data))[0].status == Status.UNBOUNDED


@pytest.mark.slow
def test_gibbs_with_a_phase_that_vanishes():
    def solve(data):
        c, A, b = data
        found = gramian.jax.solve(gm.Gibbs(c, [0, 0, 0, 1, 1]), A, b, tol=FINE)
        # In a phase that has vanished, z depends on a choice of subgradient.
        return found._replace(z=found.z[:3])

    data = COSTS / 10 + [0, 0, 0, 9, 9], ROWS, ROWS @ [1, 1, 1, 0, 0]
    Derivatives(solve).assert_match_differences(data, random_like(data), atol=1e-5)


@pytest.mark.slow
def test_a_transport_lp_whose_rows_depend_on_each_other():
    A = np.vstack([np.kron(np.eye(3), np.ones(3)), np.kron(np.ones(3), np.eye(3))])
    costs, b = np.random.default_rng(0).uniform(size=9), np.array([0.2, 0.3, 0.5, 0.45, 0.15, 0.4])

    def plan(costs, b):
        return gramian.jax.solve(costs, A, b).x

    balanced = np.array([1.0, 0, 0, 0, 1, 0])
    ahead, behind = (gm.solve(gm.Problem(costs, A, b + h * balanced)).x for h in (0.01, -0.01))
    jacobians = hasty_jit(jax.jacfwd(plan, (0, 1)))
    by_costs, by_b = jacobians(costs, b)
    np.testing.assert_allclose(by_costs, 0, atol=1e-9)
    np.testing.assert_allclose(by_b @ balanced, (ahead - behind) / 0.02, atol=1e-4)
    # With equal costs every plan is optimal, and x has no derivative.
    assert all(np.isfinite(each).all() for each in jacobians(0 * costs, b))
