"""The mathematics of `plain_functions`, stated by hand in the form on which Gramian is fastest."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import scipy.linalg
import scipy.sparse

import gramian as gm
from bench.plain_functions import RIDGE, SMOOTHNESS, Composite, Market

Terms = Callable[[Any], Any]


def _lifted(on_x: Terms, on_u: Terms, A: Any, b: Any, B: Any, low: float = -np.inf) -> gm.Problem:
    """A `Separable` in x ≥ 0 and u ≥ low, with u = B x as further rows."""
    (m, n), k = A.shape, len(B)
    return gm.Problem(
        gm.Separable(lambda v: jnp.concat([on_x(v[:n]), on_u(v[n:])])),
        np.block([[A, np.zeros((m, k))], [B, -np.eye(k)]]),
        np.r_[b, np.zeros(k)],
        bounds=(np.r_[np.zeros(n), np.full(k, low)], None),
    )


def _entropy(x: Any) -> Any:
    return x * jnp.log(x)


def separable_sum(data: Composite) -> gm.Problem:
    return gm.Problem(gm.Separable(_entropy), data.A, data.b)


def entropy_and_squares(data: Composite) -> gm.Problem:
    return _lifted(_entropy, jnp.square, data.A, data.b, data.B)


def softplus(data: Composite) -> gm.Problem:
    A, b, B, d = data
    return _lifted(lambda x: RIDGE * x**2, lambda u: jax.nn.softplus(u + d), A, b, B)


def mixture(L: Any) -> gm.Problem:
    samples, n = L.shape
    return _lifted(jnp.zeros_like, lambda u: -jnp.log(u) / samples, np.ones((1, n)), 1, L, low=0)


def factor_model(data: Market) -> gm.Problem:
    F, specific, returns = data
    ones = np.ones((1, returns.size))
    return _lifted(lambda x: x * (specific * x - returns), jnp.square, ones, 1, F.T)


def smoothing(signal: Any) -> gm.Problem:
    n = signal.size
    differences = scipy.sparse.eye_array(n - 1, n, k=1) - scipy.sparse.eye_array(n - 1, n)
    P = 2 * (scipy.sparse.eye_array(n) + SMOOTHNESS * differences.T @ differences)
    return gm.Problem(gm.Quadratic(P, -2 * signal, signal @ signal))


def d_optimal_design(V: Any) -> gm.Problem:
    """With K = V (Vᵀ diag(x) V)⁻¹ Vᵀ, the gradient is −diag(K) and the Hessian is K ∘ K."""

    def root(x: Any) -> Any:
        return scipy.linalg.cholesky(np.einsum("ij,ik->jk", V, x[:, None] * V), lower=True)

    def whitened(x: Any) -> Any:
        return scipy.linalg.solve_triangular(root(x), V.T, lower=True)

    def hess(x: Any) -> Any:
        W = whitened(x)
        # On SciPy's BLAS, as Gramian is: NumPy's threads would contend with it.
        return scipy.linalg.blas.dgemm(1.0, W, W, trans_a=True).T ** 2

    objective = gm.Smooth(
        lambda x: -2 * np.log(root(x).diagonal()).sum(),
        lambda x: -np.sum(whitened(x) ** 2, axis=0),
        hess,
    )
    return gm.Problem(objective, np.ones((1, len(V))), 1)
