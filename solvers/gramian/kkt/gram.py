"""The kernel: A·diag(weights)·Aᵀ, for as little as a precision level allows."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from gramian.kkt import settings
from gramian.kkt.protocol import Precision
from gramian.kkt.reduced import Buffers
from gramian_backend import Array, Backend, Matrix, static, tree


class Columns(NamedTuple):
    """A column with few entries, such as a slack, is added to the product entry by entry."""

    counts: Array
    """The entries in each column."""
    is_wide: Array
    wide: Array | None
    """The indices of the columns that have to be multiplied. None stands for all."""
    pairs: "_Pairs | None"

    @classmethod
    def of(cls, backend: Backend, A: Matrix, among: Array | None) -> "Columns":
        _, counts = A.counts()
        is_thin, is_wide = counts <= settings.THIN, counts > settings.THIN
        if among is not None:
            is_thin, is_wide = is_thin & among, is_wide & among
        thin = backend.indices(is_thin)
        if thin is None or (thin.shape[0] == 0 and among is None):
            return cls(counts, counts > 0, None, None)
        pairs = _Pairs.of(backend, A, thin) if thin.shape[0] else None
        return cls(counts, is_wide, backend.indices(is_wide), pairs)


class _Pairs(NamedTuple):
    """Each two entries that share a thin column: their rows, and that column."""

    lower: Array
    upper: Array
    columns: Array

    @classmethod
    def of(cls, backend: Backend, A: Matrix, thin: Array) -> "_Pairs":
        block, most = backend.to_host(backend.xp.take(A.data.T, thin, axis=0)), settings.THIN
        columns, rows = np.divmod(np.flatnonzero(block != 0), block.shape[1])
        first = np.tile(np.arange(rows.size), most)
        second = first + np.repeat(np.arange(most), rows.size)
        together = np.append(columns, [-1] * most)[second] == columns[first]
        first, second = first[together], second[together]
        places = rows[second], rows[first], backend.to_host(thin)[columns[first]]
        return cls._make(backend.xp.asarray(each, device=backend.device) for each in places)


@tree
class Gram:
    """A matrix, with what is known of its columns."""

    A: Matrix
    columns: Columns | None
    """None where all are multiplied alike: in a small product, or a sparse one."""
    backend: Backend = static()
    pair_products: Array | None = None
    gathered: Matrix | None = None
    """A copy of the wide columns, where a compiled step would gather them slowly and every time."""

    @classmethod
    def analyse(cls, backend: Backend, A: Matrix, among: Array | None = None) -> Self:
        """`among` marks the columns whose weights can be other than zero, if not all."""
        m, n = A.shape
        plain = A.is_sparse or not n or m * m * n < settings.WORTH_SAVING
        return cls(A, None if plain else Columns.of(backend, A, among), backend).update(A)

    def update(self, A: Matrix) -> Self:
        backend, columns, products, gathered = self.backend, self.columns, None, None
        A = stored_like(backend, A, self.A)
        if columns is not None and (pairs := columns.pairs) is not None:
            products = A.data[pairs.lower, pairs.columns] * A.data[pairs.upper, pairs.columns]
        if columns is not None and columns.wide is not None and backend.compiles:
            gathered = backend.matrix(backend.xp.take(A.data, columns.wide, axis=1))
        return replace(self, A=A, pair_products=products, gathered=gathered)

    @property
    def width(self) -> int:
        """The number of columns that are multiplied."""
        wide = None if self.columns is None else self.columns.wide
        return self.A.shape[1] if wide is None else int(wide.shape[0])

    def product(self, weights: Array, level: Precision, shift: Array, out: Array | None) -> Array:
        backend, xp, columns = self.backend, self.backend.xp, self.columns
        single = level is Precision.SINGLE and not self.A.is_sparse
        if columns is None:
            return self.A.gram(weights, out, None, single=single)
        if self.gathered is not None:
            gram = self.gathered.gram(xp.take(weights, columns.wide), single=single)
        elif level is Precision.EXACT or backend.compiles:
            gram = self.A.gram(weights, out, columns.wide, single=single)
        else:
            share = settings.NEGLIGIBLE_IN_SINGLE if single else settings.NEGLIGIBLE_IN_DOUBLE
            among = self._weighty(columns, weights, shift, share)
            gram = self.A.gram(weights, out, among, single=single)
        if (pairs := columns.pairs) is None:
            return gram
        terms = xp.astype(self.pair_products * xp.take(weights, pairs.columns), gram.dtype)
        return backend.add_at(gram, pairs.lower, pairs.upper, terms)

    def _weighty(
        self, columns: Columns, weights: Array, shift: Array, share: float
    ) -> Array | None:
        """The columns that matter. Near an optimum they are not many more than the rows.

        The least eigenvalue is taken to be that of a random matrix: k columns of m entries, each
        of weight w or more, give about w·(√k − √(m − 1))².
        """
        xp, (m, n) = self.backend.xp, self.A.shape
        masses = weights * columns.counts
        ascending = xp.sort(xp.concat([masses, shift]), stable=False)
        heavier = xp.arange(m + n, 0, -1, dtype=xp.float64, device=self.backend.device)
        least = xp.max(ascending * xp.maximum(xp.sqrt(heavier) - (m - 1) ** 0.5, 0.0) ** 2)
        negligible = xp.cumulative_sum(ascending) <= share * least
        lightest = xp.min(xp.where(negligible, xp.inf, ascending))
        weighty = self.backend.indices(columns.is_wide & (masses >= lightest))
        most = (1 - settings.LEAST_SCREENED) * self.width
        return weighty if weighty is not None and weighty.shape[0] <= most else columns.wide


@dataclass(frozen=True)
class DiagonalWeights:
    """The `Weights` diag(entries)."""

    kernel: Gram
    entries: Array

    def times(self, x: Array) -> Array:
        return self.entries * x

    def sample(self, white: Array) -> Array:
        return self.kernel.backend.xp.sqrt(self.entries) * white

    def gram(self, level: Precision, shift: Array, buffers: Buffers) -> Array:
        return self.kernel.product(self.entries, level, shift, buffers.product)


def added_gram(
    backend: Backend, gram: Array, columns: Matrix, weights: Array, buffers: Buffers, sign: int = 1
) -> Array:
    """gram ± columns·diag(weights)·columnsᵀ, in the precision of `gram` and perhaps in place."""
    xp = backend.xp
    single = gram.dtype == xp.float32 and not columns.is_sparse
    term = columns.gram(weights, buffers.lower, None, single=single)
    if sign < 0:
        gram -= xp.astype(term, gram.dtype, copy=False)
    else:
        gram += xp.astype(term, gram.dtype, copy=False)
    return gram


def stored_like(backend: Backend, A: Matrix, analysed: Matrix) -> Matrix:
    """New values are made dense if the analysis chose that for the old ones."""
    return backend.matrix(A.dense()) if A.is_sparse and not analysed.is_sparse else A
