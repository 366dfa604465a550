"""The problem as the user states it."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from gramian import inputs, labels, memory
from gramian.errors import InputError
from gramian.inputs import Axis, Vector
from gramian.labels import Labels
from gramian.objectives import Objective, as_objective
from gramian_backend import backend_of

# Each row and column has two bounds, and checking them takes room for one more.
BOUND_COPIES = 3
# Known by its identity, since an equal tuple that the user wrote is a choice.
DEFAULT_BOUNDS = (0, math.inf)


@dataclass(frozen=True, init=False, repr=False, eq=False)
class Problem:
    """Minimise f(x) subject to row_lo ≤ A x ≤ row_hi and lo ≤ x ≤ hi.

    Parameters
    ----------
    objective
        A cost vector, a function written with `jax.numpy`, or one of Gramian's objectives.
    A
        A nested list, a NumPy, CuPy or JAX array, or a SciPy sparse matrix. A dense float64 array
        is not copied, and no input is ever changed.
    b
        Means A x = b.
    row_bounds
        `(low, high)` for A x, in place of `b`. It follows the rules of `bounds`.
    bounds
        `(low, high)` for x. Each side is a scalar, a vector, or None for no bound; `bounds=None`
        leaves x free. A magnitude of 1e19 or more is infinite.
    maximize
        Maximise a concave objective.
    n
        The number of variables, needed only when nothing else gives it.
    row_names, column_names
        Used in messages and in written files. By default they are the labels of any pandas
        objects among the arguments, which must all have the same labels in the same order.

    Attributes
    ----------
    objective : Objective
    A : array
        In the library that it came in; CSR if it was sparse. It has no rows if none was given.
    row_bounds, bounds : tuple of two NumPy vectors
        With ±inf for no bound.
    maximize : bool
    m, n : int
        The numbers of rows and of variables.
    row_names, column_names : tuple of str, or None

    Examples
    --------
    >>> import gramian as gm
    >>> gm.Problem([3, 5], [[1, 0], [3, 2]], row_bounds=(None, [4, 18]), maximize=True)
    <Problem: maximise Linear, 2 rows, 2 columns>
    """

    objective: Objective
    A: Any
    row_bounds: tuple[Vector, Vector]
    bounds: tuple[Vector, Vector]
    maximize: bool
    row_names: tuple[str, ...] | None
    column_names: tuple[str, ...] | None

    # How it was stated. These are not fields, and the pickles of release 0.1.0 lack them.
    _bounds_by_default = False
    _row_labels = _column_labels = cast(Labels | None, None)

    def __init__(
        self,
        objective: Any,
        A: Any = None,
        b: Any = None,
        *,
        row_bounds: Any = None,
        bounds: Any = DEFAULT_BOUNDS,
        maximize: bool = False,
        n: int | None = None,
        row_names: Iterable[object] | None = None,
        column_names: Iterable[object] | None = None,
    ) -> None:
        given, objective = objective, as_objective(objective)
        inputs.refuse_tracers(A, b, row_bounds, bounds, *objective.arrays.values())
        check_rows_are_stated(A, b, row_bounds)
        row_labels, column_labels = labels_of(objective, A, b, row_bounds, bounds)
        by_default = bounds is DEFAULT_BOUNDS
        A = None if A is None else inputs.as_matrix("A", A)
        sides = inputs.split_bounds("bounds", bounds)
        n = count_variables(n, A, objective, sides)
        memory.require(None, _stated(0 if A is None else A.shape[0], n))
        A = _no_rows(n, getattr(objective, "P", given)) if A is None else A

        rows = _named(Axis("row", A.shape[0]), row_names, row_labels)
        columns = _named(Axis("column", n), column_names, column_labels)
        if b is None:
            row_bounds = inputs.as_bounds(
                "row_bounds", inputs.split_bounds("row_bounds", row_bounds), rows
            )
        else:
            b = inputs.as_right_hand_side(b, rows)
            row_bounds = (b, b.copy())
        bounds = inputs.as_bounds("bounds", sides, columns)
        objective.check(bounds, bool(maximize))
        vars(self).update(
            objective=objective,
            A=A,
            row_bounds=row_bounds,
            bounds=bounds,
            maximize=bool(maximize),
            row_names=rows.names,
            column_names=columns.names,
            _bounds_by_default=by_default,
            _row_labels=row_labels,
            _column_labels=column_labels,
        )

    @property
    def m(self) -> int:
        return self.row_bounds[0].size

    @property
    def n(self) -> int:
        return self.bounds[0].size

    def __repr__(self) -> str:
        sense = "maximise" if self.maximize else "minimise"
        kind = type(self.objective).__name__
        return f"<Problem: {sense} {kind}, {self.m} rows, {self.n} columns>"


def has_default_bounds(problem: Problem) -> bool:
    """Whether x ≥ 0 only because `bounds` was not given."""
    return problem._bounds_by_default


def without_labels(problem: Problem) -> Problem | None:
    """A copy with only the names that were given as such. None if it has no others."""
    found = {"row_names": problem._row_labels, "column_names": problem._column_labels}
    taken = [key for key, own in found.items() if own and getattr(problem, key) is own.names]
    plain = copy.copy(problem)
    vars(plain).update(dict.fromkeys(taken))
    return plain if taken else None


def check_labels(problem: Problem, name: str, vector: Any) -> None:
    """Refuse a value for each variable whose labels are not the problem's."""
    for own in labels.of_vector(name, vector):
        labels.agreed(problem._column_labels, own)
        labels.as_names(own, problem.column_names, "column_names")


def labels_of(
    objective: Objective, A: Any, b: Any, row_bounds: Any, bounds: Any
) -> tuple[Labels | None, Labels | None]:
    """Those of the rows and of the columns, on which the arguments must agree."""
    sides = *labels.of_vector("b", b), *labels.of_sides("row_bounds", row_bounds)
    return (
        labels.agreed(*labels.of_rows("A", A), *sides),
        labels.agreed(
            objective.labels, *labels.of_columns("A", A), *labels.of_sides("bounds", bounds)
        ),
    )


def _named(axis: Axis, given: Iterable[object] | None, found: Labels | None) -> Axis:
    source = f"{axis.noun}_names"
    # A vector of another length is about to be refused.
    found = found if found and len(found.names) == axis.size else None
    return replace(axis, names=labels.as_names(found, inputs.as_names(source, given, axis), source))


def _stated(m: int, n: int) -> memory.Need:
    size = float(BOUND_COPIES * memory.FLOAT) * (m + n)
    return memory.Need(size, f"the bounds of its {m:,} rows and {n:,} columns")


def _no_rows(n: int, beside: Any) -> Any:
    """An empty A in the library of the objective's array: the backend and results follow A."""
    home = backend_of(beside)
    with home.active(), inputs.eagerly():
        return home.asarray(np.zeros((0, n)))


def check_rows_are_stated(A: Any, b: Any, row_bounds: Any) -> None:
    if b is not None and row_bounds is not None:
        raise InputError("b and row_bounds are both given. Give one; low = high is an equality.")
    if A is not None and b is None and row_bounds is None:
        raise InputError("A needs a right-hand side: b for A x = b, or row_bounds=(low, high).")
    if A is None and (b is not None or row_bounds is not None):
        raise InputError(f"{'row_bounds' if b is None else 'b'} is given, but A is not.")


def count_variables(n: Any, A: Any, objective: Objective, sides: tuple[Vector, Vector]) -> int:
    claims: list[tuple[int, str]] = []
    if n is not None:
        claims.append((inputs.as_count("n", n, least=1), f"n is {n}"))
    if A is not None:
        claims.append((A.shape[1], f"A has {A.shape[1]} columns"))
    if objective.size is not None:
        claims.append((objective.size, f"the objective has {objective.size} variables"))
    for name, side in zip(("low", "high"), sides, strict=True):
        if side.ndim:
            claims.append((side.size, f"bounds: {name} has {side.size} entries"))
    if not claims:
        raise InputError("n: nothing gives the number of variables. Pass n=, A, or vector bounds.")
    count, source = claims[0]
    for other, rival in claims[1:]:
        if other != count:
            raise InputError(f"{source}, but {rival}. They must agree.")
    if count == 0:
        raise InputError(f"{source}. A problem needs at least one variable.")
    return count
