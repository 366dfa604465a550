"""A function's domain as bounds and rows.

The half-spaces that were read from a trace become bounds where they are on x itself, and else rows
beneath the user's. So they have a barrier and multipliers, and an optimum may lie on an edge. The
method holds such a row: it starts strictly inside, with the true slack, and therefore stays there.
"""

from dataclasses import replace

import scipy.sparse

from gramian import memory
from gramian.model.box import Box
from gramian.model.form import Form
from gramian_backend import Array, Backend, Matrix
from gramian_backend.numpy_backend import DENSE_SHARE

# A user's start is drawn towards the centre until it has this share of the centre's slacks.
CENTRE_SHARE = 1e-2


def restricted(model: Form) -> Form:
    """The model within the domain of its objective."""
    if (domain := model.f.half_spaces) is None:
        return model
    backend, xp = model.backend, model.backend.xp
    if (own := domain.box) is not None:
        # Not `maximum`, which at a tie would share a derivative between the two.
        low = xp.where(own.low > model.box.low, own.low, model.box.low)
        high = xp.where(own.high < model.box.high, own.high, model.box.high)
        model = replace(model, box=Box(backend, low, high))
    if domain.G is None or domain.rows is None:
        return model
    ends = (model.rows.low, domain.rows.low), (model.rows.high, domain.rows.high)
    rows = Box(backend, *(xp.concat(each) for each in ends))
    return replace(
        model, A=_stacked(backend, model.A, domain.G), rows=rows, edges=domain.G.shape[0]
    )


def drawn_inside(model: Form, x: Array, centre: Array) -> tuple[Array, Array]:
    """x, or else a point towards the centre that keeps clear of the edges; and whether it moved."""
    xp, domain, first = model.backend.xp, model.f.half_spaces, model.A.shape[0] - model.edges
    box = model.box.opened() if domain is None or domain.box is None else domain.box
    ends = (model.rows.low, box.low), (model.rows.high, box.high)
    edges = Box(model.backend, *(xp.concat([rows[first:], own]) for rows, own in ends))
    x = model.box.clip(x)
    here, there = (xp.concat([model.A.matvec(each)[first:], each]) for each in (centre, x))
    room = edges.room(here, there - here)
    # A start that is outside says nothing of where the optimum is.
    share = xp.where(room > 1, (1 - CENTRE_SHARE) * room, 0.0)
    return xp.where(share >= 1, x, centre + xp.minimum(share, 1.0) * (x - centre)), share < 1


def _stacked(backend: Backend, A: Matrix, G: Matrix) -> Matrix:
    shape = A.shape[0] + G.shape[0], A.shape[1]
    if backend.keeps_sparse and A.data.size + G.data.size <= DENSE_SHARE * shape[0] * shape[1]:
        parts = [scipy.sparse.csr_array(each.data) for each in (A, G)]
        return backend.matrix(scipy.sparse.vstack(parts, format="csr"))
    name = "A with the rows of the objective's domain beneath it"
    memory.require(backend, memory.dense(name, shape, memory.MATRIX_COPIES + 1))
    return backend.matrix(backend.xp.concat([A.dense(), G.dense()]))
