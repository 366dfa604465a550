"""The positive definite matrix that an elimination leaves. It is formed only to be factored."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

from gramian.kkt.cholesky import noise
from gramian.kkt.protocol import Precision
from gramian.model.hessians import Diagonal, Hessian, WeightedGram, as_dense
from gramian_backend import Array, Backend, Matrix


class Buffers(Protocol):
    """Where a matrix is formed, and room for one more until it is factored."""

    product: Array | None
    lower: Array | None


class Weights(Protocol):
    """The positive definite W in A·W·Aᵀ."""

    def times(self, x: Array) -> Array: ...

    def sample(self, white: Array) -> Array:
        """White noise, changed to have about W as its covariance."""

    def gram(self, level: Precision, shift: Array, buffers: Buffers) -> Array:
        """The lower triangle of A·W·Aᵀ. `shift` helps to tell which columns are negligible."""


@dataclass(frozen=True)
class Reduced:
    """A·W·Aᵀ + H + diag(shift)."""

    backend: Backend
    A: Matrix
    W: Weights
    shift: Array
    H: Hessian | None = None

    def formed(self, level: Precision, buffers: Buffers) -> Array:
        """Its lower triangle, without the shift."""
        gram = self.W.gram(level, self.shift, buffers)
        if self.H is not None:
            single = gram.dtype == self.backend.xp.float32
            own = lower_triangle(self.backend, self.H, buffers.lower, single=single)
            gram += self.backend.xp.astype(own, gram.dtype, copy=False)
        return gram

    def energy(self, y: Array) -> Array:
        """The quadratic form of what `formed` stands for."""
        xp, prices = self.backend.xp, self.A.rmatvec(y)
        own = xp.sum(prices * self.W.times(prices))
        return own if self.H is None else own + xp.sum(y * self.H.matvec(y))

    def coarse(self) -> Self:
        """With products that are faster, and exact to float32."""
        backend, H = self.backend, self.H
        if isinstance(H, WeightedGram):
            H = replace(H, B=backend.coarse(H.B))
        return replace(self, A=backend.coarse(self.A), H=H)

    def matvec(self, y: Array) -> Array:
        own = self.A.matvec(self.W.times(self.A.rmatvec(y))) + self.shift * y
        return own if self.H is None else own + self.H.matvec(y)

    def sample(self) -> Array:
        """Noise with about this matrix as its covariance."""
        xp, (m, n), H = self.backend.xp, self.A.shape, self.H
        white = noise(self.backend, n + m + (H.B.shape[0] if isinstance(H, WeightedGram) else 0))
        own = self.A.matvec(self.W.sample(white[:n])) + xp.sqrt(self.shift) * white[n : n + m]
        if isinstance(H, WeightedGram):
            return own + H.scale * H.B.rmatvec(xp.sqrt(abs(H.weights)) * white[n + m :])
        return own


def lower_triangle(backend: Backend, H: Hessian, out: Array | None, *, single: bool) -> Array:
    """H as an array, of which only that part counts. With `single` it may be in float32."""
    if not isinstance(H, WeightedGram):
        return as_dense(backend, H)
    xp, n = backend.xp, H.B.shape[1]
    transpose = (backend.coarse(H.B) if single else H.B).transposed()
    among = None if backend.compiles else backend.indices(H.weights > 0)
    gram = transpose.gram(xp.maximum(H.weights, 0.0), out, among, single=single)
    scale = xp.astype(H.scale * xp.ones(n, dtype=xp.float64, device=backend.device), gram.dtype)
    gram *= scale
    gram *= scale[:, None]
    if isinstance(H.rest, Diagonal):
        places = xp.arange(n, dtype=xp.int64, device=backend.device)
        return backend.add_at(gram, places, places, xp.astype(H.rest.entries, gram.dtype))
    gram += xp.astype(lower_triangle(backend, H.rest, None, single=single), gram.dtype, copy=False)
    return gram
