"""Parts of a model on the host. They change shape at every turn, which a device would compile."""

from typing import Any, cast

import numpy as np
import scipy.sparse

from gramian.diagnose.remote import Remote
from gramian.inputs import Vector
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.objectives.linear import LinearTerm
from gramian_backend import Array, Backend, Matrix, get_backend
from gramian_backend.several import Spread

HOST = get_backend("numpy")
# A matrix that a device holds dense is made sparse again below this share of nonzeros.
SPARSE_SHARE = 0.1
# Enough passes of geometric scaling that a row's size owes little to the columns' units.
PASSES = 8


def linear_model(
    c: Vector, A: Any, box: tuple[Vector, Vector], rows: tuple[Vector, Vector]
) -> Form:
    f = LinearTerm(c, HOST.asarray(0.0), HOST)
    return Form(f, HOST.matrix(A), Box(HOST, *box), Box(HOST, *rows), HOST)


def on_host(model: Form) -> Form:
    """The constraints, with the objective if that is linear. A spread matrix stays where it is."""
    fetch, n = model.backend.to_host, model.A.shape[1]
    box, rows = (Box(HOST, fetch(each.low), fetch(each.high)) for each in (model.box, model.rows))
    c = fetch(model.f.c) if isinstance(model.f, LinearTerm) else np.zeros(n)
    f = LinearTerm(c, HOST.asarray(0.0), HOST)
    return Form(f, _from_host(model.backend, model.A), box, rows, HOST)


def _from_host(backend: Backend, A: Matrix) -> Matrix:
    if isinstance(A, Spread):
        return cast(Matrix, Remote(backend, A))
    if A.is_sparse:
        return HOST.matrix(A.data)
    entries = backend.to_host(A.data)
    sparse = np.count_nonzero(entries) < SPARSE_SHARE * entries.size
    return HOST.matrix(scipy.sparse.csr_array(entries) if sparse else entries)


def with_row(backend: Backend, A: Matrix, row: Array) -> Matrix:
    if isinstance(A, Spread):
        return A.with_row(row)
    return backend.matrix(joined(backend, [A.data, row[None, :]], axis=0))


def with_column(backend: Backend, A: Matrix, column: Array) -> Matrix:
    if isinstance(A, Spread):
        return A.with_column(column)
    return backend.matrix(joined(backend, [A.data, column[:, None]], axis=1))


def joined(backend: Backend, blocks: list[Any], axis: int) -> Any:
    if any(scipy.sparse.issparse(block) for block in blocks):
        stack = scipy.sparse.hstack if axis else scipy.sparse.vstack
        return stack([scipy.sparse.csr_array(block) for block in blocks], format="csr")
    return backend.xp.concat(blocks, axis=axis)


def touched(A: Any) -> Any:
    """The indices of the columns that are not empty."""
    return np.flatnonzero(abs(A).sum(axis=0))


def sizes(model: Form) -> tuple[Vector, Vector]:
    """A size for each row and each column, whose product is about that of their entry."""
    A, (m, n), (row_counts, column_counts) = model.A, model.A.shape, model.A.counts()
    logs = A.mapped(lambda entries: entries.__array_namespace__().log(abs(entries)))
    row_logs, column_logs = logs.matvec(np.ones(n)), logs.rmatvec(np.ones(m))
    links, rows = A.mapped(lambda entries: entries**0), np.zeros(m)
    for _ in range(PASSES):
        columns = (column_logs - links.rmatvec(rows)) / np.maximum(column_counts, 1)
        rows = (row_logs - links.matvec(columns)) / np.maximum(row_counts, 1)
    return np.exp(rows), np.exp(columns)


def generic(count: int) -> Vector:
    """Weights near one, always the same, that leave no ties for an LP's optimum."""
    return np.random.default_rng(0).uniform(1, 1.5, count)
