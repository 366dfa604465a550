"""One QP of one shape with all its data as arguments, so that tests share a compiled program."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np

import gramian as gm
import gramian.jax
from gramian_backend.jax_backend import HASTY
from tests.known import planted

M, N = 5, 9
hasty_jit = partial(jax.jit, compiler_options=HASTY)


class QP(NamedTuple):
    P: object
    c: object
    offset: object
    A: object
    row_low: object
    row_high: object
    low: object
    high: object

    @classmethod
    def of(cls, problem):
        f = problem.objective
        return cls(f.P, f.c, np.float64(f.offset), problem.A, *problem.row_bounds, *problem.bounds)

    def problem(self):
        f = gm.Quadratic(self.P, self.c, self.offset)
        return gm.Problem(f, self.A, row_bounds=self[4:6], bounds=self[6:])

    def changed(self, name, index, value):
        array = np.array(getattr(self, name))
        array[index] = value
        return self._replace(**{name: array})


def planted_qp(seed):
    return QP.of(planted("quadratic", M, N, seed).problem)


def solve_qp(qp, **options):
    f = gm.Quadratic(qp.P, qp.c, qp.offset)
    return gramian.jax.solve(f, qp.A, row_bounds=qp[4:6], bounds=qp[6:], **options)


def stacked(trees):
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)


def member(tree, index):
    return jax.tree.map(lambda leaf: np.asarray(leaf)[index], tree)


def infeasible(qp, by=1.0):
    """The last row contradicts the sum of the first two."""
    qp = qp.changed("A", -1, qp.A[0] + qp.A[1]).changed("row_high", np.s_[:], [1, 1, 9, 9, np.inf])
    return qp.changed("row_low", np.s_[:], [-np.inf, 0, -9, -9, 2 + by])


def unbounded(qp):
    """f falls along (1, …, 1), which P, the rows and the bounds all let pass."""
    across = np.eye(N) - 1 / N
    P, A = across @ qp.P @ across, qp.A @ across
    b, low = A @ np.arange(N), np.zeros(N)
    return QP((P + P.T) / 2, qp.c @ across - 0.1, qp.offset, A, b, b, low, low + np.inf)
