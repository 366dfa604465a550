"""No new factor at all: conjugate gradients, with an earlier factor as their preconditioner.

A Gram product costs as much as dozens of products with a vector. Where the objective curves, the
weights drift slowly, and an earlier factor leaves one cluster of eigenvalues, however ill
conditioned A is. Each step then cuts the error by about the cluster's relative width, which a
single product measures in advance.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

from gramian.kkt import settings
from gramian.kkt.reduced import Reduced
from gramian_backend import Array, Cholesky, Matrix


class Preconditioner(NamedTuple):
    factor: Cholesky
    probe: Array
    """A sample of the matrix that was factored, in which every eigenvalue counts the same."""

    def cluster(self, matrix: Reduced) -> tuple[Array, Array]:
        """The mean of the preconditioned eigenvalues, and their deviation as a share of it."""
        xp, direction = matrix.backend.xp, self.factor.solve(self.probe)
        image, size = matrix.matvec(direction), xp.sum(self.probe * direction)
        centre = xp.sum(direction * image) / size
        miss = self.probe - image / centre
        return centre, xp.sqrt(xp.sum(miss * self.factor.solve(miss)) / size)


@dataclass(eq=False)
class ConjugateGradients:
    """The solves of one iteration are much alike, so each starts from all earlier directions."""

    matrix: Reduced
    earlier: Cholesky
    centre: Array
    budget: float
    give_up: Callable[[], Cholesky]
    """Makes a new factor, once the steps have outspent their budget."""
    directions: Matrix
    """Its rows are orthonormal in the inner product of the matrix."""
    images: Matrix
    """The matrix times each direction."""
    fresh: Cholesky | None = None

    @classmethod
    def of(
        cls,
        matrix: Reduced,
        kept: Preconditioner,
        centre: Array,
        budget: float,
        give_up: Callable[[], Cholesky],
    ) -> Self:
        no_rows = matrix.backend.matrix(kept.probe[None, :][:0, :])
        return cls(matrix, kept.factor, centre, budget, give_up, no_rows, no_rows)

    def solve(self, rhs: Array) -> Array:
        if self.fresh is None:
            if (solution := self._within_budget(rhs)) is not None:
                return solution
            self.fresh = self.give_up()
        return self.fresh.solve(rhs)

    def _within_budget(self, rhs: Array) -> Array | None:
        xp = self.matrix.backend.xp
        goal = settings.CG_ACCURACY**2 * xp.sum(rhs * self.earlier.solve(rhs))
        residual = rhs - self.images.rmatvec(self.directions.matvec(rhs))
        guess = self.earlier.solve(residual)
        while not xp.sum(residual * guess) <= goal:
            if self.directions.shape[0] >= self.budget:
                return None
            direction, image = self._extend(guess)
            residual = residual - xp.sum(direction * residual) * image
            guess = self.earlier.solve(residual)
        # The last guess is a step that needs no product, since the cluster's centre is known.
        return self.directions.rmatvec(self.directions.matvec(rhs)) + guess / self.centre

    def _extend(self, guess: Array) -> tuple[Array, Array]:
        backend, xp = self.matrix.backend, self.matrix.backend.xp
        direction = guess - self.directions.rmatvec(self.images.matvec(guess))
        image = self.matrix.matvec(direction)
        length = xp.sqrt(xp.sum(direction * image))
        direction, image = direction / length, image / length
        self.directions = backend.matrix(xp.concat([self.directions.data, direction[None, :]]))
        self.images = backend.matrix(xp.concat([self.images.data, image[None, :]]))
        return direction, image
