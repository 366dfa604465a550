"""½xᵀPx + cᵀx + offset."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import scipy.linalg
import scipy.sparse

from gramian import inputs, labels, memory
from gramian.errors import InputError
from gramian.inputs import Axis, Vector
from gramian.model import convexity
from gramian.model.box import HAIR, Box
from gramian.model.hessians import Diagonal, Hessian, Structure, diagonal
from gramian.model.term import Polynomial, Recession, Term
from gramian.objectives.base import Objective
from gramian.objectives.linear import LinearTerm
from gramian_backend import Array, Backend, Matrix, backend_of, static, tree
from gramian_backend.generic import to_numpy
from gramian_backend.several import devices_under

# Triangles that were rounded apart may differ by this share of their diagonal entries.
ASYMMETRY = 1e-5


class Quadratic(Objective):
    """½xᵀPx + cᵀx + offset.

    Parameters
    ----------
    P
        The whole symmetric matrix, dense or sparse. It must be positive semidefinite, or negative
        semidefinite to maximise; an eigenvalue may miss that by 1e-5 times the largest.
    c, offset
        Zero by default.

    Examples
    --------
    >>> import gramian as gm
    >>> problem = gm.Problem(gm.Quadratic([[2, 0], [0, 2]]), [[1, 1]], [2], bounds=None)
    >>> round(gm.solve(problem).fun, 6)
    2.0
    """

    array_names = ("P", "c", "offset")
    symmetric = False
    """Whether P is known to be. A tracer is not, nor a leaf from which JAX has rebuilt this."""
    doubtful = True
    """False once `check` has seen that P is semidefinite whatever the variables' units."""

    def __init__(self, P: Any, c: Any = None, offset: float = 0) -> None:
        self.labels = labels.agreed(
            *labels.of_rows("P", P), *labels.of_columns("P", P), *labels.of_vector("c", c)
        )
        self.P = _symmetric(P)
        self.c = inputs.as_vector("c", 0 if c is None else c, Axis("column", self.size))
        self.offset = inputs.as_scalar("offset", offset)
        self.symmetric = not inputs.is_traced(self.P)

    @property
    def size(self) -> int:
        return int(self.P.shape[0])

    @property
    def is_diagonal(self) -> bool:
        """False for a tracer, whose zeros are not known."""
        if inputs.is_traced(self.P):
            return False
        if isinstance(self.P, np.ndarray):
            return bool(scipy.linalg.bandwidth(self.P) == (0, 0))  # It stops at the first entry.
        with inputs.eagerly():
            return _count_nonzero(self.P) == _count_nonzero(_diagonal(self.P))

    def check(self, bounds: tuple[Vector, Vector], maximize: bool) -> None:
        if not self.symmetric:
            self.P, self.symmetric = _symmetric(self.P), True
        sign = -1.0 if maximize else 1.0
        self.doubtful = not convexity.is_semidefinite_in_any_units(self.P, sign)
        if self.doubtful and not convexity.is_semidefinite(self.P, sign, convexity.ROUNDING):
            shape, wrong = ("concave", "positive") if maximize else ("convex", "negative")
            raise InputError(
                f"P has a {wrong} eigenvalue, so the objective is not {shape}. Gramian minimises "
                "convex objectives and maximises concave ones; check the signs in P."
            )

    def load(self, box: Box, order: int) -> Term:
        backend = box.backend
        P: Diagonal | Matrix
        if self.is_diagonal:
            P = Diagonal(backend.asarray(_diagonal(self.P)))
        elif self.symmetric:
            P = backend.symmetric(backend.matrix(self.P))
        else:
            # f depends on the mean of the triangles alone.
            whole = backend.asarray(self.P)
            P = backend.matrix((whole + whole.T) / 2)
        return QuadraticTerm(P, backend.asarray(self.c), backend.asarray(self.offset), backend)


def _symmetric(given: Any) -> Any:
    # Only A is ever spread. Whole on the host, P goes with any devices.
    P = inputs.as_matrix("P", to_numpy(given) if len(devices_under(given)) > 1 else given)
    if P.shape[0] != P.shape[1] or P.shape[0] == 0:
        raise InputError(f"P: expected a square matrix, got shape {tuple(P.shape)}.")
    if inputs.is_traced(P):
        return P
    if not scipy.sparse.issparse(P):
        memory.require_convexity_test(P)
    if isinstance(P, np.ndarray) and scipy.linalg.issymmetric(P):
        return P
    home = backend_of(P)
    with home.active(), inputs.eagerly():
        sparse = scipy.sparse.issparse(P)
        whole = P if sparse else home.asarray(P)
        skew = abs(whole - whole.T)
        if not _count_nonzero(skew):
            return P
        # Beside the two diagonal entries, so that one large variable does not excuse the others.
        roots = home.xp.sqrt(abs(_diagonal(whole)))
        inverse = 1 / (roots + ASYMMETRY * home.xp.max(roots) + HAIR)
        skew = (
            (skew * inverse * inverse[:, None]).tocsr()
            if sparse
            else skew * inverse * inverse[:, None]
        )
        i, j = divmod(int(skew.argmax() if sparse else home.xp.argmax(skew)), P.shape[0])
        if skew[i, j] <= ASYMMETRY:
            return (whole + whole.T) / 2
        raise InputError(
            f"P is not symmetric: P[{i}, {j}] = {float(whole[i, j])} but P[{j}, {i}] = "
            f"{float(whole[j, i])}. Pass the whole matrix, not one triangle."
        )


def _diagonal(P: Any) -> Any:
    return P.diagonal() if scipy.sparse.issparse(P) else backend_of(P).xp.linalg.diagonal(P)


def _count_nonzero(data: Any) -> int:
    data = data.data if scipy.sparse.issparse(data) else data
    home = backend_of(data)
    with home.active():
        return int(home.xp.count_nonzero(data))


@tree
class QuadraticTerm(Polynomial):
    P: Diagonal | Matrix
    c: Array
    offset: Array
    backend: Backend = static()

    degree: ClassVar[int] = 2

    @property
    def structure(self) -> Structure:
        if isinstance(self.P, Diagonal):
            return Structure.DIAGONAL
        return Structure(pattern=self.P.data) if self.P.is_sparse else Structure.DENSE

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        Px = self.P.matvec(x)
        return self.backend.xp.sum((Px / 2 + self.c) * x) + self.offset, Px + self.c

    def hessian(self, x: Array) -> Hessian:
        return self.P

    def along_axes(self, x: Array, points: Array) -> Array:
        move = points - x
        return move * (self.evaluate(x)[1] + self.curvatures() * move / 2)

    def curvatures(self) -> Array:
        return diagonal(self.backend, self.P)

    def gradient_terms(self, x: Array) -> Array:
        return self.P.absolute().matvec(abs(x)) + abs(self.c)

    def conjugate_drop(self, x: Array, z: Array, box: Box) -> Array:
        if not isinstance(self.P, Diagonal):
            return super().conjugate_drop(x, z, box)
        xp, p = self.backend.xp, self.P.entries
        move = xp.minimum(xp.maximum(z / p, x - box.high), x - box.low)
        return xp.where(p > 0, move * (z - p * move / 2), xp.inf)

    def recession(self) -> Recession:
        zero = self.backend.xp.zeros_like(self.offset)
        return Recession(LinearTerm(self.c, zero, self.backend), (self.P,))

    def shifted(self, amount: float) -> Term:
        """The function with P + amount·I."""
        backend, xp, n = self.backend, self.backend.xp, self.c.shape[0]
        if isinstance(self.P, Diagonal):
            return replace(self, P=Diagonal(self.P.entries + amount))
        identity = (
            scipy.sparse.eye_array(n) if self.P.is_sparse else xp.eye(n, device=backend.device)
        )
        return replace(self, P=backend.matrix(self.P.data + amount * identity))

    def rescaled(self, scale: Array, shift: Array, weight: Array) -> Term:
        value, gradient = self.evaluate(shift)
        P = self.P.scaled(weight * scale, scale)
        P = P if isinstance(P, Diagonal) else self.backend.symmetric(P)
        return QuadraticTerm(P, weight * scale * gradient, weight * value, self.backend)
