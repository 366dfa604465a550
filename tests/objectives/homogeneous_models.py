"""Problems with homogeneous objectives, and their optima from CVXPY."""

from functools import cache

import cvxpy as cp
import jax.numpy as jnp
import numpy as np
import scipy.sparse

import gramian as gm
from tests.known import Known, dense

INF = np.inf
M, N = 4, 12
"""One shape for every drawn problem, so that JAX compiles each program once."""
PHASES = np.array([0, 0, 0, 0, 7, 7, 7, 7, 2, 2, 2, 5])
UNDER_THE_NORM = np.arange(8)


def chemical_equilibrium():
    """White, Johnson and Dantzig's mixture; Hock and Schittkowski's problem 112."""
    c = -np.array([6.089, 17.164, 34.054, 5.914, 24.721, 14.986, 24.100, 10.708, 26.662, 22.179])
    A = [
        [1, 2, 2, 0, 0, 1, 0, 0, 0, 1],
        [0, 0, 0, 1, 2, 1, 1, 0, 0, 0],
        [0, 0, 1, 0, 0, 0, 1, 1, 2, 1],
    ]
    return Known(gm.Problem(gm.Gibbs(c), A, [2, 1, 1]), -47.76109086)


def norm_at_its_kink():
    return Known(gm.Problem(gm.Norm([0, 0, 0.1], [0, 1]), [[1, 1, 1]], [1]), 0.1, [0, 0, 1], [0.1])


def free_norm_at_its_kink():
    objective, low = gm.Norm([0, 0, 0.1], [0, 1]), [None, None, 0]
    return Known(gm.Problem(objective, [[1, 1, 1]], [1], bounds=(low, None)), 0.1, [0, 0, 1], [0.1])


def vanishing_phase():
    """The first phase costs −log 2 a unit at best, and the second −0.5 − log 2."""
    problem, fun = gm.Problem(gm.Gibbs([0, 0, -0.5, -0.5], [0, 0, 1, 1]), [[1] * 4], [2]), np.log(2)
    return Known(problem, -1 - 2 * fun, [0, 0, 1, 1], [-0.5 - fun])


def absent_element():
    """No species can hold the second element, so one of them is forced to zero."""
    problem = gm.Problem(gm.Gibbs([0, 0, -9]), [[1, 1, 1], [0, 0, 1]], [1, 0])
    return Known(problem, -np.log(2))


def norm_without_rows():
    return Known(gm.Problem(gm.Norm([0, 0], [0, 1]), bounds=([-5, 4], [-3, None])), 5, [-3, 4])


def everything_fixed():
    return Known(gm.Problem(gm.Norm([1, 1, 1], [0, 1]), bounds=([3, 4, 0], [3, 4, 0])), 12)


def nothing_under_the_norm():
    return Known(gm.Problem(gm.Norm([1, 2], []), [[1, 1], [2, 2]], [1, 2]), 1, [1, 0])


CLOSED_FORMS = (
    chemical_equilibrium,
    norm_at_its_kink,
    free_norm_at_its_kink,
    vanishing_phase,
    absent_element,
    norm_without_rows,
    everything_fixed,
    nothing_under_the_norm,
)


def small_function(kind):
    """A norm on a plane aᵀx = 1, whose least value is one over the dual norm of a."""
    a = np.array([1.0, 2, 4])
    if kind == "maximum":
        return Known(gm.Problem(gm.Homogeneous(jnp.max), [a], [1]), 1 / a.sum())
    objective = gm.Homogeneous(lambda x: jnp.sum(x**3) ** (1 / 3))
    return Known(gm.Problem(objective, [a], [1]), 1 / np.linalg.norm(a, 1.5))


@cache
def drawn(kind, constraints="standard", seed=0):
    """`constraints` is "standard", for A x = b and x ≥ 0, or "general", or "sparse" and general."""
    rng = np.random.default_rng(seed)
    A, inner, c = rng.normal(size=(M, N)), rng.uniform(0.3, 1, N), rng.uniform(-0.3, 0.3, N)
    if constraints == "sparse":
        A *= rng.uniform(size=(M, N)) < 0.1
    A[0] = 1
    low, high, row_low, row_high = np.zeros(N), np.full(N, INF), A @ inner, A @ inner
    if constraints != "standard":
        low[:7] = [-INF, -INF, -0.5, 0.2, inner[4], 0, 0]
        high[:7] = [INF, 1, 1, INF, inner[4], 1, INF]
        row_low[1:3] -= [INF, 0.1]
        row_high[2] += 0.1

    x, B = cp.Variable(N), rng.normal(size=(5, N))
    if kind == "norm":
        objective, peer = gm.Norm(c, UNDER_THE_NORM), cp.norm(x[UNDER_THE_NORM])
    elif kind == "gibbs":
        totals = (PHASES[:, None] == PHASES) @ x
        objective, peer = gm.Gibbs(c, PHASES), cp.sum(cp.rel_entr(x, totals))
    elif kind == "3-norm":
        objective = gm.Homogeneous(lambda v: c @ v + jnp.sum(abs(v) ** 3) ** (1 / 3))
        peer = cp.pnorm(x, 3)
    else:
        objective = gm.Homogeneous(lambda v: c @ v + jnp.max(abs(B @ v)) + jnp.sum(abs(v)))
        peer = cp.norm_inf(B @ x) + cp.norm1(x)

    limits = []
    for values, least, most in ((x, low, high), (A @ x, row_low, row_high)):
        limits += [values[least > -INF] >= least[least > -INF]]
        limits += [values[most < INF] <= most[most < INF]]
    optimum = cp.Problem(cp.Minimize(c @ x + peer), limits).solve(
        "CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9
    )
    A = scipy.sparse.csr_array(A) if constraints == "sparse" else A
    return Known(
        gm.Problem(objective, A, row_bounds=(row_low, row_high), bounds=(low, high)), optimum
    )


def subgradient(problem, result):
    """Aᵀy + z, less the linear costs."""
    return dense(problem.A).T @ dense(result.y) + dense(result.z) - problem.objective.c
