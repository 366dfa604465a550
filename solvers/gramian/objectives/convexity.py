"""Telling a matrix that curves down from one that rounding has only nicked."""

from typing import Any

import numpy as np
import scipy.sparse

from gramian.objectives.hessians import Diagonal, Grouped, Hessian, LowRank
from gramian_backend import Array, Backend, Matrix, backend_of
from gramian_backend.sparse_ldl import SparseLDL

# A singular covariance written to six digits has eigenvalues near −1e-6 times its largest.
ROUNDING = 1e-5
# Float64 alone explains this much.
NEGLIGIBLE = 1e-13
# Enough to find the largest eigenvalue to some percent, which is all that a threshold needs.
POWER_ITERATIONS = 12


def least_shift(P: Any, sign: float) -> float:
    """What makes sign·P + shift·I semidefinite, to a factor of two; zero if it is so already."""
    if is_semidefinite(P, sign, NEGLIGIBLE):
        return 0.0
    share = ROUNDING
    while is_semidefinite(P, sign, share / 2):
        share /= 2
    home = backend_of(P)
    with home.active():
        return share * _spectral_radius(home, home.matrix(P))


def is_semidefinite(P: Any, sign: float, share: float) -> bool:
    """Whether sign·P has no eigenvalue below −share times its largest. Runs where P lives."""
    home = backend_of(P)
    with home.active():
        matrix = home.matrix(P)
        slack = share * _spectral_radius(home, matrix)
        if slack == 0:
            return True
        shift = home.asarray(np.full(P.shape[0], slack))
        if not matrix.is_sparse:
            return bool(home.cholesky(sign * matrix.dense(), shift).ok)
    upper = scipy.sparse.triu(sign * matrix.data + scipy.sparse.diags_array(shift), format="csc")
    if not (upper.diagonal() > 0).all():
        return False
    return bool((SparseLDL(upper).factor(upper.data) > 0).all())


def _spectral_radius(backend: Backend, P: Matrix) -> float:
    xp = backend.xp
    vector = backend.asarray(np.random.default_rng(0).standard_normal(P.shape[0]))
    for _ in range(POWER_ITERATIONS):
        vector = P.matvec(vector / xp.max(abs(vector)))
    vector = vector / xp.max(abs(vector))
    radius = xp.sqrt(xp.sum(P.matvec(vector) ** 2) / xp.sum(vector**2))
    return float(xp.where(xp.isfinite(radius), radius, 0.0))


def curves_down(backend: Backend, H: Hessian, noise: Array) -> Array:
    """Whether a computed Hessian has negative curvature beyond rounding and `noise`."""
    xp = backend.xp
    if isinstance(H, Diagonal):
        return xp.any(H.entries < -noise)
    if isinstance(H, LowRank | Grouped):
        return xp.asarray(False, device=backend.device)  # Only built-in objectives have this form.
    # Row sums, not the largest eigenvalue: one steep variable must not hide the others.
    sizes = xp.sum(abs(H.dense()), axis=1)
    failed = ~backend.cholesky(H.dense(), ROUNDING * sizes + noise).ok
    return failed & xp.all(xp.isfinite(sizes))
