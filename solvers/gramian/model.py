"""A problem on a backend, as a minimisation: what methods and `verify` work on."""

from typing import Any

import scipy.sparse

from gramian.errors import InputError
from gramian.objectives import Quadratic
from gramian.objectives.base import Function
from gramian.objectives.box import Box
from gramian.problem import Problem
from gramian_backend import Backend, Matrix, static, tree

# On a device, sparse data is made dense. No such matrix may have more entries than this: 2 GiB.
DENSIFIED_ENTRIES = 2**28


@tree
class Model:
    """Minimise f(x) with x in `box` and A x in `rows`. Any of its arrays may be a JAX tracer."""

    f: Function
    A: Matrix
    box: Box
    rows: Box
    backend: Backend = static()


def load(problem: Problem, backend: Backend, order: int = 2) -> Model:
    """Move a problem to the backend, with derivatives up to `order`, and as a minimisation."""
    objective, xp = problem.objective, backend.xp
    _check_densified("A", problem.A, backend)
    # Only a sparse P can be refused, so a dense one is spared a second search for its nonzeros.
    if (
        isinstance(objective, Quadratic)
        and scipy.sparse.issparse(objective.P)
        and not objective.is_diagonal
    ):
        _check_densified("P", objective.P, backend)
    box, rows = (
        Box(backend, backend.asarray(low), backend.asarray(high))
        for low, high in (objective.domain(problem.bounds), problem.row_bounds)
    )
    f = objective.load(box, order)
    if problem.maximize:
        f = f.rescaled(xp.ones_like(box.low), xp.zeros_like(box.low), backend.asarray(-1.0))
    return Model(f, backend.matrix(problem.A), box, rows, backend)


def _check_densified(name: str, matrix: Any, backend: Backend) -> None:
    if backend.keeps_sparse or not scipy.sparse.issparse(matrix):
        return
    rows, columns = matrix.shape
    if rows * columns > DENSIFIED_ENTRIES:
        raise InputError(
            f"{name} is sparse, {rows}×{columns}, and the {backend.name} backend would make it "
            f"dense: {8 * rows * columns / 2**30:.1f} GiB, where the limit is "
            f"{8 * DENSIFIED_ENTRIES // 2**30} GiB. Use the numpy backend, which keeps it sparse."
        )
