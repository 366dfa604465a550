"""A user's function whose Hessian has the structure that `analysis` has read from its trace."""

from collections.abc import Callable, Sequence
from typing import Any

import scipy.sparse

from gramian.model.box import Box
from gramian.model.hessians import BlockDiagonal, Diagonal, Hessian, LowRank, WeightedGram
from gramian.model.structure import Structure
from gramian.model.term import Curvature, Opaque
from gramian_backend import Array, Backend, Matrix, static, tree
from gramian_backend.numpy_backend import SparseMatrix


@tree
class StructuredTerm(Opaque):
    """It acts on x and any lifted arguments u = B x.

    Its derivatives take u for a variable of its own, but are always those at u = B x. So the
    function is evaluated only where the user's own would be.
    """

    first_order: Callable[[Array], Any]
    second_order: Callable[[Array], Any]
    blocks: tuple[Array, ...]
    """The indices of each batch of blocks."""
    pattern: Any
    """That of a sparse Hessian."""
    tall: Matrix | None
    """An argument's matrix whose weighted Gram product is left to the Newton system."""
    box: Box
    is_dense: bool = static()
    rank: int = static()
    backend: Backend = static()

    @property
    def structure(self) -> Structure:
        gram_rows = 0 if self.tall is None else self.tall.shape[0]
        return Structure(self.is_dense, self.pattern, self.blocks, None, gram_rows, self.rank)

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        value, gradient = self.first_order(self._own(x))
        return value, gradient

    def hessian(self, x: Array) -> Hessian:
        return self.curvature(x).H

    def curvature(self, x: Array) -> Curvature:
        backend = self.backend
        stored, weights, low_rank, in_doubt = self.second_order(self._own(x))
        H = backend.symmetric(backend.matrix(stored)) if self.is_dense else self._unpacked(stored)
        if self.tall is not None:
            H = WeightedGram(self.tall, weights, H)
        if self.rank:
            H = LowRank(H, backend.matrix(low_rank[0]), low_rank[1])
        return Curvature(H, in_doubt > 0)

    def _own(self, v: Array) -> Array:
        return self.box.inside(v[: self.box.low.shape[0]])

    def _unpacked(self, stored: Array) -> Hessian:
        if (pattern := self.pattern) is not None:
            parts = stored, pattern.indices, pattern.indptr
            return SparseMatrix(scipy.sparse.csr_array(parts, pattern.shape))
        shapes = [each.shape for each in self.blocks]
        diagonal, blocks = unpacked(self.backend.xp, stored, shapes)
        if not blocks:
            return Diagonal(diagonal)
        return BlockDiagonal(diagonal, tuple(zip(self.blocks, blocks, strict=True)), self.backend)


def unpacked(
    xp: Any, stored: Array, shapes: Sequence[tuple[int, int]]
) -> tuple[Array, list[Array]]:
    """A diagonal, and after it G×s×s blocks for each shape G×s."""
    blocks, end = list[Array](), stored.shape[0]
    for count, order in reversed(shapes):
        first = end - count * order * order
        blocks.insert(0, xp.reshape(stored[first:end], (count, order, order)))
        end = first
    return stored[:end], blocks
