"""For a dense H: factor H + p, then the m×m Schur complement A·(H + p)⁻¹·Aᵀ + q."""

from typing import TypeAlias

from gramian.kkt.cholesky import regularised_cholesky
from gramian.kkt.dense import ColumnsEliminated
from gramian.kkt.precision import (
    EXACT,
    SINGLE,
    WORTH_SAVING,
    Economical,
    Level,
    matrix_for,
    tried_out,
)
from gramian.kkt.protocol import Factor, Inverse
from gramian.kkt.reuse import PreconditionerCache, Unformed
from gramian.model.hessians import Diagonal, Grouped, Hessian, LowRank
from gramian_backend import Array, Backend, Cholesky, Matrix, static, tree

Factors: TypeAlias = tuple[Cholesky, Inverse, Level]
"""That of H + p, that of its Schur complement, and the level of both."""


@tree
class HessianSchur(Economical):
    """Both factors are in float32, or neither is.

    A Schur complement inherits the rounding of the first factor. Where rows depend on each other, a
    float64 factor of it would magnify that into huge multipliers.
    """

    A: Matrix
    hessian_lower: Array | None
    product: Array | None
    lower: Array | None
    cache: PreconditionerCache | None
    backend: Backend = static()

    @classmethod
    def of(cls, backend: Backend, A: Matrix) -> "HessianSchur":
        m, n = A.shape
        # A step reads the Hessian's factor on one core, which counts double.
        cache = PreconditionerCache.of(backend, m * n * (n + m), 2 * n * (n + m))
        return cls(A, backend.buffer(n), backend.buffer(m), backend.buffer(m), cache, backend)

    def factor_from(self, level: Level, H: Hessian, p: Array, q: Array) -> tuple[Factor, Level]:
        assert not isinstance(H, Diagonal | LowRank | Grouped)
        backend, xp, out = self.backend, self.backend.xp, self.hessian_lower

        def exact() -> Factors:
            if self.cache is not None:
                self.cache.preconditioner = None  # Its buffer is about to be written over.
            hessian = regularised_cholesky(backend, H.dense(), p, out)
            return hessian, self._exact_schur(hessian, q), EXACT

        def single() -> Factors:
            hessian, passed = tried_out(
                backend, H.dense(), p, out, lambda x: xp.sum(x * H.matvec(x)), single=True
            )
            weights = 1 / (abs(xp.linalg.diagonal(H.dense())) + p)
            schur, reached = self._cheap_schur(level, hessian, weights, q)
            passed = passed & (reached <= SINGLE)
            return backend.cond(passed, lambda: (hessian, schur, reached), exact)

        plain = level is EXACT or p.shape[0] ** 3 / 3 < WORTH_SAVING
        hessian, schur, level = exact() if plain else backend.cond(level <= SINGLE, single, exact)
        return ColumnsEliminated(matrix_for(backend, self.A, level), hessian.solve, schur), level

    def _cheap_schur(
        self, level: Level, hessian: Cholesky, weights: Array, q: Array
    ) -> tuple[Inverse, Level]:
        backend, xp = self.backend, self.backend.xp

        def form(y: Array) -> Array:
            prices = self.A.rmatvec(y)
            return xp.sum(prices * hessian.solve(prices))

        def anew() -> tuple[Cholesky, Level]:
            product = self._product(hessian, single=True)
            factor, passed = tried_out(backend, product, q, self.lower, form, single=True)
            return backend.cond(
                passed | (q.shape[0] == 0),
                lambda: (factor, SINGLE),
                lambda: (self._exact_schur(hessian, q), EXACT),
            )

        if self.cache is None:
            return anew()
        return self.cache.serve(level, Unformed(backend, self.A, hessian.solve, weights, q), anew)

    def _exact_schur(self, hessian: Cholesky, q: Array) -> Cholesky:
        return regularised_cholesky(
            self.backend, self._product(hessian, single=False), q, self.lower
        )

    def _product(self, hessian: Cholesky, *, single: bool) -> Array:
        backend, xp = self.backend, self.backend.xp
        ones = xp.ones(self.A.shape[1], dtype=xp.float64, device=backend.device)
        whitened = backend.matrix(hessian.whiten(self.A.dense()))
        return whitened.gram(ones, self.product, single=single)
