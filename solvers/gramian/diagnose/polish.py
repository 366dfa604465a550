"""Giving a rough certificate the last digits that an interior point method cannot.

A certificate of either kind is a vector v for which M v lies in a cone. Each entry of v moves by
the least share of itself that mends the entries of M v, so signs and zeros stay, in any units.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from gramian.diagnose.remote import Remote
from gramian.inputs import Vector
from gramian.model.box import HAIR, Box
from gramian.verify import CANCELLATION
from gramian_backend import Matrix

# Entries below these shares of the weightiest are taken for zeros, in turn.
CUTS = (1e-7, 1e-11)
# Mending one sum can spoil another. After this many rounds, v was no certificate.
ROUNDS = 10
# A sum is held still if it is within this many times the worst miss of zero, or the mend would
# push it out. A miss above ROUGHEST comes from stray entries, and says nothing of the other sums.
SPILL, ROUGHEST = 100.0, 1e-10
# An entry that a round shrinks to this share was on its way to zero.
VANISHED = 1e-4
# Directions that change the sums by less than this are left alone: v itself is one of them.
LEAST_EFFECT = 1e-7
# From products alone, a round takes this many steps at most, and ends at this share of the misses.
KRYLOV_STEPS, KRYLOV_GAIN = 200, 1e-8


def polished(M: Matrix, cone: Box, v: Vector, sizes: Vector) -> Iterator[Vector]:
    """Vectors near v that M takes into the cone, the sparsest first. `sizes` weighs v's entries."""
    weights, tried = abs(v) * sizes, 0
    for cut in CUTS:
        kept = weights > cut * weights.max(initial=0.0)
        if kept.sum() > tried and (mended := _mended(M, cone, v * kept)) is not None:
            yield mended
        tried = kept.sum()


def _mended(M: Matrix, cone: Box, v: Vector) -> Vector | None:
    held, limited = np.zeros(M.shape[0], bool), (cone.low == 0) | (cone.high == 0)
    for _ in range(ROUNDS):
        terms = M.absolute().matvec(abs(v))
        sums = M.matvec(v) / np.where(terms > 0, terms, 1.0)
        room = cone.clip(sums)
        misses = sums - room
        worst = abs(misses).max(initial=0.0)
        if worst <= CANCELLATION / 2:
            return v if v.any() else None
        worst = min(worst, ROUGHEST)
        held = (held | (limited & (abs(room) <= SPILL * worst))) & (terms > HAIR)
        # Where the held sums cannot all have their way, those with room give way.
        firmness = 1 / (1 + np.minimum(SPILL * abs(room[held]) / worst, SPILL))
        support = np.flatnonzero(v)
        B = _part(M, np.flatnonzero(held), support, firmness / terms[held], v[support])
        factors = np.ones_like(v)
        factors[support] -= _least_solution(B, firmness * misses[held])
        v = np.where(factors > VANISHED, v * factors, 0.0)
    return None


def _part(M: Matrix | Remote, rows: Any, columns: Any, left: Vector, right: Vector) -> Any:
    if isinstance(M, Remote):
        return M.part(rows, columns, left, right)
    return M.data[rows][:, columns] * right * left[:, None]


def _least_solution(B: Any, rhs: Vector) -> Any:
    """The shortest u with B u = rhs. The rows of B may depend on each other."""
    if isinstance(B, scipy.sparse.linalg.LinearOperator):
        limits = {"atol": KRYLOV_GAIN, "btol": KRYLOV_GAIN, "maxiter": KRYLOV_STEPS}
        return scipy.sparse.linalg.lsmr(B, rhs, damp=LEAST_EFFECT, **limits)[0]
    if not scipy.sparse.issparse(B):
        return scipy.linalg.lstsq(B, rhs, cond=LEAST_EFFECT, lapack_driver="gelsy")[0]
    m, n = B.shape
    upper, lower = (LEAST_EFFECT * scipy.sparse.eye_array(size) for size in (n, m))
    system = scipy.sparse.block_array([[upper, B.T], [B, -lower]], format="csc")
    return scipy.sparse.linalg.splu(system).solve(np.concat([np.zeros(n), rhs]))[:n]
