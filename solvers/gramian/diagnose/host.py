"""Parts of a model on the host. They change shape at every turn, which a device would compile."""

from typing import Any

import numpy as np
import scipy.sparse

from gramian.inputs import Vector
from gramian.model import Model
from gramian.objectives.box import Box
from gramian.objectives.linear import LinearFunction
from gramian_backend import Backend, get_backend

HOST = get_backend("numpy")
# A matrix that a device holds dense is made sparse again below this share of nonzeros.
SPARSE_SHARE = 0.1
# Enough passes of geometric scaling that a row's size owes little to the columns' units.
PASSES = 8


def linear_model(
    c: Vector, A: Any, box: tuple[Vector, Vector], rows: tuple[Vector, Vector]
) -> Model:
    f = LinearFunction(c, HOST.asarray(0.0), HOST)
    return Model(f, HOST.matrix(A), Box(HOST, *box), Box(HOST, *rows), HOST)


def on_host(model: Model) -> Model:
    """The constraints, with the objective if that is linear."""
    fetch, A = model.backend.to_host, model.A.data
    if not model.A.is_sparse:
        A = fetch(A)
        A = scipy.sparse.csr_array(A) if np.count_nonzero(A) < SPARSE_SHARE * A.size else A
    box, rows = ((fetch(each.low), fetch(each.high)) for each in (model.box, model.rows))
    c = fetch(model.f.c) if isinstance(model.f, LinearFunction) else np.zeros(A.shape[1])
    return linear_model(c, A, box, rows)


def joined(backend: Backend, blocks: list[Any], axis: int) -> Any:
    if any(scipy.sparse.issparse(block) for block in blocks):
        stack = scipy.sparse.hstack if axis else scipy.sparse.vstack
        return stack([scipy.sparse.csr_array(block) for block in blocks], format="csr")
    return backend.xp.concat(blocks, axis=axis)


def touched(A: Any) -> Any:
    """The indices of the columns that are not empty."""
    return np.flatnonzero(abs(A).sum(axis=0))


def sizes(model: Model) -> tuple[Vector, Vector]:
    """A size for each row and each column, whose product is about that of their entry."""
    A, (row_counts, column_counts) = model.A.data, model.A.counts()
    entries = A.data if model.A.is_sparse else A
    logs, pattern = np.log(abs(np.where(entries == 0, 1.0, entries))), 1.0 * (entries != 0)
    if model.A.is_sparse:
        logs, pattern = (
            scipy.sparse.csr_array((each, A.indices, A.indptr), A.shape) for each in (logs, pattern)
        )
    row_logs, column_logs, links = logs.sum(axis=1), logs.sum(axis=0), HOST.matrix(pattern)
    rows = np.zeros(A.shape[0])
    for _ in range(PASSES):
        columns = (column_logs - links.rmatvec(rows)) / np.maximum(column_counts, 1)
        rows = (row_logs - links.matvec(columns)) / np.maximum(row_counts, 1)
    return np.exp(rows), np.exp(columns)


def generic(count: int) -> Vector:
    """Weights near one, always the same, that leave no ties for an LP's optimum."""
    return np.random.default_rng(0).uniform(1, 1.5, count)
