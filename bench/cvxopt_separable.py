"""CVXOPT's `cp` on a separable objective, with a `kktsolver` that factors the m×m Gram matrix.

Its default would factor a matrix of order n. This is the solver that its manual shows how to write.
A further term g(B x) adds a row to that matrix for each row of B.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from bench.cvxopt_import import cvxopt
from bench.generators import Quartic, StandardLP
from bench.peers import CVXOPT_OPTIONS, Answer, Solve


class Coupling(NamedTuple):
    """A term g(u), for u = B x."""

    B: Any
    derivatives: Callable[[Any], tuple[float, Any]]
    """From u, the value and the gradient of g."""
    root: Callable[[Any], Any]
    """From u, a matrix C of B's shape such that the term's Hessian in x is CᵀC."""


class SeparableProblem(NamedTuple):
    """Minimise a sum of terms subject to A x = b and 0 ≤ x ≤ high."""

    derivatives: Callable[[Any], tuple[Any, Any, Any] | None]
    """The terms with their first and second derivatives; None outside their domain."""
    A: Any
    b: Any
    high: float | None
    coupling: Coupling | None = None


def quartic(drawn: Quartic, high: float) -> SeparableProblem:
    p, q, r, s = drawn.coefficients

    def derivatives(x: Any) -> tuple[Any, Any, Any]:
        slopes = p + x * (2 * q + x * (3 * r + x * 4 * s))
        return drawn.terms(x), slopes, 2 * q + x * (6 * r + x * 12 * s)

    return SeparableProblem(derivatives, drawn.A, drawn.b, high)


def entropy(lp: StandardLP) -> SeparableProblem:
    def derivatives(x: Any) -> tuple[Any, Any, Any] | None:
        if x.min() <= 0:
            return None
        slopes = lp.c + np.log(x)
        return x * slopes, slopes + 1, 1 / x

    return SeparableProblem(derivatives, lp.A, lp.b, None)


def _view(vector: Any) -> Any:
    return np.asarray(vector)[:, 0]


class _OwnKernels:
    """Products with A and its Gram factor, on the BLAS that comes with CVXOPT."""

    def __init__(self, A: Any) -> None:
        self._A = cvxopt.matrix(A)
        self._scaled, self._gram = cvxopt.matrix(A), cvxopt.matrix(0.0, (len(A), len(A)))

    def times(self, x: Any, trans: str) -> Any:
        product = cvxopt.matrix(0.0, (self._A.size[trans == "T"], 1))
        cvxopt.blas.gemv(self._A, cvxopt.matrix(x), product, trans=trans)
        return _view(product)

    @property
    def entries(self) -> Any:
        return np.asarray(self._A)

    def factor(self, weights: Any, diagonal: Any) -> None:
        np.multiply(np.asarray(self._A), np.sqrt(weights), out=np.asarray(self._scaled))
        cvxopt.blas.syrk(self._scaled, self._gram)
        np.asarray(self._gram)[np.diag_indices(diagonal.size)] += diagonal
        cvxopt.lapack.potrf(self._gram)

    def solve(self, rhs: Any) -> Any:
        solution = cvxopt.matrix(rhs)
        cvxopt.lapack.potrs(self._gram, solution)
        return _view(solution)


class _ScipyKernels:
    """The same on SciPy's BLAS, which is newer and has threads."""

    def __init__(self, A: Any) -> None:
        self.entries = np.asfortranarray(A)
        self._scaled, self._gram = self.entries.copy("F"), np.zeros((len(A), len(A)), order="F")

    def times(self, x: Any, trans: str) -> Any:
        return blas.dgemv(1.0, self.entries, x, trans=trans == "T")

    def factor(self, weights: Any, diagonal: Any) -> None:
        np.multiply(self.entries, np.sqrt(weights), out=self._scaled)
        blas.dsyrk(1.0, self._scaled, c=self._gram, lower=True, overwrite_c=True)
        self._gram[np.diag_indices(diagonal.size)] += diagonal
        if lapack.dpotrf(self._gram, lower=True, clean=False, overwrite_a=True)[1]:
            raise ArithmeticError("the Gram matrix is singular")

    def solve(self, rhs: Any) -> Any:
        return lapack.dpotrs(self._gram, rhs, lower=True)[0]


def cvxopt_cp(problem: SeparableProblem, *, scipy_blas: bool) -> Solve:
    kind, coupling = _ScipyKernels if scipy_blas else _OwnKernels, problem.coupling
    (m, n), high = problem.A.shape, problem.high
    rows = kernels = kind(problem.A)
    if coupling is not None:
        # The Gram matrix is that of [A; C], with the identity added to C's block.
        features, kernels = kind(coupling.B), kind(np.vstack([problem.A, coupling.B]))
    diagonal = np.r_[np.zeros(m), np.ones(len(kernels.entries) - m)]
    # G stacks −I for the lower bounds, and I for the upper ones if there are any.
    signs = np.array([[-1.0]] if high is None else [[-1.0], [1.0]])
    G = cvxopt.spmatrix(np.repeat(signs, n), range(signs.size * n), signs.size * list(range(n)))
    h = cvxopt.matrix(np.repeat([0.0] if high is None else [0.0, high], n))
    factorisations = 0

    def F(x: Any = None) -> Any:
        """Without refinement, `cp` leaves the Hessian to the `kktsolver`."""
        if x is None:
            return 0, cvxopt.matrix(1.0, (n, 1))
        if (found := problem.derivatives(_view(x))) is None:
            return None
        value, gradient = found[0].sum(), found[1]
        if coupling is not None:
            more, slopes = coupling.derivatives(features.times(_view(x), "N"))
            value, gradient = value + more, gradient + features.times(slopes, "T")
        return float(value), cvxopt.matrix(gradient, (1, n))

    def A(x: Any, y: Any, alpha: float = 1.0, beta: float = 0.0, trans: str = "N") -> None:
        _view(y)[:] = alpha * rows.times(_view(x), trans) + beta * _view(y)

    def kktsolver(x: Any, z: Any, W: Any) -> Callable[[Any, Any, Any], None]:
        nonlocal factorisations
        factorisations += 1
        found, inverse = problem.derivatives(_view(x)), _view(W["di"]).reshape(-1, n).copy()
        assert found is not None
        weights = 1 / (z[0] * found[2] + (inverse**2).sum(axis=0))
        if coupling is not None:
            kernels.entries[m:] = np.sqrt(z[0]) * coupling.root(features.times(_view(x), "N"))
        kernels.factor(weights, diagonal)

        def solve(*sides: Any) -> None:
            bx, by, bz = _view(sides[0]), _view(sides[1]), _view(sides[2]).reshape(-1, n)
            dual_rhs = bx + (signs * inverse**2 * bz).sum(axis=0)
            image = kernels.times(weights * dual_rhs, "N")
            image[:m] -= by
            multipliers = kernels.solve(image)
            by[:] = multipliers[:m]
            bx[:] = weights * (dual_rhs - kernels.times(multipliers, "T"))
            bz[:] = inverse * (signs * bx - bz)

        return solve

    def run() -> Answer:
        before, b = factorisations, cvxopt.matrix(problem.b)
        options = CVXOPT_OPTIONS | {"refinement": 0}
        found = cvxopt.solvers.cp(F, G, h, A=A, b=b, kktsolver=kktsolver, options=options)
        solved = found["status"] == "optimal"
        return Answer(solved, found["primal objective"], factorisations - before)

    return run
