"""Telling a matrix that curves down from one that rounding has only nicked."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from gramian import memory
from gramian.model.box import EPSILON, HAIR
from gramian.model.hessians import (
    BlockDiagonal,
    Diagonal,
    Hessian,
    Structured,
    WeightedGram,
    as_dense,
    as_sparse,
)
from gramian_backend import Array, Backend, Matrix, backend_of
from gramian_backend.numpy_backend import SparseMatrix
from gramian_backend.sparse_ldl import SparseLDL

# A singular covariance written to six digits has eigenvalues near −1e-6 times its largest.
ROUNDING = 1e-5
# Written to six decimals instead, they are above minus this times the root of its order.
DECIMALS = 1e-6
# Float64 alone explains this much.
NEGLIGIBLE = 1e-13
# The same in a product of several matrices, with room to spare.
CANCELLED = 1e-10
# Enough to find the largest eigenvalue to some percent, which is all that a threshold needs.
POWER_ITERATIONS = 12
# A structured Hessian up to this order is formed and factored. A larger one is searched,
FORMED = 64
# for this many steps, which cost about as much as an iteration's refinement.
SEARCH_STEPS = 20
# Once a factor has failed, the direction is there to be found, and is worth this many.
THOROUGH_STEPS = 1000


def least_shift(P: Any, sign: float) -> float:
    """What makes sign·P + shift·I semidefinite, to a factor of two; zero if it is so already."""
    if is_semidefinite(P, sign, NEGLIGIBLE):
        return 0.0
    share = ROUNDING
    while is_semidefinite(P, sign, share / 2):
        share /= 2
    home = backend_of(P)
    with home.active():
        return share * float(spectral_radius(home, home.matrix(P), P.shape[0]))


def is_semidefinite(P: Any, sign: float, share: float) -> bool:
    """Whether sign·P has no eigenvalue below −share times its largest. Runs where P lives."""
    home = backend_of(P)
    with home.active():
        matrix = home.symmetric(home.matrix(P))
        slack = share * float(spectral_radius(home, matrix, P.shape[0]))
        return slack == 0 or _is_definite(home, matrix, sign, np.full(P.shape[0], slack))


def is_semidefinite_in_any_units(P: Any, sign: float, allowance: Any = None) -> bool:
    """Whether rounding explains all that sign·P lacks, also once its diagonal is scaled to ones.

    With an `allowance` for each diagonal entry, only the scaled test is made, and it also lets
    entries be rounded to six decimals. Without, True implies that `is_semidefinite`.
    """
    home = backend_of(P)
    with home.active():
        matrix = home.symmetric(home.matrix(P))
        largest = spectral_radius(home, matrix, P.shape[0])
        if largest == 0:
            return True
        own = matrix.data.diagonal() if matrix.is_sparse else home.xp.linalg.diagonal(matrix.data)
        allowance = None if allowance is None else home.asarray(allowance)
        shift = rounding_shift(home, matrix, sign * own, largest, allowance)
        return _is_definite(home, matrix, sign, home.to_host(shift))


def rounding_shift(
    backend: Backend, P: Matrix | Diagonal, own: Array, largest: Array, allowance: Array | None
) -> Array:
    """What that test adds to P's diagonal `own`, where `largest` is P's spectral radius."""
    xp, n = backend.xp, own.shape[0]
    units = xp.where(own > 0, own, xp.inf) ** -0.5
    shift = ROUNDING * spectral_radius(backend, P, n, units) * xp.maximum(own, 0.0)
    if allowance is None:
        return xp.minimum(shift, ROUNDING * largest) + HAIR
    decimals = xp.minimum(ROUNDING * largest, DECIMALS * n**0.5)
    return shift + allowance + xp.where(own >= 0, decimals, 0.0) + HAIR


def _is_definite(home: Backend, matrix: Matrix, sign: float, shift: Any) -> bool:
    if not matrix.is_sparse:
        signed = matrix.dense() if sign > 0 else -matrix.dense()
        return bool(home.cholesky(signed, home.asarray(shift)).ok)
    whole = sign * matrix.data + scipy.sparse.diags_array(shift)
    if not (whole.diagonal() > 0).all():
        return False
    if (2 * whole.diagonal() >= abs(whole).sum(axis=1)).all():
        return True  # A dominant diagonal, as a Laplacian has, spares the factor and its fill.
    upper = scipy.sparse.triu(whole, format="csc")
    memory.require_convexity_test(upper)
    return bool((SparseLDL(upper).factor(upper.data) > 0).all())


def spectral_radius(
    backend: Backend, P: Matrix | Diagonal, order: int, units: Array | float = 1.0
) -> Array:
    """That of diag(units)·P·diag(units)."""
    xp = backend.xp
    image = backend.asarray(np.random.default_rng(0).standard_normal(order))
    for _ in range(POWER_ITERATIONS + 1):
        vector = image / xp.max(abs(image))
        image = units * P.matvec(units * vector)
    radius = xp.sqrt(xp.sum(image**2) / xp.sum(vector**2))
    return xp.where(xp.isfinite(radius), radius, 0.0)


def downward_direction(backend: Backend, H: Hessian, noise: Array) -> Array:
    """One in which a computed Hessian curves down beyond rounding and `noise`; or else zero."""
    xp = backend.xp
    if isinstance(H, Diagonal):
        lowest = xp.min(H.entries + noise)
        return xp.astype((H.entries + noise == lowest) & (lowest < 0), xp.float64)
    # Row sums, not the largest eigenvalue: one steep variable must not hide the others.
    if backend.keeps_sparse and isinstance(H, BlockDiagonal | SparseMatrix):
        matrix = SparseMatrix(as_sparse(H))
        sizes = matrix.absolute().matvec(xp.ones_like(noise))
        shift = ROUNDING * sizes + noise
        failed = np.isfinite(shift).all() and not _is_definite(backend, matrix, 1, shift)
    elif isinstance(H, Structured) and not isinstance(H, WeightedGram) and noise.shape[0] > FORMED:
        sizes = row_sizes(backend, H.matvec, noise.shape[0])
        return search_downward(backend, H.matvec, sizes, ROUNDING * sizes + noise, SEARCH_STEPS)
    else:
        whole = as_dense(backend, H)
        sizes = xp.sum(abs(whole), axis=1)
        failed = ~backend.cholesky(whole, ROUNDING * sizes + noise).ok & xp.all(xp.isfinite(sizes))
    return backend.cond(
        failed,
        lambda: search_downward(backend, H.matvec, sizes, ROUNDING * sizes + noise, THOROUGH_STEPS),
        lambda: xp.zeros_like(noise),
    )


class _Search(NamedTuple):
    count: Any
    residual: Array
    direction: Array
    curvature: Array
    """That along the direction that was last tried."""
    tried: Array


def row_sizes(backend: Backend, product: Callable[[Array], Array], order: int) -> Array:
    """An estimate, for a matrix that is known by its products."""
    _, *probes = np.random.default_rng(0).standard_normal((3, order))
    return sum(abs(product(backend.asarray(each))) for each in probes)


def search_downward(
    backend: Backend, product: Callable[[Array], Array], sizes: Array, shift: Array, steps: int
) -> Array:
    """The same for such a matrix, with `shift` on its diagonal, by Steihaug's test.

    Conjugate gradients meet such a direction as soon as their Krylov space holds one. They can miss
    it, but what they find is one.
    """
    xp, order = backend.xp, shift.shape[0]
    first = backend.asarray(np.random.default_rng(0).standard_normal(order))
    scale = 1 / xp.sqrt(sizes + shift)

    def unfinished(now: _Search) -> Array:
        unsolved = xp.sum(now.residual**2) > EPSILON * order
        return unsolved & (now.curvature > 0) & (now.count < steps)

    def advance(now: _Search) -> _Search:
        d, energy = now.direction, xp.sum(now.residual**2)
        image = scale * (product(scale * d) + shift * scale * d)
        curvature = xp.sum(d * image)
        residual = now.residual - energy / curvature * image
        following = residual + xp.sum(residual**2) / energy * d
        return _Search(now.count + 1, residual, following, curvature, d)

    last = backend.while_loop(
        unfinished, advance, _Search(0, first, first, xp.ones_like(first[0]), first)
    )
    return xp.where(last.curvature < 0, scale * last.tried, 0.0)
