"""A Hessian with a correction of low rank, at little more than the cost of its core.

UᵀC U is split into V₊ᵀV₊ − V₋ᵀV₋, and Woodbury's identity is applied to each in turn. So every
capacitance matrix is positive definite, and has a Cholesky factor. An explicit inverse of it would
lose all digits where the core is nearly singular.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

from gramian.kkt.cholesky import regularised_cholesky
from gramian.kkt.gram import added_gram
from gramian.kkt.protocol import Factor, KKTSystem, Level, Precision
from gramian.kkt.reduced import Buffers, Weights
from gramian.model.box import EPSILON
from gramian.model.hessians import Hessian, LowRank
from gramian_backend import Array, Backend, Cholesky, Matrix, algebra, static, tree


def corrected_weights(backend: Backend, A: Matrix, core: Weights, H: LowRank) -> Weights:
    """(H + p)⁻¹, from the inverse for H's core. It takes no solve with the Gram matrix."""
    W = core
    for sign, V in _signed_roots(backend, H):
        images = backend.map(W.times, V)
        Z = _capacitance(backend, sign, V, images).whiten(images.T).T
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
        factor = self.core.factor(H.core, p, q)
        for sign, V in _signed_roots(self.backend, H):
            factor = self._corrected(factor, sign, V, self.backend.xp.zeros_like(q))
        return factor

    def _corrected(self, inner: Factor, sign: int, V: Array, no_rows: Array) -> Factor:
        backend = self.backend
        responses = backend.map(lambda v: backend.xp.concat(inner.solve(v, no_rows)), V)
        capacitance = _capacitance(backend, sign, V, responses[:, : V.shape[1]])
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


def _signed_roots(backend: Backend, H: LowRank) -> Iterator[tuple[int, Array]]:
    """V₊ and then V₋, each with its sign. Rows of zeros are left out where shapes can change."""
    xp, U = backend.xp, H.U.dense()
    lengths = xp.sqrt(xp.sum(U * U, axis=1))  # So that no term's units hide another's eigenvalues.
    values, vectors = algebra.eigh(backend, lengths[:, None] * H.C * lengths)
    mixing = xp.sqrt(abs(values))[:, None] * vectors.T / xp.where(lengths > 0, lengths, 1.0)
    rounding = values.shape[0] * EPSILON * xp.max(abs(values))
    for sign, wanted in ((1, values > 0), (-1, values < -rounding)):
        rows = None if backend.compiles else backend.indices(wanted)
        if rows is None:
            yield sign, algebra.product(xp.where(wanted[:, None], mixing, 0.0), U)
        elif rows.shape[0]:
            yield sign, algebra.product(xp.take(mixing, rows, axis=0), U)


def _capacitance(backend: Backend, sign: int, V: Array, images: Array) -> Cholesky:
    """That of I + sign·V·imagesᵀ."""
    coupling = sign * algebra.product(V, images.T)
    return regularised_cholesky(backend, coupling, backend.xp.ones_like(V[:, 0]))
