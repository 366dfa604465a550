"""No new factor at all: conjugate gradients, with an earlier factor as their preconditioner.

A Gram product costs as much as dozens of products with a vector. Where the objective curves, the
weights drift slowly, and an earlier factor leaves one cluster of eigenvalues, however ill
conditioned A is. Each step then cuts the error by about the cluster's relative width, which a
single product measures in advance.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from gramian.kkt.precision import KEPT, SINGLE, Climb, Level, irregular
from gramian.kkt.protocol import Addend, Inverse
from gramian_backend import Array, Backend, Cholesky, Matrix

# A solve ends when its residual is this share of the right-hand side. Refinement does the rest.
ACCURACY = 5e-2
# The solves of an iteration are first taken to need this many e-folds of error between them.
FIRST_DEMAND = 20.0
# If a factor costs fewer steps than this, an earlier one is not worth measuring.
LEAST_BUDGET = 8


@dataclass(frozen=True)
class Unformed:
    """A·W·Aᵀ + diag(shift) + addend, known by its products with vectors."""

    backend: Backend
    A: Matrix
    times_W: Callable[[Array], Array]
    weights: Array
    """About the diagonal of W."""
    shift: Array
    addend: Addend | None = None

    def coarse(self) -> "Unformed":
        return replace(self, A=self.backend.coarse(self.A))

    def matvec(self, y: Array) -> Array:
        own = self.A.matvec(self.times_W(self.A.rmatvec(y))) + self.shift * y
        return own if self.addend is None else own + self.addend.matvec(y)

    def sample(self) -> Array:
        """Noise with about this matrix as its covariance."""
        xp, n = self.backend.xp, self.A.shape[1]
        noise = irregular(self.backend, xp.concat([self.weights, self.shift]))
        return self.A.matvec(noise[:n]) + noise[n:]


class _Preconditioner(NamedTuple):
    factor: Cholesky
    probe: Array
    """A sample of the matrix that was factored, in which every eigenvalue counts the same."""

    def cluster(self, matrix: Unformed) -> tuple[Array, Array]:
        """The mean of the preconditioned eigenvalues, and their deviation as a share of it."""
        xp, direction = matrix.backend.xp, self.factor.solve(self.probe)
        image, size = matrix.matvec(direction), xp.sum(self.probe * direction)
        centre = xp.sum(direction * image) / size
        miss = self.probe - image / centre
        return centre, xp.sqrt(xp.sum(miss * self.factor.solve(miss)) / size)


@dataclass(eq=False)
class PreconditionerCache:
    """Holds the last factor of a matrix that keeps changing. Like a buffer, it is workspace."""

    backend: Backend
    budget: float
    """The number of steps that take as long as a new factor."""
    demand: float = FIRST_DEMAND
    preconditioner: _Preconditioner | None = None

    @classmethod
    def of(cls, backend: Backend, operations: float, entries: int) -> "PreconditionerCache | None":
        """For a factor of so many operations, and a step that reads so many entries."""
        step = entries * backend.balance
        # A compiled step has no workspace that outlives it.
        wanted = operations > LEAST_BUDGET * step and not backend.compiles
        return cls(backend, operations / step) if wanted else None

    def serve(self, level: Level, matrix: Unformed, anew: Climb) -> tuple[Inverse, Level]:
        """The old factor, if the level allows it and it is the quicker; else one from `anew`."""

        def refactor() -> tuple[Cholesky, Level]:
            factor, reached = anew()
            self.preconditioner = (
                _Preconditioner(factor, matrix.coarse().sample()) if reached is SINGLE else None
            )
            return factor, reached

        if self.preconditioner is None or level != KEPT:
            return refactor()
        (factor, probe), coarse = self.preconditioner, matrix.coarse()
        centre, width = self.preconditioner.cluster(coarse)
        if not width <= math.exp(-self.demand / self.budget):
            return refactor()
        no_rows = self.backend.matrix(probe[None, :][:0, :])
        return _Iterating(self, coarse, factor, centre, refactor, no_rows, no_rows), KEPT


@dataclass(eq=False)
class _Iterating:
    """The solves of one iteration are much alike, so each starts from all earlier directions."""

    cache: PreconditionerCache
    matrix: Unformed
    earlier: Cholesky
    centre: Array
    refactor: Climb
    directions: Matrix
    """Its rows are orthonormal in the inner product of the matrix."""
    images: Matrix
    """The matrix times each direction."""
    fresh: Cholesky | None = None

    def solve(self, rhs: Array) -> Array:
        if self.fresh is None:
            if (solution := self._within_budget(rhs)) is not None:
                return solution
            # This iteration has cost double, so the next ones need a tighter cluster.
            self.cache.demand *= 2
            self.fresh, _ = self.refactor()
        return self.fresh.solve(rhs)

    def _within_budget(self, rhs: Array) -> Array | None:
        xp = self.cache.backend.xp
        goal = ACCURACY**2 * xp.sum(rhs * self.earlier.solve(rhs))
        residual = rhs - self.images.rmatvec(self.directions.matvec(rhs))
        guess = self.earlier.solve(residual)
        while not xp.sum(residual * guess) <= goal:
            if self.directions.shape[0] >= self.cache.budget:
                return None
            direction, image = self._extend(guess)
            residual = residual - xp.sum(direction * residual) * image
            guess = self.earlier.solve(residual)
        # The last guess is a step that needs no product, since the cluster's centre is known.
        return self.directions.rmatvec(self.directions.matvec(rhs)) + guess / self.centre

    def _extend(self, guess: Array) -> tuple[Array, Array]:
        backend, xp = self.cache.backend, self.cache.backend.xp
        direction = guess - self.directions.rmatvec(self.images.matvec(guess))
        image = self.matrix.matvec(direction)
        length = xp.sqrt(xp.sum(direction * image))
        direction, image = direction / length, image / length
        self.directions = backend.matrix(xp.concat([self.directions.data, direction[None, :]]))
        self.images = backend.matrix(xp.concat([self.images.data, image[None, :]]))
        return direction, image
