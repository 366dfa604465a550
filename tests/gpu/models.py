"""Problems for the GPU checks, beyond those of `tests.known`."""

from dataclasses import dataclass

import numpy as np

import gramian as gm
from gramian.model.hessians import Diagonal, LowRank, Structure
from gramian.model.term import Term
from gramian.objectives.base import Objective
from gramian_backend import Array, Backend, Matrix, static, tree
from tests.known import Known, planted

# Each kind of objective, and each dense Newton system: (kind, rows, columns, system).
STRUCTURES = [
    ("linear", 6, 15, "RowGram"),
    ("linear", 20, 5, "ColumnGram"),
    ("diagonal", 6, 15, "RowGram"),
    ("quadratic", 6, 15, "HessianSchur"),
    ("quadratic", 20, 5, "ColumnGram"),
    ("entropy", 6, 15, "RowGram"),
    ("separable", 6, 15, "RowGram"),
    ("smooth", 6, 15, "RowGram"),
    ("low rank", 6, 15, "RowGram"),
]


def known(kind, m, n):
    """`planted`, with two more kinds. Their optimum is inside the bounds, where ∇f = Aᵀy."""
    if kind not in ("entropy", "low rank"):
        return planted(kind, m, n)
    rng = np.random.default_rng(0)
    A, x, y = rng.normal(size=(m, n)), rng.uniform(0.5, 2, n), rng.normal(size=m)
    if kind == "entropy":
        c = A.T @ y - np.log(x) - 1
        objective, fun = gm.Entropy(c), c @ x + x @ np.log(x)
    else:
        U = rng.normal(size=(2, n))
        curved = x + U.T @ (U @ x)
        c = A.T @ y - curved
        objective, fun = FactorModel(c, U), c @ x + x @ curved / 2
    return Known(gm.Problem(objective, A, A @ x), fun, x, y)


@dataclass
class FactorModel(Objective):
    """cᵀx + ½‖x‖² + ½‖U x‖², whose Hessian is diagonal plus low rank."""

    c: np.ndarray
    U: np.ndarray

    def load(self, box, order):
        return _FactorFunction(box.backend.asarray(self.c), box.backend.matrix(self.U), box.backend)


@tree
class _FactorFunction(Term):
    c: Array
    U: Matrix
    backend: Backend = static()

    @property
    def structure(self):
        return Structure(rank=self.U.shape[0])

    def evaluate(self, x):
        curved = self.hessian(x).matvec(x)
        return self.backend.xp.sum((self.c + curved / 2) * x), self.c + curved

    def hessian(self, x):
        xp = self.backend.xp
        return LowRank(
            Diagonal(xp.ones_like(x)), self.U, self.backend.asarray(np.eye(self.U.shape[0]))
        )
