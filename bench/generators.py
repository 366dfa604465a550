"""Seeded random problems, as arrays that any solver can be given."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray


class StandardLP(NamedTuple):
    """Minimise cᵀx subject to A x = b and x ≥ 0."""

    c: NDArray[np.float64]
    A: NDArray[np.float64]
    b: NDArray[np.float64]


def fang_tsao(m: int, n: int, seed: int = 0) -> StandardLP:
    """The LP of section 7 of Fang and Tsao, "Linear Programming with Entropic Perturbation".

    It has m − 1 random inequalities in n − m variables, each with its slack, and a bounding row
    with a slack of its own. Each hyperplane cuts the segment from 0 to 1 at a uniform point, and
    the centre of that segment is feasible. The paper leaves the bound open; here it is 2n more
    than the slacks add up to at the centre.
    """
    if not 1 <= m < n:
        raise ValueError(f"the generator needs 1 ≤ m < n, got {m}×{n}")
    rng = np.random.default_rng(seed)
    structural = n - m
    rows = rng.uniform(-1, 1, (m - 1, structural))
    sums = rows.sum(axis=1)
    sides = rng.uniform(0, 1, m - 1) * sums
    slacks = sides - sums / 2

    A = np.zeros((m, n))
    A[:-1, :structural] = rows
    A[:-1, structural:-1] = np.diag(np.where(slacks >= 0, 1.0, -1.0))
    A[-1] = 1
    return StandardLP(rng.uniform(0, 1, n), A, np.append(sides, 2 * n + abs(slacks).sum()))


def fully_dense(m: int, n: int, seed: int = 0) -> StandardLP:
    """An LP with Gaussian entries and no slacks, strictly feasible in both primal and dual."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((m, n))
    c = A.T @ rng.standard_normal(m) + rng.uniform(0.1, 1, n)
    return StandardLP(c, A, A @ rng.uniform(0.1, 1, n))


class BoundedLP(NamedTuple):
    """Minimise cᵀx subject to A x = b and 0 ≤ x ≤ capacity."""

    c: NDArray[np.float64]
    A: NDArray[np.float64]
    b: NDArray[np.float64]
    capacity: NDArray[np.float64]


def min_cost_flow(nodes: int, arcs: int, seed: int = 0) -> BoundedLP:
    """A ring through all nodes plus random arcs, with the sizes of Lisser, Maculan and Minoux.

    Their problems as printed have the optimum x = 0. Here the supplies are those of a random
    integer flow strictly inside the capacities.
    """
    rng = np.random.default_rng(seed)
    tails = np.append(np.arange(nodes), rng.integers(0, nodes, arcs - nodes))
    heads = (tails + np.append(np.ones(nodes, int), rng.integers(1, nodes, arcs - nodes))) % nodes
    A = np.zeros((nodes, arcs))
    A[tails, np.arange(arcs)], A[heads, np.arange(arcs)] = 1, -1
    costs, capacity = rng.integers(1, 11, arcs), rng.integers(2, 11, arcs)
    return BoundedLP(costs.astype(float), A, A @ rng.integers(1, capacity), capacity.astype(float))


class Quartic(NamedTuple):
    """Minimise Σ p·x + q·x² + r·x³ + s·x⁴ subject to A x = b and 0 ≤ x ≤ 1000."""

    coefficients: NDArray[np.float64]
    A: NDArray[np.float64]
    b: NDArray[np.float64]

    def terms(self, x: Any) -> Any:
        p, q, r, s = self.coefficients
        return x * (p + x * (q + x * (r + x * s)))


def hochbaum_seshadri(m: int, n: int, seed: int = 0) -> Quartic:
    """The problem of their section 6.1, which leaves the two highest coefficients open."""
    rng = np.random.default_rng(seed)
    A = rng.uniform(-0.5, 0.5, (m, n))
    b = A @ rng.uniform(0, 5, n)
    p, q, s = rng.uniform(-3, 3, n), rng.uniform(1, 10, n), rng.uniform(0, 0.1, n)
    r = rng.uniform(-1, 1, n) * np.sqrt(2 * q * s)
    return Quartic(np.array([p, q, r, s]), A, b)


def hochbaum_seshadri_lp(m: int, n: int, seed: int = 0) -> BoundedLP:
    """The first LP of MESA on that problem, written out: eight equal segments for each variable."""
    drawn = hochbaum_seshadri(m, n, seed)
    slopes = np.diff(drawn.terms(np.linspace(0, 1000, 9)[:, None]), axis=0) / 125
    return BoundedLP(slopes.ravel(), np.tile(drawn.A, 8), drawn.b, np.full(8 * n, 125.0))


class TallLP(NamedTuple):
    """Minimise cᵀx subject to G x ≤ h, with x free."""

    c: NDArray[np.float64]
    G: NDArray[np.float64]
    h: NDArray[np.float64]


def tall_lp(inequalities: int, variables: int, seed: int = 0) -> TallLP:
    """The dual of `fully_dense`, stored row by row as a user would have it."""
    c, A, b = fully_dense(variables, inequalities, seed)
    return TallLP(-b, np.ascontiguousarray(A.T), c)


class DenseQP(NamedTuple):
    """Minimise ½xᵀPx + cᵀx subject to A x = b and x ≥ 0."""

    P: NDArray[np.float64]
    c: NDArray[np.float64]
    A: NDArray[np.float64]
    b: NDArray[np.float64]


def dense_qp(m: int, n: int, seed: int = 0) -> DenseQP:
    """P is a Wishart matrix, so some of its eigenvalues are near zero. Many bounds are active."""
    rng = np.random.default_rng(seed)
    B, A = rng.standard_normal((n, n)), rng.standard_normal((m, n))
    return DenseQP(B.T @ B / n, rng.standard_normal(n), A, A @ rng.uniform(0.1, 1, n))


class GridFlow(NamedTuple):
    """A `BoundedLP` whose A is sparse."""

    c: NDArray[np.float64]
    A: scipy.sparse.csr_array
    b: NDArray[np.float64]
    capacity: NDArray[np.float64]


def grid_flow(arcs: int, seed: int = 0) -> GridFlow:
    """A minimum-cost flow on a square grid with about this many arcs, two between neighbours.

    The last node has no row, so it takes up whatever the others supply.
    """
    rng, side = np.random.default_rng(seed), round((1 + np.sqrt(1 + arcs)) / 2)
    nodes = np.arange(side * side).reshape(side, side)
    near, far = np.append(nodes[:-1], nodes[:, :-1]), np.append(nodes[1:], nodes[:, 1:])
    n = 2 * near.size
    places = np.concatenate([near, far, far, near]), np.tile(np.arange(n), 2)
    A = scipy.sparse.csr_array((np.repeat([1.0, -1.0], n), places))[:-1]
    capacity = rng.uniform(2, 10, n)
    return GridFlow(rng.uniform(1, 10, n), A, A @ (capacity * rng.uniform(0.1, 0.9, n)), capacity)
