"""Moving a problem to a backend, once it is known to fit there."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import scipy.sparse

from gramian import memory
from gramian.inputs import Vector
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.model.term import Term
from gramian.objectives import Objective, Quadratic, Smooth
from gramian.problem import Problem
from gramian_backend import Backend, backend_of
from gramian_backend.numpy_backend import DENSE_SHARE
from gramian_backend.several import Spreading, failing_together

# On a device, sparse data is made dense. No such matrix may have more entries than this: 2 GiB.
DENSIFIED_ENTRIES = 2**28


class Statement(NamedTuple):
    """The parts of a `Problem` with only their shapes checked, since they may be tracers."""

    objective: Objective
    A: Any
    row_bounds: tuple[Vector, Vector]
    bounds: tuple[Vector, Vector]
    maximize: bool


def load(problem: Problem, backend: Backend, order: int = 2) -> Form:
    """Move a problem to the backend, with derivatives up to `order`."""
    with failing_together(backend):
        memory.require(backend, *_needs(problem, backend, order))
    return form_of(problem, backend, lambda box: problem.objective.load(box, order))


def form_of(problem: Problem | Statement, backend: Backend, term: Callable[[Box], Term]) -> Form:
    """The problem as a minimisation. `term` loads its objective, for the bounds on x."""
    with failing_together(backend):
        box, rows = (
            Box(backend, backend.asarray(low), backend.asarray(high))
            for low, high in (problem.objective.domain(problem.bounds), problem.row_bounds)
        )
        f = term(box)
    if problem.maximize:
        xp = backend.xp
        f = f.rescaled(xp.ones_like(box.low), xp.zeros_like(box.low), backend.asarray(-1.0))
    place = backend.spread if isinstance(backend, Spreading) else backend.matrix
    return Form(f, place(problem.A), box, rows, backend)


def _needs(problem: Problem, backend: Backend, order: int) -> Iterator[memory.Need]:
    """What any method will allocate. The factor of sparse data is left to `kkt.analyse`."""
    objective, m, n = problem.objective, problem.m, problem.n
    extra = memory.COMPILED_COPIES if backend.compiles else 0
    yield memory.vectors(m, n)
    if isinstance(backend, Spreading):
        yield _block(problem.A, backend, memory.MATRIX_COPIES + extra)
        yield memory.gram(min(m, n))
    elif not _stays_sparse(problem.A, backend):
        yield _held_dense("A", problem.A, backend, memory.MATRIX_COPIES + extra)
        yield memory.gram(min(m, n))
    if isinstance(objective, Quadratic) and not _stays_sparse(objective.P, backend):
        # A small P is spared a second search for its nonzeros.
        if memory.FLOAT * n * n > memory.UNCHECKED and not objective.is_diagonal:
            yield _held_dense("P", objective.P, backend, memory.HESSIAN_COPIES + extra)
    elif isinstance(objective, Smooth) and order == 2:
        remedy = (
            "If each term of f has one variable, state it as gm.Separable, whose Hessian is a "
            'vector. Otherwise use method="feijoo-meyer", which needs no Hessian.'
        )
        yield memory.dense("the Hessian", (n, n), memory.COMPUTED_HESSIAN_COPIES + extra, remedy)


def _stays_sparse(matrix: Any, backend: Backend) -> bool:
    if not (backend.keeps_sparse and scipy.sparse.issparse(matrix)):
        return False
    return bool(matrix.nnz <= DENSE_SHARE * matrix.shape[0] * matrix.shape[1])


def _block(A: Any, backend: Spreading, copies: int) -> memory.Need:
    """One device's columns. Sparse data is made dense block by block, so no fixed limit applies."""
    shape = A.shape[0], math.ceil(A.shape[1] / backend.device_count)
    remedy = "Use more devices."
    if scipy.sparse.issparse(A):
        remedy += " Or use the numpy backend, which keeps A sparse."
    return memory.dense(
        "the copies of its block of A", shape, copies + (not backend.holds(A)), remedy
    )


def _held_dense(name: str, matrix: Any, backend: Backend, copies: int) -> memory.Need:
    """The working copies, and one more unless the input itself can be used."""
    label, remedy = f"the dense copies of {name}", memory.LARGER_MACHINE
    if not scipy.sparse.issparse(matrix):
        in_place = backend_of(matrix).name == backend.name and "float64" in str(matrix.dtype)
        remedy = f"If {name} is mostly zeros, pass it as a SciPy sparse matrix. Or {remedy.lower()}"
        return memory.dense(label, matrix.shape, copies + (not in_place), remedy)
    if not backend.keeps_sparse:
        remedy = "Use the numpy backend, which keeps it sparse."
        rows, columns = matrix.shape
        if rows * columns > DENSIFIED_ENTRIES:
            raise memory.TooLarge(
                f"{name} is sparse, {rows}×{columns}, and the {backend.name} backend would make it "
                f"dense: {memory.in_units(memory.FLOAT * rows * columns)}, where the limit is "
                f"{memory.in_units(memory.FLOAT * DENSIFIED_ENTRIES)}. {remedy}"
            )
        # It is made dense on the host, whichever device it then goes to.
        memory.require(None, memory.dense(f"{name} as a dense matrix", matrix.shape, 1, remedy))
    return memory.dense(label, matrix.shape, copies + 1, remedy)
