"""Dense algebra on any backend, from the array API and the members that every backend has.

On NumPy, whatever is large enough for threads goes to SciPy's BLAS, as `numpy_backend` explains.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import scipy.linalg
from scipy.linalg import blas

from gramian_backend.generic import DenseMatrix
from gramian_backend.protocol import Array, Backend, Matrix
from gramian_backend.several import Spread

T = TypeVar("T")

# The matrices of a stack are taken one at a time from this order, and all at once below it.
LARGE_ORDER = 32


def product(left: Array, right: Array) -> Array:
    """left @ right, for two float64 matrices or two stacks of them."""
    if not isinstance(left, np.ndarray) or left.size * right.size == 0:
        return left @ right
    if left.ndim == 2:
        (a, flip_a), (b, flip_b) = _by_columns(right.T), _by_columns(left.T)
        return blas.dgemm(1.0, a, b, trans_a=flip_a, trans_b=flip_b).T
    if left.shape[-1] < LARGE_ORDER:
        return left @ right
    return np.stack([product(*pair) for pair in zip(left, right, strict=True)])


def _by_columns(matrix: Any) -> tuple[Any, bool]:
    """The matrix or its transpose, whichever BLAS takes without a copy."""
    return (matrix, False) if matrix.flags.f_contiguous else (matrix.T, True)


def matvecs(backend: Backend, A: Matrix, vectors: Array) -> Array:
    """A times each row of `vectors`, as rows."""
    if A.is_sparse:
        return (A.data @ vectors.T).T
    if isinstance(A, DenseMatrix):
        return product(vectors, A.data.T)
    return backend.map(A.matvec, vectors)


def only_if(backend: Backend, needed: Array, compute: Callable[[], T], otherwise: T) -> T:
    """A branch that a batch skips when no member needs it, where `vmap` would run both sides."""
    start = needed, otherwise
    return backend.while_loop(lambda now: now[0], lambda now: (~now[0], compute()), start)[1]


def row_maxima(backend: Backend, A: Matrix) -> Array:
    """The largest entry in each row of a matrix that has no negative ones."""
    if isinstance(A, Spread):
        return A.row_maxima()
    return A.data.max(axis=1).toarray().ravel() if A.is_sparse else backend.xp.max(A.data, axis=1)


def columns(backend: Backend, A: Matrix, indices: Array) -> Array:
    """These columns of a dense A, as rows."""
    xp = backend.xp
    if isinstance(A, DenseMatrix):
        return xp.take(A.data.T, indices, axis=0)
    places = xp.arange(A.shape[1], dtype=indices.dtype, device=backend.device)
    return backend.map(lambda j: A.matvec(xp.astype(places == j, xp.float64)), indices)


def stack_matvec(stack: Array, vectors: Array) -> Array:
    """Each matrix of a stack times its own row of `vectors`."""
    if isinstance(stack, np.ndarray):
        return np.einsum("gij,gj->gi", stack, vectors)
    return (stack @ vectors[:, :, None])[:, :, 0]


def inverse_roots(backend: Backend, stack: Array) -> Array:
    """L⁻ᵀ for each L Lᵀ of a stack. It is not all finite unless all are positive definite."""
    xp, order = backend.xp, stack.shape[-1]
    identity = xp.eye(order, dtype=xp.float64, device=backend.device)

    def root(matrix: Array) -> Array:
        factor = backend.cholesky(matrix, xp.zeros_like(identity[0, :]))
        return xp.where(factor.ok, factor.whiten(identity), xp.nan)

    if order >= LARGE_ORDER and not backend.compiles:
        return backend.map(root, stack)
    scale = 1 / xp.sqrt(xp.linalg.diagonal(stack))  # Inverting L loses accuracy to bad scaling.
    try:
        lower = xp.linalg.cholesky(scale[:, :, None] * stack * scale[:, None, :])
        roots = scale[:, :, None] * xp.matrix_transpose(xp.linalg.inv(lower))
    except Exception:  # The standard does not say what a failed factorisation raises.
        return stack * xp.nan
    # CuPy raises nothing and leaves finite nonsense, whose rows do not have the length of one.
    return xp.where(abs(xp.sum(lower**2, axis=2, keepdims=True) - 1) < 1e-12, roots, xp.nan)


def eigh(backend: Backend, stack: Array) -> tuple[Array, Array]:
    """The eigenvalues and eigenvectors of symmetric matrices. What is not finite counts as zero."""
    xp = backend.xp
    stack = xp.where(xp.isfinite(stack), stack, 0.0)
    if isinstance(stack, np.ndarray) and stack.shape[-1] >= LARGE_ORDER:
        values, vectors = scipy.linalg.eigh(stack, driver="evd", check_finite=False)
    else:
        values, vectors = xp.linalg.eigh(stack)
    return values, vectors
