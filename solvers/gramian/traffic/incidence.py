"""One copy of the node–link incidence matrix for each origin, and its Newton system as a batch.

The Gram matrix of an incidence matrix is a weighted Laplacian over the nodes. A backend that keeps
sparse data sparse factors them all as the blocks of one matrix. Any other factors a stack of dense
ones in one call.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Self, cast

import numpy as np
import scipy.sparse

from gramian.kkt import Factor, KKTSystem, Level, Precision
from gramian.model.hessians import Diagonal, Hessian
from gramian.traffic.graph import Graph
from gramian_backend import Array, Backend, Matrix, static, tree
from gramian_backend.protocol import CholeskyStack

# A Laplacian whose diagonal is this much above its rounding always has a factor.
REGULARISATION = 1e-13


def incidence(graph: Graph, backend: Backend) -> Matrix:
    """From flows, links × origins, to what arrives less what leaves, vertices × origins."""
    origins, links = graph.origins.size, np.arange(graph.tail.size)
    if backend.keeps_sparse:
        places = np.concat([graph.head, graph.tail]), np.tile(links, 2)
        shape = graph.size, links.size
        one = scipy.sparse.csr_array((np.repeat([1.0, -1.0], links.size), places), shape)
        return backend.matrix(scipy.sparse.kron(one, scipy.sparse.eye_array(origins), "csr"))
    tail, head = (
        backend.xp.asarray(each, device=backend.device) for each in (graph.tail, graph.head)
    )
    return cast(Matrix, Incidences(tail, head, graph.size, origins, -1.0, backend))


@tree
class Incidences:
    tail: Array
    head: Array
    vertices: int = static()
    origins: int = static()
    at_tail: float = static()
    """The entry where a link leaves; it is one where it enters."""
    backend: Backend = static()

    is_sparse: ClassVar[bool] = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.vertices * self.origins, self.tail.shape[0] * self.origins

    def folded(self, flat: Array) -> Array:
        return self.backend.xp.reshape(flat, (-1, self.origins))

    def flat(self, folded: Array) -> Array:
        return self.backend.xp.reshape(folded, (-1,))

    def matvec(self, x: Array) -> Array:
        entering, leaving = (
            self.backend.segment_sum(self.folded(x), ends, self.vertices)
            for ends in (self.head, self.tail)
        )
        return self.flat(entering + self.at_tail * leaving)

    def rmatvec(self, y: Array) -> Array:
        ahead, behind = (
            self.backend.xp.take(self.folded(y), ends, axis=0) for ends in (self.head, self.tail)
        )
        return self.flat(ahead + self.at_tail * behind)

    def absolute(self) -> Self:
        return replace(self, at_tail=1.0)

    def counts(self) -> tuple[Array, Array]:
        xp = self.backend.xp
        ones = xp.ones(self.shape[1], dtype=xp.float64, device=self.backend.device)
        return self.absolute().matvec(ones), 2 * ones

    def kkt_system(self) -> Self:
        return self

    def update(self, A: Matrix) -> KKTSystem:
        return cast(Incidences, A)

    def factor(self, H: Hessian, p: Array, q: Array, level: Level = Precision.EXACT) -> Factor:
        assert isinstance(H, Diagonal)
        backend, xp, size = self.backend, self.backend.xp, self.vertices
        weights = 1 / (H.entries + p)
        diagonal = (1 + REGULARISATION) * self.absolute().matvec(weights) + q
        on_diagonal = xp.arange(size, dtype=self.tail.dtype, device=backend.device) * (size + 1)
        cells = [on_diagonal, self.tail * size + self.head, self.head * size + self.tail]
        entries = self.folded(xp.concat([diagonal, -weights, -weights]))
        summed = backend.segment_sum(entries, xp.concat(cells), size**2)
        laplacians = xp.reshape(summed.T, (self.origins, size, size))
        return _Laplacians(self, weights, backend.cholesky_stack(laplacians))


@dataclass(frozen=True)
class _Laplacians:
    A: Incidences
    weights: Array
    factors: CholeskyStack
    level: Level = Precision.EXACT

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        A = self.A
        dy = A.flat(self.factors.solve(A.folded(t - A.matvec(self.weights * r)).T).T)
        return self.weights * (r + A.rmatvec(dy)), dy
