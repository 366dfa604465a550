"""A factor of A·diag(weights)·Aᵀ + diag(shift) that is as accurate as QR would make it.

Forming the product loses each direction in which A is flatter than 1e-8, as rows that depend on
each other only numerically are. But whitened by that product's factor, A is well conditioned, and a
second factor recovers them. It takes about four times as long as one, on the same kernels.

After Fukaya, Kannan, Nakatsukasa, Yamamoto and Yanagisawa, "Shifted Cholesky QR for Computing the
QR Factorization of Ill-Conditioned Matrices".
"""

from gramian import memory
from gramian.kkt import settings
from gramian.kkt.cholesky import regularised_cholesky
from gramian_backend import Array, Backend, Cholesky, Matrix
from gramian_backend.protocol import Composable
from gramian_backend.several import Spread

# A whitened, and that weighted, beside the copies that any solve makes.
COPIES = memory.MATRIX_COPIES + 2


def affordable(backend: Backend, A: Matrix) -> bool:
    """The whitened A is dense, and on one device."""
    m, n = A.shape
    if isinstance(A, Spread) or not m * n or (A.is_sparse and m * m * n > settings.WORTH_SAVING):
        return False
    return memory.fits(backend, memory.dense("A, whitened", A.shape, COPIES), memory.gram(m))


def refactored(
    backend: Backend, A: Matrix, weights: Array, shift: Array, first: Cholesky
) -> Cholesky:
    """From a first factor of that matrix, which may have been regularised."""
    xp, order = backend.xp, shift.shape[0]
    if not isinstance(first, Composable):
        return first

    def whitened_gram(columns: Array, weights: Array) -> Array:
        return backend.matrix(first.whiten(columns)).transposed().gram(weights)

    identity = xp.eye(order, dtype=xp.float64, device=backend.device)
    gram = whitened_gram(A.dense().T, weights) + whitened_gram(identity, shift)
    second = regularised_cholesky(backend, gram, xp.zeros_like(shift))
    return first.times(second)
