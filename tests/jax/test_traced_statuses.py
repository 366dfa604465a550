"""Each member of a batch earns its own status, whether members run in turn or in lockstep."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gramian as gm
import gramian.jax
from gramian.jax import Status, sensitivity, verdict
from gramian.jax.control import in_turn_on_a_cpu
from gramian_backend import algebra, get_backend
from tests.jax.programs import (
    QP,
    M,
    N,
    hasty_jit,
    infeasible,
    member,
    planted_qp,
    solve_qp,
    stacked,
    unbounded,
)
from tests.known import in_other_units, planted

SEEDS = range(6)
GOOD = planted_qp(0)
BOXED = GOOD._replace(low=np.full(N, -5.0), high=np.full(N, 5.0))
STEEP = np.diag([1e7, -1.0] + [1.0] * (N - 2))
FAULTY = {
    "infeasible": (infeasible(BOXED), Status.INFEASIBLE),
    "barely infeasible": (infeasible(BOXED, by=1e-5), Status.INFEASIBLE),
    "infeasible with free variables": (
        infeasible(GOOD._replace(low=np.full(N, -np.inf), high=np.full(N, 1e20))),
        Status.INFEASIBLE,
    ),
    "unbounded": (unbounded(GOOD), Status.UNBOUNDED),
    "a ray but no point": (infeasible(unbounded(GOOD)), Status.INFEASIBLE),
    "concave": (BOXED._replace(P=-GOOD.P), Status.NOT_CONVEX),
    "concave beside a steep variable": (BOXED._replace(P=STEEP), Status.NOT_CONVEX),
    "NaN in P": (GOOD.changed("P", (1, 1), np.nan), Status.INVALID_INPUT),
    "inf in c": (GOOD.changed("c", 2, np.inf), Status.INVALID_INPUT),
    "NaN in A": (GOOD.changed("A", (0, 3), np.nan), Status.INVALID_INPUT),
    "NaN in a row bound": (GOOD.changed("row_low", 1, np.nan), Status.INVALID_INPUT),
    "low above high": (BOXED.changed("low", 4, 6), Status.INVALID_INPUT),
    "low at +inf": (
        GOOD.changed("low", 0, np.inf).changed("high", 0, np.inf),
        Status.INVALID_INPUT,
    ),
}


def in_wild_units(seed):
    rng = np.random.default_rng(seed)
    units = (10 ** rng.uniform(-3, 3, size) for size in (M, N))
    qp = QP.of(in_other_units(planted_qp(seed).problem(), *units))
    return qp._replace(P=np.asarray(qp.P))


@pytest.fixture(scope="module", params=["in turn", "in lockstep"])
def batch(request):
    members = [*map(planted_qp, SEEDS), *map(in_wild_units, SEEDS)]
    members += [qp for qp, _ in FAULTY.values()]
    # Without its rule for a CPU, the program is batched as it would be for a GPU.
    with pytest.MonkeyPatch.context() as patch:
        if request.param == "in lockstep":
            patch.setattr(sensitivity, "_conclude", verdict.conclude)
        return hasty_jit(jax.vmap(solve_qp))(stacked(members))


@pytest.mark.slow("lockstep")
def test_good_members_reach_their_planted_optima_beside_faulty_ones(batch):
    for index, seed in enumerate([*SEEDS, *SEEDS]):
        assert batch.status[index] == Status.OPTIMAL
        assert batch.fun[index] == pytest.approx(planted("quadratic", M, N, seed).fun, rel=1e-7)


@pytest.mark.slow("lockstep")
@pytest.mark.parametrize("seed", SEEDS)
def test_it_takes_the_steps_of_the_default_method(batch, seed):
    found = member(batch, seed)
    host = gm.solve(planted_qp(seed).problem(), options={"presolve": False})
    assert found.nit == host.nit
    for name in ("x", "y", "z"):
        np.testing.assert_allclose(getattr(found, name), getattr(host, name), atol=1e-7)


@pytest.mark.slow("lockstep")
@pytest.mark.parametrize("name", FAULTY)
def test_a_faulty_member_gets_its_own_status(batch, name):
    found, status = member(batch, 2 * len(SEEDS) + list(FAULTY).index(name)), FAULTY[name][1]
    assert Status(int(found.status)) is status
    assert not found.success
    assert np.isfinite(np.r_[found.x, found.y, found.z]).all()
    values = {Status.INFEASIBLE: np.inf, Status.UNBOUNDED: -np.inf, Status.INVALID_INPUT: np.nan}
    if status in values:
        np.testing.assert_equal(found.fun, values[status])


@pytest.mark.slow
def test_a_tall_lp_outside_any_trace():
    known = planted("linear", 30, 6)
    p = known.problem

    def solve(c=p.objective.c, rows=p.row_bounds, bounds=p.bounds, **options):
        return gramian.jax.solve(gm.Linear(c, 2), p.A, row_bounds=rows, bounds=bounds, **options)

    found = solve()
    assert found.success
    assert found.fun == pytest.approx(known.fun, rel=1e-7)
    assert found.x.dtype == jnp.float64
    flipped = solve(-p.objective.c, maximize=True)
    assert flipped.fun == pytest.approx(4 - known.fun, rel=1e-7)
    np.testing.assert_allclose(flipped.y, -found.y, atol=1e-6)
    for limit in (0, 2):
        cut = solve(max_iter=limit)
        assert (cut.status, cut.nit) == (Status.ITERATION_LIMIT, limit)
    assert solve(tol=1e-3).nit < found.nit
    assert solve(rows=(1, 1)).status == Status.INFEASIBLE
    assert solve(rows=(None, None), bounds=None).status == Status.UNBOUNDED

    beyond_float64 = solve(tol=1e-30)
    assert beyond_float64.status in (Status.INACCURATE, Status.OPTIMAL)
    assert beyond_float64.fun == pytest.approx(known.fun, rel=1e-12)


@pytest.mark.slow
def test_a_function_is_checked_along_the_way():
    def f(x, bowl, ripple, shift):
        return jnp.sum(bowl * x**2 - ripple * jnp.exp(-((x - 3) ** 2) * 4) + 0 * jnp.log(shift))

    def status(*args):
        found = gramian.jax.solve(f, bounds=(-4, 4), n=1, args=args)
        return Status(int(found.status))

    assert status(1.0, 0.0, 1.0) is Status.OPTIMAL
    assert status(-1.0, 0.0, 1.0) is Status.NOT_CONVEX
    # The steps see only the bowl. The probes around its bottom find the deeper well.
    assert status(0.01, 50.0, 1.0) is Status.NOT_CONVEX
    assert status(1.0, 0.0, -1.0) is Status.INVALID_INPUT


def test_a_batch_skips_what_no_member_needs():
    calls = []

    def guarded(needed):
        def compute():
            return (jax.debug.callback(lambda: calls.append(1)), 1.0)[1]

        return algebra.only_if(get_backend("jax"), needed, compute, 0.0)

    for needed, count in (([False, False], 0), ([False, True], 1)):
        np.testing.assert_array_equal(jax.vmap(guarded)(jnp.array(needed)), needed)
        jax.effects_barrier()
        assert len(calls) == count


def test_members_in_turn_under_nested_and_empty_batches():
    difference = in_turn_on_a_cpu(lambda a, b: a - b["b"])
    table = jax.vmap(jax.vmap(difference, (None, 0)), (0, None))
    a, b = np.arange(3.0), np.arange(4.0) ** 2
    np.testing.assert_array_equal(table(a, {"b": b}), a[:, None] - b)
    assert table(a, {"b": b[:0]}).shape == (3, 0)
