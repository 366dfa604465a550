"""A Cholesky factor of a matrix that is semidefinite but for rounding."""

from typing import Any

from gramian_backend import Array, Backend, Cholesky

# Each diagonal entry grows by this share of itself: just above the rounding in a Gram product.
FIRST_REGULARISATION = 1e-15
REGULARISATION_GROWTH = 100
# Even a matrix that curves down gets a factor, so that a method can go on to report it.
LAST_REGULARISATION = 1e6


def regularised_cholesky(
    backend: Backend, matrix: Array, shift: Array, out: Array | None
) -> Cholesky:
    """Factor matrix + diag(shift), with the least regularisation that lets it succeed."""
    diagonal = abs(backend.xp.linalg.diagonal(matrix)) + shift
    mendable = backend.xp.all(backend.xp.isfinite(diagonal))

    def failed(attempt: tuple[Any, Cholesky]) -> Array:
        regularisation, factor = attempt
        return ~factor.ok & mendable & (regularisation < LAST_REGULARISATION)

    def attempt(regularisation: Any) -> tuple[Any, Cholesky]:
        return regularisation, backend.cholesky(matrix, shift + regularisation * diagonal, out)

    first = attempt(FIRST_REGULARISATION)
    return backend.while_loop(failed, lambda last: attempt(last[0] * REGULARISATION_GROWTH), first)[
        1
    ]
