"""The stored problems, each with an optimum in closed form.

Pickles name the functions here, so neither they nor this module may move.
"""

import jax.numpy as jnp
import numpy as np
import scipy.sparse

import gramian as gm

PLANT = np.array([[1.0, 0], [0, 2], [3, 2]])
ONES = np.ones((1, 3))
C = np.array([1.0, 2, 3])
P = np.array([[2.0, 1, 0], [1, 2, 1], [0, 1, 2]])
SOFT_MINIMUM = -np.log(np.exp(-C).sum())


def weighted_squares(x):
    return C * x**2


def weighted_squares_gradient(x):
    return 2 * C * x


def weighted_squares_curvature(x):
    return 2 * C


def log_sum_exp(x):
    return jnp.log(jnp.sum(jnp.exp(x)))


def log_utility(x):
    return C @ jnp.log(x)


def quadratic(x):
    return x @ P @ x / 2


def quadratic_gradient(x):
    return P @ x


def quadratic_hessian(x):
    return P


def length(x):
    return jnp.sqrt(x @ x)


def plant(A, **names):
    profit = gm.Linear([3, 5], offset=1)
    return gm.Problem(profit, A, row_bounds=(None, [4, 12, 18]), maximize=True, **names)


def on_simplex(objective, A=ONES, **settings):
    return gm.Problem(objective, A, [1], **settings)


def problems():
    """Each name with its problem and its optimal value."""
    sparse = scipy.sparse.csr_array
    names = {"row_names": ["$limit", "glass", "1st"], "column_names": ["$cash", "=windows"]}
    own_separable = weighted_squares, weighted_squares_gradient, weighted_squares_curvature
    return {
        "linear": (on_simplex(C), 1),
        "no_rows": (gm.Problem([1, -2], bounds=([1, -np.inf], [np.inf, 4])), -7),
        "maximise": (plant(PLANT), 37),
        "names": (plant(sparse(PLANT), **names), 37),
        "quadratic": (on_simplex(gm.Quadratic(P, ONES[0], offset=2), bounds=None), 3.5),
        "sparse_quadratic": (on_simplex(gm.Quadratic(sparse(P)), sparse(ONES), bounds=None), 0.5),
        "concave_quadratic": (on_simplex(gm.Quadratic(-np.diag(2 * C)), maximize=True), -6 / 11),
        "entropy": (on_simplex(gm.Entropy(2 * C, 2, ONES[0] / np.e)), 2 * SOFT_MINIMUM + 2),
        "sparse_entropy": (on_simplex(gm.Entropy(), sparse(ONES)), -np.log(3)),
        "norm": (gm.Problem(gm.Norm([0, 0, 1], [0, 1]), [[3, 4, 1]], [10]), 2),
        "gibbs": (on_simplex(gm.Gibbs(C)), SOFT_MINIMUM),
        "phases": (on_simplex(gm.Gibbs(C, phases=[0, 0, 1])), -np.log(np.exp(-C[:2]).sum())),
        "separable": (on_simplex(gm.Separable(weighted_squares)), 6 / 11),
        "separable_by_hand": (on_simplex(gm.Separable(*own_separable)), 6 / 11),
        "function": (on_simplex(log_sum_exp, bounds=None), np.log(3) + 1 / 3),
        "concave_function": (on_simplex(log_utility, maximize=True), C @ np.log(C / 6)),
        "smooth_by_hand": (
            on_simplex(gm.Smooth(quadratic, quadratic_gradient, quadratic_hessian), bounds=None),
            0.5,
        ),
        "homogeneous": (on_simplex(gm.Homogeneous(length)), 3**-0.5),
    }


def endings():
    """For each status, a problem and the settings with which it ends so."""
    return {
        "optimal": (plant(PLANT), {}),
        "infeasible": (gm.Problem(C, ONES, [-1]), {}),
        "unbounded": (on_simplex(C, bounds=None), {}),
        "iteration_limit": (plant(PLANT), {"max_iter": 2}),
    }


MODEL_FILES = {
    "names.mps": "names",
    "names.npz": "names",
    "maximise.mps.gz": "maximise",
    "no_rows.mps": "no_rows",
    "quadratic.qps": "quadratic",
    "quadratic.npz": "quadratic",
    "sparse_quadratic.npz": "sparse_quadratic",
}
"""Each file, and the problem that it holds."""
