"""The kernel: a Cholesky factor of A·diag(weights)·Aᵀ + diag(shift), for as little as will do."""

from functools import partial
from typing import NamedTuple

import numpy as np

from gramian.kkt.cholesky import regularised_cholesky
from gramian.kkt.precision import (
    EXACT,
    SCREENED,
    SINGLE,
    WORTH_SAVING,
    Level,
    matrix_for,
    tried_out,
    trying,
)
from gramian.kkt.protocol import Addend, Inverse
from gramian.kkt.reuse import PreconditionerCache, Unformed
from gramian_backend import Array, Backend, Cholesky, Matrix, static, tree

# The columns that are left out weigh this share of the product's least eigenvalue, by estimate.
# The estimate is cautious, and more so late in a solve, when float32 has been given up.
NEGLIGIBLE_IN_SINGLE, NEGLIGIBLE_IN_DOUBLE = 0.1, 1.0
# To leave out a smaller share of the columns saves less than the refinement that it causes.
LEAST_SCREENED = 0.2
# The most entries in a column that is not worth multiplying.
THIN = 4


class Columns(NamedTuple):
    """A column with few entries, such as a slack, is added to the product entry by entry."""

    counts: Array
    """The entries in each column."""
    is_wide: Array
    wide: Array | None
    """The indices of the columns that have to be multiplied. None stands for all."""
    pairs: "_Pairs | None"
    gathered: Matrix | None = None
    """A copy of the wide ones, where a compiled step would gather them slowly and every time."""

    @classmethod
    def of(cls, backend: Backend, A: Matrix) -> "Columns":
        _, counts = A.counts()
        thin = backend.indices(counts <= THIN)
        if thin is None or thin.shape[0] == 0:
            return cls(counts, counts > 0, None, None)
        wide, gathered = backend.indices(counts > THIN), None
        if backend.compiles:
            gathered = backend.matrix(backend.xp.take(A.data, wide, axis=1))
        return cls(counts, counts > THIN, wide, _Pairs.of(backend, A, thin), gathered)


class _Pairs(NamedTuple):
    """Each two entries that share a thin column: their rows, that column, and their product."""

    lower: Array
    upper: Array
    columns: Array
    products: Array

    @classmethod
    def of(cls, backend: Backend, A: Matrix, thin: Array) -> "_Pairs":
        block = backend.to_host(backend.xp.take(A.data.T, thin, axis=0))
        columns, rows = np.divmod(np.flatnonzero(block != 0), block.shape[1])
        first = np.tile(np.arange(rows.size), THIN)
        second = first + np.repeat(np.arange(THIN), rows.size)
        together = np.append(columns, [-1] * THIN)[second] == columns[first]
        first, second = first[together], second[together]
        entries = block[columns, rows]
        places = rows[second], rows[first], backend.to_host(thin)[columns[first]]
        indices = (backend.xp.asarray(each, device=backend.device) for each in places)
        return cls._make([*indices, backend.asarray(entries[first] * entries[second])])


@tree
class Gram:
    """A matrix, with the workspace for its product."""

    A: Matrix
    product: Array | None
    lower: Array | None
    columns: Columns | None
    """None where the factor is always exact: for a small product, or a sparse one."""
    cache: PreconditionerCache | None
    backend: Backend = static()

    @classmethod
    def of(cls, backend: Backend, A: Matrix) -> "Gram":
        m, n = A.shape
        columns = None if A.is_sparse or m * m * n < WORTH_SAVING else Columns.of(backend, A)
        cache = None
        if columns is not None:
            wide = n if columns.wide is None else columns.wide.shape[0]
            cache = PreconditionerCache.of(backend, m * m * (wide + m / 3), 2 * m * n)
        return cls(A, backend.buffer(m), backend.buffer(m), columns, cache, backend)

    def factor(
        self, level: Level, weights: Array, shift: Array, addend: Addend | None = None
    ) -> tuple[Inverse, Level]:
        """The cheapest inverse from this level up that is good enough, and its level."""
        anew = partial(self._anew, level, weights, shift, addend)
        if self.cache is None:
            return anew()
        unformed = Unformed(self.backend, self.A, lambda x: weights * x, weights, shift, addend)
        return self.cache.serve(level, unformed, anew)

    def _anew(
        self, level: Level, weights: Array, shift: Array, addend: Addend | None
    ) -> tuple[Cholesky, Level]:
        backend, xp, A, columns = self.backend, self.backend.xp, self.A, self.columns

        def product(among: Array | None, *, single: bool = False) -> Array:
            if columns is None or columns.gathered is None:
                gram = A.gram(weights, self.product, among, single=single)
            else:
                gram = columns.gathered.gram(xp.take(weights, among), single=single)
            if columns is not None and (pairs := columns.pairs) is not None:
                terms = xp.astype(pairs.products * xp.take(weights, pairs.columns), gram.dtype)
                gram = backend.add_at(gram, pairs.lower, pairs.upper, terms)
            if addend is not None:
                gram += xp.astype(addend.dense(), gram.dtype, copy=False)
            return gram

        def form(y: Array) -> Array:
            own = xp.sum(weights * A.rmatvec(y) ** 2)
            return own if addend is None else own + xp.sum(y * addend.matvec(y))

        def cheap(*, single: bool) -> tuple[Cholesky, Array]:
            assert columns is not None
            share = NEGLIGIBLE_IN_SINGLE if single else NEGLIGIBLE_IN_DOUBLE
            among = columns.wide if backend.compiles else self._weighty(weights, shift, share)
            gram = product(among, single=single)
            return tried_out(backend, gram, shift, self.lower, form, single=single)

        def exact() -> tuple[Cholesky, Level]:
            gram = product(None if columns is None else columns.wide)
            return regularised_cholesky(backend, gram, shift, self.lower), EXACT

        if columns is None or level is EXACT:
            return exact()
        double = exact
        if not backend.compiles:  # A compiled product cannot change its size.
            double = trying(backend, level, SCREENED, lambda: cheap(single=False), exact)
        return trying(backend, level, SINGLE, lambda: cheap(single=True), double)()

    def matrix_for(self, level: Level) -> Matrix:
        return matrix_for(self.backend, self.A, level)

    def _weighty(self, weights: Array, shift: Array, share: float) -> Array | None:
        """The columns that matter. Near an optimum they are not many more than the rows.

        The least eigenvalue is taken to be that of a random matrix: k columns of m entries, each
        of weight w or more, give about w·(√k − √(m − 1))².
        """
        assert self.columns is not None
        xp, (m, n) = self.backend.xp, self.A.shape
        masses = weights * self.columns.counts
        ascending = xp.sort(xp.concat([masses, shift]), stable=False)
        heavier = xp.arange(m + n, 0, -1, dtype=xp.float64, device=self.backend.device)
        least = xp.max(ascending * xp.maximum(xp.sqrt(heavier) - (m - 1) ** 0.5, 0.0) ** 2)
        negligible = xp.cumulative_sum(ascending) <= share * least
        lightest = xp.min(xp.where(negligible, xp.inf, ascending))
        kept, wide = (
            self.backend.indices(self.columns.is_wide & (masses >= lightest)),
            self.columns.wide,
        )
        most = (1 - LEAST_SCREENED) * (n if wide is None else wide.shape[0])
        return kept if kept is not None and kept.shape[0] <= most else wide
