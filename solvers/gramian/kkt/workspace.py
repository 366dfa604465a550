"""All that a dense factorisation writes, and the way up through the precision levels.

A factor only has to be near enough for refinement, which runs in float64 on the whole system. So
each cheap one is tried out, and the first that passes is used. Systems get harder as a solve goes
on, so a method remembers the level that it has reached and starts there the next time.
"""

import math
from functools import partial
from typing import Self, cast

from gramian.kkt import orthogonal, settings
from gramian.kkt.cholesky import Sequel, regularised_cholesky, trial_cholesky
from gramian.kkt.gram import DiagonalWeights
from gramian.kkt.protocol import Inverse, Level, Precision
from gramian.kkt.reduced import Reduced
from gramian.kkt.reuse import ConjugateGradients, Preconditioner
from gramian_backend import Array, Backend, Cholesky, Matrix, static
from gramian_backend.trees import mutable_tree


@mutable_tree
class Workspace:
    """Buffers and a kept factor. A compiled step has neither, since only its state outlives it."""

    backend: Backend = static()
    cheap_levels: tuple[Precision, ...] = static()
    product: Array | None
    lower: Array | None
    budget: float = static()
    """How many steps of conjugate gradients take as long as a factor. Zero if none is kept."""
    demand: float = static()
    """The e-folds of error that the solves of one iteration are expected to need."""
    finest: Precision = static(default=Precision.EXACT)
    kept: Preconditioner | None = None

    @classmethod
    def of(
        cls,
        backend: Backend,
        order: int,
        cheap_levels: tuple[Precision, ...],
        operations: float,
        entries: int,
        finest: Precision = Precision.EXACT,
    ) -> Self:
        """For a factor of so many operations, and a product that reads so many entries."""
        step = entries * backend.balance
        keeps = cheap_levels and operations > settings.LEAST_BUDGET * step and not backend.compiles
        budget = operations / step if keeps else 0.0
        product, lower = backend.buffer(order), backend.buffer(order)
        return cls(backend, cheap_levels, product, lower, budget, settings.FIRST_DEMAND, finest)

    def inverse(self, matrix: Reduced, level: Level) -> tuple[Inverse, Level]:
        """The cheapest inverse from this level up that is good enough, and its level."""
        if not self.cheap_levels:
            return self._exact(matrix, level)
        if self.backend.compiles:
            return self._compiled_factor(matrix, level)
        level = Precision(int(level))
        if level is Precision.KEPT and self.kept is not None:
            coarse = matrix.coarse()
            centre, width = self.kept.cluster(coarse)
            if width <= math.exp(-self.demand / self.budget):
                give_up = partial(self._outspent, matrix)
                solver = ConjugateGradients.of(coarse, self.kept, centre, self.budget, give_up)
                return solver, level
        return self._factor(matrix, level)

    def _factor(self, matrix: Reduced, least: Precision) -> tuple[Cholesky, Precision]:
        self.kept = None  # Its buffer is about to be written over.
        for level in (each for each in self.cheap_levels if each >= least):
            factor, passed = self._trial(matrix, level)
            if passed:
                if level is Precision.SINGLE and self.budget:
                    self.kept = Preconditioner(factor, matrix.coarse().sample())
                return factor, level
        inverse, reached = self._exact(matrix, least)
        return inverse, cast(Precision, reached)

    def _compiled_factor(self, matrix: Reduced, level: Level) -> tuple[Cholesky, Level]:
        """A compiled product cannot change its size, so no level is screened."""
        zero = self.backend.xp.zeros(())  # Both branches must give a level of one type.

        def exact() -> tuple[Cholesky, Level]:
            factor, reached = self._exact(matrix, level)
            return factor, reached + zero

        def single() -> tuple[Cholesky, Level]:
            factor, passed = self._trial(matrix, Precision.SINGLE)
            return self.backend.cond(passed, lambda: (factor, Precision.SINGLE.value + zero), exact)

        if isinstance(level, Precision):
            return single() if level <= Precision.SINGLE else exact()
        return self.backend.cond(in_float32(level), single, exact)

    def _trial(self, matrix: Reduced, level: Precision) -> tuple[Cholesky, Array]:
        formed, single = matrix.formed(level, self), level is Precision.SINGLE
        return trial_cholesky(
            self.backend, formed, matrix.shift, self.lower, matrix.energy, single=single
        )

    def _exact(self, matrix: Reduced, level: Level) -> tuple[Cholesky, Level]:
        """In float64 with all columns; and orthogonal, if that is asked for and can be had."""
        backend, formed = self.backend, matrix.formed(Precision.EXACT, self)
        factor = partial(regularised_cholesky, backend, formed, matrix.shift, self.lower)
        asked = level >= Precision.ORTHOGONAL.value
        if self.finest is not Precision.ORTHOGONAL or asked is False:
            return factor(), Precision.EXACT
        weights = cast(DiagonalWeights, matrix.W).entries
        again = partial(orthogonal.refactored, backend, matrix.A, weights, matrix.shift)
        if asked is True:
            return again(factor()), Precision.ORTHOGONAL
        reached = backend.xp.where(asked, level, Precision.EXACT.value)
        return factor(Sequel(asked, again)), reached

    def _outspent(self, matrix: Reduced) -> Cholesky:
        """This iteration has cost double, so the next ones need a tighter cluster."""
        self.demand *= 2
        return self._factor(matrix, Precision.SINGLE)[0]


def in_float32(level: Level) -> Array:
    return level <= Precision.SINGLE.value


def matrix_for(backend: Backend, A: Matrix, level: Level) -> Matrix:
    """A, as exact as a solve with a factor of that level has any use for."""
    return backend.coarse(A) if isinstance(level, Precision) and in_float32(level) else A
