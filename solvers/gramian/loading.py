"""Moving a problem to a backend, once it is known to fit there."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from gramian import inputs, memory
from gramian.inputs import Vector
from gramian.model import sums
from gramian.model.box import Box
from gramian.model.form import Form, Rows
from gramian.model.term import Term
from gramian.objectives import Objective, Quadratic, Smooth, plain
from gramian.objectives.base import Sum, Summand
from gramian.objectives.linear import LinearTerm
from gramian.problem import Problem
from gramian_backend import Backend, backend_of
from gramian_backend.numpy_backend import DENSE_SHARE
from gramian_backend.several import Spreading, failing_together

# On a device, sparse data is made dense. No such matrix may have more entries than this: 2 GiB.
DENSIFIED_ENTRIES = 2**28

Loader = Callable[[Objective, Box, Rows], Term]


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

    def term(objective: Objective, box: Box, rows: Rows) -> Term:
        if isinstance(objective, Smooth) and plain.is_plain(objective):
            return plain.read(objective, box, order, rows, problem.objective.domain(problem.bounds))
        return objective.load(box, order)

    return form_of(problem, backend, term)


def form_of(problem: Problem | Statement, backend: Backend, term: Loader) -> Form:
    """The problem as a minimisation. `term` loads each summand of its objective."""
    sign, m = -1.0 if problem.maximize else 1.0, problem.A.shape[0]
    summands = _summands(problem.objective)
    can_grow = len(summands) == 1 or all(_can_widen(part, backend) for _, part in summands)
    size = Rows(m, _stays_sparse(problem.A, backend), can_grow)
    domain = problem.objective.domain(problem.bounds)
    with failing_together(backend):
        box, rows = (
            Box(backend, backend.asarray(low), backend.asarray(high))
            for low, high in (domain, problem.row_bounds)
        )
        terms = [_weighted(term, part, sign, weight, box, size) for weight, part in summands]
    if isinstance(problem.objective, Sum):
        offset = backend.asarray(sign * problem.objective.offset)
        terms.append(LinearTerm(backend.xp.zeros_like(box.low), offset, backend))
    in_doubt = any(isinstance(part, Quadratic) and part.doubtful for _, part in summands)
    place = backend.spread if isinstance(backend, Spreading) else backend.matrix
    f = sums.total(terms, in_doubt=in_doubt)
    spared = f.known_convex and _is_bounded(*domain)
    return Form(f, place(problem.A), box, rows, backend, tests_flatness=not spared)


def _is_bounded(*sides: Vector) -> bool:
    """A side that is a tracer may be infinite."""
    known = [np.isfinite(side) for side in sides if isinstance(side, np.ndarray)]
    return bool(np.all(np.any(known, axis=0)))


def _summands(objective: Objective) -> tuple[Summand, ...]:
    return objective.parts if isinstance(objective, Sum) else objective.summands


def _can_widen(part: Objective, backend: Backend) -> bool:
    """Whether its Hessian is anything but dense. Beside a dense one, lifting saves nothing."""
    if isinstance(part, Quadratic):
        return _stays_sparse(part.P, backend) or part.is_diagonal
    return plain.is_plain(part) or not isinstance(part, Smooth)


def _weighted(
    term: Loader, part: Objective, sign: float, weight: Any, box: Box, rows: Rows
) -> Term:
    backend, xp = box.backend, box.backend.xp
    if inputs.is_traced(weight):
        # It could not be checked, so a wrong sign shows as NaN.
        weight = xp.where(sign * weight >= 0, sign * weight, xp.nan)
    elif (weight := sign * weight) == 1:
        return term(part, box, rows)
    elif plain.is_plain(part):
        # It is read as the convex function that is minimised.
        return term(plain.Combination.of([Summand(weight, part)]), box, rows)
    ones = xp.ones_like(box.low)
    return term(part, box, rows).rescaled(ones, 0 * ones, backend.asarray(weight))


def _needs(problem: Problem, backend: Backend, order: int) -> Iterator[memory.Need]:
    """What any method will allocate. The factor of sparse data is left to `kkt.analyse`."""
    m, n = problem.m, problem.n
    extra = memory.COMPILED_COPIES if backend.compiles else 0
    yield memory.vectors(m, n)
    if isinstance(backend, Spreading):
        yield _block(problem.A, backend, memory.MATRIX_COPIES + extra)
        yield memory.gram(min(m, n))
    elif not _stays_sparse(problem.A, backend):
        yield _held_dense("A", problem.A, backend, memory.MATRIX_COPIES + extra)
        yield memory.gram(min(m, n))
    for _, part in _summands(problem.objective):
        if isinstance(part, Quadratic) and not _stays_sparse(part.P, backend):
            # A small P is spared a second search for its nonzeros.
            if memory.FLOAT * n * n > memory.UNCHECKED and not part.is_diagonal:
                yield _held_dense("P", part.P, backend, memory.HESSIAN_COPIES + extra)
        elif isinstance(part, Smooth) and order == 2 and not plain.is_plain(part):
            yield memory.computed_hessian(n, backend)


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
