"""Cholesky factors to rely on: an exact one is regularised, and a cheap one is tested."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gramian.kkt import settings
from gramian_backend import Array, Backend, Cholesky, algebra


class Sequel(NamedTuple):
    """What is to be done with a factor, if it is `wanted`."""

    wanted: Array
    improve: Callable[[Cholesky], Cholesky]


def regularised_cholesky(
    backend: Backend,
    matrix: Array,
    shift: Array,
    out: Array | None = None,
    sequel: Sequel | None = None,
) -> Cholesky:
    """Factor matrix + diag(shift), with the least regularisation that lets it succeed."""
    diagonal = abs(backend.xp.linalg.diagonal(matrix)) + shift
    mendable = backend.xp.all(backend.xp.isfinite(diagonal))

    def failed(last: tuple[Any, Cholesky]) -> Array:
        share, factor = last
        return ~factor.ok & mendable & (share < settings.LAST_REGULARISATION)

    def again(last: tuple[Any, Cholesky]) -> tuple[Any, Cholesky]:
        share = last[0] * settings.REGULARISATION_GROWTH
        return share, backend.cholesky(matrix, shift + share * diagonal, out)

    share = settings.FIRST_REGULARISATION
    first = share, backend.cholesky(matrix, shift + share * diagonal, out)
    if sequel is None:
        return backend.while_loop(failed, again, first)[1]

    def rest() -> Cholesky:
        factor = backend.while_loop(failed, again, first)[1]
        return backend.cond(sequel.wanted, lambda: sequel.improve(factor), lambda: factor)

    # Both are rare, so one wait for the device rules out both.
    return algebra.only_if(backend, ~first[1].ok | sequel.wanted, rest, first[1])


def trial_cholesky(
    backend: Backend,
    matrix: Array,
    shift: Array,
    out: Array | None,
    energy: Callable[[Array], Array],
    *,
    single: bool,
) -> tuple[Cholesky, Array]:
    """A factor of matrix + diag(shift), and whether it agrees with the true y → yᵀ·matrix·y.

    A solve with an irregular right-hand side brings out the weakest directions by itself.
    """
    xp, order = backend.xp, shift.shape[0]
    sizes = xp.astype(xp.linalg.diagonal(matrix), xp.float64) + shift
    probe = xp.sqrt(sizes) * noise(backend, order)
    factor = backend.cholesky(matrix, shift, out, single=single)
    weakest = factor.solve(probe)
    ratio = (energy(weakest) + xp.sum(shift * weakest**2)) / xp.sum(probe * weakest)
    return factor, (factor.ok & (abs(ratio - 1) <= settings.TRUSTED_ERROR)) | (order == 0)


def noise(backend: Backend, size: int) -> Array:
    """A vector that passes for white noise, and is the same in every run."""
    xp = backend.xp
    return xp.cos(xp.arange(size, dtype=xp.float64, device=backend.device) ** 2)
