"""Lowering to graph form: each matrix B that the objective applies to x goes beneath A.

    minimise f(x, u)   subject to   A x within its bounds,   B x − u = 0

The Hessian in (x, u) is diagonal, or nearly so, and a Newton step is one Gram product of [A; B].
The columns of u have one entry each, so they cost nothing in it. Their rows have multipliers of
their own: without those, refinement would magnify the error of a cheap factor instead of curing it.
"""

from dataclasses import replace

import scipy.sparse
from array_api_compat import is_writeable_array

from gramian import memory
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.model.hessians import padded
from gramian_backend import Array, Backend, Matrix, static, tree
from gramian_backend.numpy_backend import DENSE_SHARE


@tree
class Lowering:
    """A `Transform`. With no B it only swaps the objective for the one that knows its structure."""

    B: Matrix | None
    backend: Backend = static()

    @classmethod
    def of(cls, model: Form) -> "Lowering":
        return cls(model.f.lowered().B, model.backend)

    @property
    def count(self) -> int:
        return 0 if self.B is None else self.B.shape[0]

    def apply(self, model: Form) -> Form:
        f = model.f.lowered().term
        if self.B is None:
            return replace(model, f=f)
        A, inf = _stacked(self.backend, model.A, self.B), self.backend.xp.inf
        box, rows = self._longer(model.box, -inf, inf), self._longer(model.rows, 0.0, 0.0)
        return replace(model, f=f, A=A, box=box, rows=rows)

    def primal(self, x: Array) -> Array:
        return x if self.B is None else self.backend.xp.concat([x, self.B.matvec(x)])

    def dual(self, y: Array, gradient: Array | None = None) -> Array:
        """The new rows' multipliers balance the gradient in u, if that is given."""
        if self.B is None or gradient is None:
            return padded(self.backend, y, self.count)
        return self.backend.xp.concat([y, -gradient[-self.count :]])

    def undo_primal(self, x: Array) -> Array:
        return x[: x.shape[0] - self.count]

    def undo_dual(self, y: Array, z: Array | None = None) -> Array:
        return y[: y.shape[0] - self.count]

    def undo_gradient(self, gradient: Array) -> Array:
        """That in x alone, with u following it."""
        own = self.undo_primal(gradient)
        return own if self.B is None else own + self.B.rmatvec(gradient[-self.count :])

    def _longer(self, box: Box, low: float, high: float) -> Box:
        ends = (box.low, low), (box.high, high)
        return Box(self.backend, *(padded(self.backend, own, self.count, end) for own, end in ends))


def _stacked(backend: Backend, A: Matrix, B: Matrix) -> Matrix:
    """[[A, 0], [B, −I]]."""
    xp, (m, n), (r, _) = backend.xp, A.shape, B.shape
    shape = m + r, n + r
    if backend.keeps_sparse and A.data.size + B.data.size <= DENSE_SHARE * (m + r) * n:
        top, bottom = (scipy.sparse.csr_array(each.data) for each in (A, B))
        blocks = [[top, None], [bottom, -scipy.sparse.eye_array(r)]]
        return backend.matrix(scipy.sparse.block_array(blocks, format="csr"))
    name = "A with the objective's rows beneath it"
    memory.require(backend, memory.dense(name, shape, memory.MATRIX_COPIES + 1))
    slacks = -xp.eye(m + r, r, k=-m, dtype=xp.float64, device=backend.device)
    if not is_writeable_array(slacks):
        return backend.matrix(xp.concat([xp.concat([A.dense(), B.dense()]), slacks], axis=1))
    whole = xp.empty(shape, dtype=xp.float64, device=backend.device)
    whole[:m, :n], whole[m:, :n], whole[:, n:] = A.dense(), B.dense(), slacks
    return backend.matrix(whole)
