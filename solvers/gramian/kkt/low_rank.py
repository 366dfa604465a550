"""A Hessian with a correction of low rank, at little more than the cost of its core.

UᵀC U is split into V₊ᵀV₊ − V₋ᵀV₋, and Woodbury's identity is applied to each in turn. So every
capacitance matrix is positive definite, and has a Cholesky factor. An explicit inverse of it would
lose all digits where the core is nearly singular.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from gramian.kkt import settings
from gramian.kkt.cholesky import regularised_cholesky
from gramian.kkt.gram import DiagonalWeights, added_gram
from gramian.kkt.protocol import Factor, KKTSystem, Level, Precision
from gramian.kkt.reduced import Buffers, Weights
from gramian.model.box import EPSILON
from gramian.model.hessians import Hessian, LowRank
from gramian_backend import Array, Backend, Cholesky, Matrix, algebra, static, tree


def core_shift(backend: Backend, H: Hessian, p: Array) -> Array:
    """The p to factor H's core with."""
    if not isinstance(H, LowRank):
        return p
    squares = backend.matrix(H.U.dense() ** 2)
    return p + settings.LOW_RANK_PROXIMITY * squares.rmatvec(abs(backend.xp.linalg.diagonal(H.C)))


def corrected_weights(backend: Backend, A: Matrix, core: Weights, H: LowRank) -> Weights:
    """(H + p)⁻¹, from the inverse for H's core. It takes no solve with the Gram matrix."""
    W, U = core, H.U.dense()
    for sign, mixing in _signed_roots(backend, U, H.C):
        images = W.times(U) if isinstance(W, DiagonalWeights) else backend.map(W.times, U)
        coupling = algebra.product(mixing, algebra.product(U, images.T))
        capacitance = _capacitance(backend, sign, algebra.product(coupling, mixing.T))
        Z = algebra.product(capacitance.whiten(mixing.T).T, images)
        W = _CorrectedWeights(backend, A, W, sign, backend.matrix(Z))
    return W


@dataclass(frozen=True)
class _CorrectedWeights:
    """core − sign·ZᵀZ."""

    backend: Backend
    A: Matrix
    core: Weights
    sign: int
    Z: Matrix

    def times(self, x: Array) -> Array:
        return self.core.times(x) - self.sign * self.Z.rmatvec(self.Z.matvec(x))

    def sample(self, white: Array) -> Array:
        return self.core.sample(white)

    def gram(self, level: Precision, shift: Array, buffers: Buffers) -> Array:
        backend, Z, gram = self.backend, self.Z.dense(), self.core.gram(level, shift, buffers)
        columns = backend.matrix(algebra.matvecs(backend, self.A, Z).T)
        ones = backend.xp.ones_like(Z[:, 0])
        return added_gram(backend, gram, columns, ones, buffers, -self.sign)


@tree
class Woodbury:
    """Factor the sparse system of H's core, and correct for rank k with k more solves."""

    core: KKTSystem
    backend: Backend = static()

    def update(self, A: Matrix) -> Self:
        return replace(self, core=self.core.update(A))

    def factor(self, H: Hessian, p: Array, q: Array, level: Level = Precision.EXACT) -> Factor:
        assert isinstance(H, LowRank)
        factor, U = self.core.factor(H.core, core_shift(self.backend, H, p), q), H.U.dense()
        for sign, mixing in _signed_roots(self.backend, U, H.C):
            V = algebra.product(mixing, U)
            factor = self._corrected(factor, sign, V, self.backend.xp.zeros_like(q))
        return factor

    def _corrected(self, inner: Factor, sign: int, V: Array, no_rows: Array) -> Factor:
        backend = self.backend
        responses = backend.map(lambda v: backend.xp.concat(inner.solve(v, no_rows)), V)
        capacitance = _capacitance(backend, sign, algebra.product(V, responses[:, : V.shape[1]].T))
        return _CorrectedFactor(
            inner, backend.matrix(sign * V), capacitance, backend.matrix(responses)
        )


@dataclass(frozen=True)
class _CorrectedFactor:
    inner: Factor
    signed: Matrix
    capacitance: Cholesky
    responses: Matrix
    level: Level = Precision.EXACT

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        dx, dy = self.inner.solve(r, t)
        excess = self.responses.rmatvec(self.capacitance.solve(self.signed.matvec(dx)))
        n = dx.shape[0]
        return dx - excess[:n], dy - excess[n:]


def _signed_roots(backend: Backend, U: Array, C: Array) -> Iterator[tuple[int, Array]]:
    """For V₊ and then V₋, its sign and what makes it of U. A compiled step keeps rows of zeros."""
    xp = backend.xp
    lengths = xp.sqrt(xp.sum(U * U, axis=1))  # So that no term's units hide another's eigenvalues.
    values, vectors = algebra.eigh(backend, lengths[:, None] * C * lengths)
    mixing = xp.sqrt(abs(values))[:, None] * vectors.T / xp.where(lengths > 0, lengths, 1.0)
    rounding = values.shape[0] * EPSILON * xp.max(abs(values))
    for sign, wanted in ((1, values > 0), (-1, values < -rounding)):
        rows = None if backend.compiles else backend.indices(wanted)
        if rows is None:
            yield sign, xp.where(wanted[:, None], mixing, 0.0)
        elif rows.shape[0]:
            yield sign, xp.take(mixing, rows, axis=0)


def _capacitance(backend: Backend, sign: int, coupling: Array) -> Cholesky:
    """That of I + sign·coupling."""
    return regularised_cholesky(backend, sign * coupling, backend.xp.ones_like(coupling[:, 0]))
