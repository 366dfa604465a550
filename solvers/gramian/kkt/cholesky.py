"""A Cholesky factor of a matrix that is semidefinite but for rounding."""

from typing import Any

from gramian_backend import Array, Backend, Cholesky

# Each diagonal entry grows by this share of itself: just above the rounding in a Gram product.
FIRST_BOOST = 1e-15
BOOST_GROWTH = 100
# Even a matrix that curves down gets a factor, so that a method can go on to report it.
LAST_BOOST = 1e6


def boosted_cholesky(backend: Backend, matrix: Array, shift: Array, out: Array | None) -> Cholesky:
    """Factor matrix + diag(shift), with the least boost of the diagonal that lets it succeed."""
    diagonal = abs(backend.xp.linalg.diagonal(matrix)) + shift
    mendable = backend.xp.all(backend.xp.isfinite(diagonal))

    def failed(attempt: tuple[Any, Cholesky]) -> Array:
        boost, factor = attempt
        return ~factor.ok & mendable & (boost < LAST_BOOST)

    def attempt(boost: Any) -> tuple[Any, Cholesky]:
        return boost, backend.cholesky(matrix, shift + boost * diagonal, out)

    first = attempt(FIRST_BOOST)
    return backend.while_loop(failed, lambda last: attempt(last[0] * BOOST_GROWTH), first)[1]
