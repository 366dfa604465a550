"""Cheap factors first: a ladder from an earlier factor, through float32, up to an exact one.

A factor only has to be near enough for refinement, which runs in float64 on the whole system. So
each cheap one is tried out, and the first that passes is used. Systems get harder as a solve goes
on, so a method remembers the level that it has reached and starts there the next time.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

from gramian.kkt.protocol import Factor, NewtonSystem
from gramian.model.hessians import Hessian
from gramian_backend import Array, Backend, Cholesky, Matrix

Level: TypeAlias = Any
"""One of the next four, as a number or a 0-d array."""
KEPT = -1.0
"""An earlier float32 factor, put to work by `reuse`. Its solves have only a digit or two."""
SINGLE, SCREENED, EXACT = 0.0, 1.0, 2.0
"""In float32 without the negligible columns; in float64 without them; in float64 with all."""

# Below this many operations a factor is so quick that trying out a cheaper one does not pay.
WORTH_SAVING = 2e8
# The relative error that a cheap factor may have in the direction where it is weakest.
TRUSTED_ERROR = 0.05


class Economical(ABC):
    """A Newton system that has cheap factors."""

    @abstractmethod
    def factor_from(self, level: Level, H: Hessian, p: Array, q: Array) -> tuple[Factor, Level]:
        """The cheapest factor from this level up that is good enough, and its level."""

    def factor(self, H: Hessian, p: Array, q: Array) -> Factor:
        return self.factor_from(EXACT, H, p, q)[0]


def factor_from(
    system: NewtonSystem, level: Level, H: Hessian, p: Array, q: Array
) -> tuple[Factor, Level]:
    """`Economical.factor_from` for any system."""
    if isinstance(system, Economical):
        return system.factor_from(level, H, p, q)
    return system.factor(H, p, q), EXACT


def matrix_for(backend: Backend, A: Matrix, level: Level) -> Matrix:
    """A, as exact as a solve with a factor of that level has any use for."""
    return backend.coarse(A) if level is SINGLE or level is KEPT else A


Climb: TypeAlias = Callable[[], tuple[Cholesky, Level]]


def trying(
    backend: Backend,
    reached: Level,
    level: float,
    cheap: Callable[[], tuple[Cholesky, Array]],
    otherwise: Climb,
) -> Climb:
    """One level of the ladder. `cheap` gives its factor and whether that passed."""

    def attempt() -> tuple[Cholesky, Level]:
        factor, passed = cheap()
        return backend.cond(passed, lambda: (factor, level), otherwise)

    return lambda: backend.cond(reached <= level, attempt, otherwise)


def tried_out(
    backend: Backend,
    matrix: Array,
    shift: Array,
    out: Array | None,
    form: Callable[[Array], Array],
    *,
    single: bool,
) -> tuple[Cholesky, Array]:
    """Factor matrix + diag(shift), and compare it with the quadratic form that `matrix` stands for.

    A solve with an irregular right-hand side brings out the weakest directions by itself.
    """
    xp = backend.xp
    probe = irregular(backend, xp.astype(xp.linalg.diagonal(matrix), xp.float64) + shift)
    factor = backend.cholesky(matrix, shift, out, single=single)
    weakest = factor.solve(probe)
    ratio = (form(weakest) + xp.sum(shift * weakest**2)) / xp.sum(probe * weakest)
    return factor, factor.ok & (abs(ratio - 1) <= TRUSTED_ERROR)


def irregular(backend: Backend, variances: Array) -> Array:
    """A vector that passes for noise of these variances, and is the same in every run."""
    xp = backend.xp
    places = xp.arange(variances.shape[0], dtype=xp.float64, device=backend.device)
    return xp.sqrt(variances) * xp.cos(places**2)
