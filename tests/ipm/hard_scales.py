"""Textbook models whose numbers, or whose solutions, span many orders of magnitude."""

import numpy as np
import scipy.optimize
import scipy.sparse

import gramian as gm
from tests.known import INF, Known


def dynamics(plant, drive, start, steps):
    """A and b of x[t+1] = plant·x[t] + drive·u[t], with the states first."""
    moves = scipy.sparse.eye_array(len(plant) * steps) - scipy.sparse.kron(
        np.eye(steps, k=-1), plant
    )
    A = scipy.sparse.hstack([moves, -scipy.sparse.kron(np.eye(steps), drive)]).toarray()
    return A, np.r_[plant @ start, np.zeros(len(A) - len(plant))]


def regulator(plant, drive, start, steps, most_input, most_state=INF):
    """Least ½‖x‖² + ½‖u‖². The value is from bounded least squares on the inputs alone."""
    A, b = dynamics(np.array(plant), np.array(drive), np.array(start), steps)
    m, n = A.shape
    free, response = np.hsplit(np.linalg.solve(A[:, :m], np.c_[b, -A[:, m:]]), [1])
    fit = scipy.optimize.lsq_linear(
        np.r_[response, np.eye(n - m)],
        np.r_[-free[:, 0], np.zeros(n - m)],
        bounds=(-most_input, most_input),
        method="bvls",
        tol=1e-15,
        max_iter=1000,
    )
    most = np.r_[np.full(m, most_state), np.full(n - m, most_input)]
    return Known(gm.Problem(gm.Quadratic(np.eye(n)), A, b, bounds=(-most, most)), fit.cost)


def assignment_rows(n):
    return np.r_[np.kron(np.eye(n), np.ones(n)), np.kron(np.ones(n), np.eye(n))]


def assignment(n, share, penalty, *, seed=0, crowded=False):
    """With this share of pairs forbidden. If crowded, two workers can do only the same one job."""
    rng = np.random.default_rng(seed)
    costs = rng.integers(1, 50, (n, n)).astype(float)
    forbidden = (rng.random((n, n)) < share) & ~np.eye(n, dtype=bool)
    if crowded:
        forbidden[:2] = np.arange(n) > 0
    pairs = scipy.optimize.linear_sum_assignment(np.where(forbidden, 1e6, costs))
    costs[forbidden] = penalty
    problem = gm.Problem(costs.ravel(), assignment_rows(n), np.ones(2 * n))
    return Known(problem, costs[pairs].sum())
