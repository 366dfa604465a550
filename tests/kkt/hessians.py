"""Seeded Hessians of each kind, beside the same written out."""

import functools
import operator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from gramian.kkt import Precision
from gramian.model import hessians
from gramian.model.groups import Groups
from gramian.model.hessians import Structure

N = 80


class Drawn(NamedTuple):
    H: Any
    structure: Structure
    whole: np.ndarray


def diagonal(backend, rng, n):
    entries = rng.uniform(1, 2, n)
    return Drawn(hessians.Diagonal(backend.asarray(entries)), Structure(), np.diag(entries))


def from_blocks(backend, entries, batches):
    n = entries.size
    whole, placed = np.diag(np.append(entries, 0)), []
    for indices, blocks in batches:
        blocks = blocks * (indices < n)[:, :, None] * (indices < n)[:, None, :]
        np.add.at(whole, (indices[:, :, None], indices[:, None, :]), blocks)
        placed.append((backend.xp.asarray(indices, device=backend.device), backend.asarray(blocks)))
    H = hessians.BlockDiagonal(backend.asarray(entries), tuple(placed), backend)
    return Drawn(H, Structure(blocks=tuple(indices for indices, _ in batches)), whole[:n, :n])


def blocks(backend, rng, n, first=0):
    """Singular ones: some small, with padding, and a large one on the last variables."""
    small = np.append(first + np.array([4, 0, 7, 2, 9, 5, 1, 8]), n).reshape(3, 3)
    batches = []
    for indices in [small] if first else [small, np.arange(n - 33, n)[None, :]]:
        roots = rng.normal(size=(*indices.shape, 2))
        batches.append((indices, roots @ roots.mT))
    return from_blocks(backend, rng.uniform(0, 1, n), batches)


def sparse(backend, rng, n):
    differences = scipy.sparse.eye_array(n - 1, n, k=1) - scipy.sparse.eye_array(n - 1, n)
    P = differences.T @ scipy.sparse.diags_array(rng.uniform(1, 2, n - 1)) @ differences
    return Drawn(backend.matrix(P), Structure(pattern=P != 0), P.toarray())


def dense(backend, rng, n):
    root = rng.normal(size=(n, n)) / n**0.5
    return Drawn(backend.matrix(root @ root.T), Structure.DENSE, root @ root.T)


def grouped(backend, rng, n):
    numbers, own, shared = np.arange(n) % 3, *rng.uniform(1, 2, (2, n))
    groups, members = Groups.of(backend, numbers), np.arange(3)[:, None] == numbers
    U, put = members * own * shared, backend.asarray
    whole = np.diag(own**2) - U.T / (members @ shared**2 + 1) @ U
    H = hessians.Grouped(put(own), put(shared), put(np.ones(3)), groups)
    return Drawn(H, Structure(groups=groups), whole)


def low_rank(backend, rng, n):
    """C is indefinite and singular."""
    core, U = diagonal(backend, rng, n), rng.normal(size=(4, n)) / n**0.5
    turn = np.linalg.qr(rng.normal(size=(4, 4)))[0]
    C = turn * [30, 2, 0, -0.4] @ turn.T
    H = hessians.LowRank(core.H, backend.matrix(U), backend.asarray(C))
    return Drawn(H, Structure(rank=4), core.whole + U.T @ C @ U)


def weighted_gram(backend, rng, n):
    rest, B = diagonal(backend, rng, n), rng.normal(size=(2 * n, n)) / n**0.5
    weights = np.maximum(rng.normal(size=2 * n), 0)
    H = hessians.WeightedGram(backend.matrix(B), backend.asarray(weights), rest.H)
    return Drawn(H, Structure(gram_rows=2 * n), rest.whole + B.T * weights @ B)


KINDS = {
    "diagonal": diagonal,
    "blocks": blocks,
    "other_blocks": functools.partial(blocks, first=10),
    "sparse": sparse,
    "dense": dense,
    "grouped": grouped,
    "low_rank": low_rank,
    "gram": weighted_gram,
}


def draw(backend, names, seed=0, n=N):
    """The sum of these kinds, scaled."""
    rng = np.random.default_rng(seed)
    parts, structures, wholes = zip(
        *(KINDS[k](backend, rng, n) for k in names.split()), strict=True
    )
    scale = rng.uniform(0.5, 2, n) * (np.arange(n) != 7)
    H = hessians.total(*parts).scaled(backend.asarray(3 * scale), backend.asarray(scale))
    whole = 3 * scale[:, None] * sum(wholes) * scale
    return Drawn(H, functools.reduce(operator.add, structures), whole)


def matrix(shape, seed=0, n=N):
    rng = np.random.default_rng(seed)
    A = rng.normal(size=({"no rows": 0, "tall": 2 * n}.get(shape, 40), n))
    if shape == "lifted":  # The last columns have one entry each.
        A[:, -33:] = np.eye(40, 33, k=-7) * rng.uniform(1, 2, 33)
    if shape == "sparse":
        A = scipy.sparse.csr_array(A * (abs(np.arange(n) - 2 * np.arange(40)[:, None]) < 2))
    return A


def error(backend, system, A, drawn, level=Precision.EXACT):
    """That of a solve, as a share of the solution; and the factor's level."""
    A, put = A.toarray() if scipy.sparse.issparse(A) else A, backend.asarray
    (m, n), rng = A.shape, np.random.default_rng(1)
    pq, rhs = rng.uniform(0.1, 2, m + n), rng.normal(size=m + n)
    K = np.block([[drawn.whole, -A.T], [A, np.zeros((m, m))]]) + np.diag(pq)
    factor = system.factor(drawn.H, put(pq[:n]), put(pq[n:]), level)
    found = np.concat([*map(backend.to_host, factor.solve(put(rhs[:n]), put(rhs[n:])))])
    expected = np.linalg.solve(K, rhs)
    return np.linalg.norm(found - expected) / np.linalg.norm(expected), factor.level
