"""A Hessian that is diagonal plus low rank, at the cost of a diagonal one."""

from dataclasses import dataclass

from gramian.kkt.dense import RowGram
from gramian.kkt.grouped import SparseGrouped, factor_with_groups
from gramian.kkt.precision import EXACT, Economical, Level
from gramian.kkt.protocol import Factor, NewtonSystem
from gramian.model.hessians import Diagonal, Grouped, Hessian, LowRank
from gramian_backend import Array, Backend, Matrix, static, tree


@tree
class Woodbury(Economical):
    """Factor the system of H's diagonal, and correct for rank k with k more solves.

    Two of those systems can take a `Grouped` Hessian whole, at a cost that does not grow with k.
    """

    diagonal_system: NewtonSystem
    backend: Backend = static()

    def factor_from(self, level: Level, H: Hessian, p: Array, q: Array) -> tuple[Factor, Level]:
        if isinstance(H, Grouped):
            if isinstance(self.diagonal_system, RowGram):
                return factor_with_groups(self.diagonal_system.gram, level, H, p, q)
            if isinstance(self.diagonal_system, SparseGrouped):
                return self.diagonal_system.factor(H, p, q), EXACT
            H = H.low_rank()
        assert isinstance(H, LowRank)
        backend, xp = self.backend, self.backend.xp
        # The correction cancels, and would magnify the error of a cheap factor.
        inner = self.diagonal_system.factor(Diagonal(H.entries), p, q)
        no_rows = xp.zeros_like(q)
        responses = backend.map(lambda u: xp.concat(inner.solve(u, no_rows)), H.U.dense())
        couplings = backend.map(lambda response: H.U.matvec(response[: p.shape[0]]), responses)
        identity = xp.eye(H.weights.shape[0], dtype=xp.float64, device=backend.device)
        capacitance = identity + H.weights[:, None] * couplings
        mixing = xp.linalg.pinv(capacitance) * H.weights
        return _Corrected(inner, H.U, backend.matrix(mixing), backend.matrix(responses)), EXACT


@dataclass(frozen=True)
class _Corrected:
    inner: Factor
    U: Matrix
    mixing: Matrix
    responses: Matrix

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        dx, dy = self.inner.solve(r, t)
        excess = self.responses.rmatvec(self.mixing.matvec(self.U.matvec(dx)))
        n = dx.shape[0]
        return dx - excess[:n], dy - excess[n:]
