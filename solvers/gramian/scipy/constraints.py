"""SciPy's three forms of constraint, as rows.

A constraint that is given as a function is measured along each axis, and the linear model is then
tested: at points of many sizes before the solve, and at the answer after it. All of them lie within
the bounds, so Σ|xⱼ| counts as linear where x ≥ 0.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

from gramian import inputs
from gramian.errors import InputError
from gramian.inputs import Axis, Vector
from gramian.objectives.user_function import brief
from gramian.scipy import arguments
from gramian.scipy.arguments import Rows
from gramian.scipy.functions import Counted
from gramian.scipy.settings import require_callable

# Any step gives the slope of a linear function. A long one loses nothing to a large constant.
MEASURING_STEP = 2.0**20
# The model is tested at these distances from x0, each in so many directions and their opposites.
PROBE_DISTANCES, PROBE_DIRECTIONS = (1e-3, 1e-1, 1.0, 1e1, 1e3, 1e5), 2
# A miss beyond this share of a row's terms is not rounding, and would show at the default tol.
LINEARITY_TOL = 1e-9


class Constraints:
    """`rows` holds all the constraints in the order given, and `sizes` the rows of each."""

    def __init__(self, constraints: Any, x0: Vector, low: Vector, high: Vector) -> None:
        self._measured: list[_Measured] = []
        self._x0, self._low, self._high = np.clip(x0, low, high), low, high
        if isinstance(constraints, Mapping | str) or not isinstance(constraints, Iterable):
            constraints = [] if constraints is None else [constraints]
        blocks = [self._block(f"constraints[{k}]", each) for k, each in enumerate(constraints)]
        self.rows = arguments.stacked(blocks, x0.size)
        self.sizes = [block.low.size for block in blocks]

    def confirm(self, x: Vector) -> None:
        """Refuse any function that departs from its linear model at x."""
        for measured in self._measured:
            measured.confirm(x)

    def _block(self, name: str, constraint: Any) -> Rows:
        if isinstance(constraint, LinearConstraint):
            A = arguments.as_host_matrix(f"{name}.A", constraint.A, self._x0.size)
            return Rows(A, *_sides(name, constraint.lb, constraint.ub, A.shape[0]))
        if isinstance(constraint, NonlinearConstraint):
            fun, args, low, high = constraint.fun, (), constraint.lb, constraint.ub
        elif isinstance(constraint, Mapping):
            kind = str(constraint.get("type")).lower()
            if kind not in ("eq", "ineq"):
                raise InputError(
                    f'{name}: "type" is {constraint.get("type")!r}. Write "eq" for fun(x) = 0, or '
                    '"ineq" for fun(x) ≥ 0.'
                )
            fun, extra = constraint.get("fun"), constraint.get("args", ())
            args = tuple(extra) if isinstance(extra, Iterable) else (extra,)
            low, high = 0.0, 0.0 if kind == "eq" else math.inf
        else:
            raise InputError(
                f"{name}: expected a LinearConstraint or a dict, got {type(constraint).__name__}."
            )
        require_callable(f"{name}: fun", fun)
        measured = _measure(name, Counted(fun, args), self._x0, self._low, self._high)
        self._measured.append(measured)
        low, high = _sides(name, low, high, measured.constant.size)
        return Rows(measured.A, low - measured.constant, high - measured.constant)


@dataclass(frozen=True)
class _Measured:
    """A function that is taken to be A x + constant."""

    name: str
    function: Counted
    A: Vector
    constant: Vector

    def confirm(self, x: Vector) -> None:
        miss = abs(_values(self.name, self.function, x) - self.A @ x - self.constant)
        if (miss > LINEARITY_TOL * (1 + abs(self.A) @ abs(x) + abs(self.constant))).any():
            raise _not_linear(self.name, f"it departs from a linear function at x = {brief(x)}")


def _measure(name: str, function: Counted, x0: Vector, low: Vector, high: Vector) -> _Measured:
    # Unguarded, so that a plain bug in the function is not taken for the end of its domain.
    function.outside_a_solve(x0)
    origin = np.clip(0.0, low, high)
    at_origin = _values(name, function, origin)
    ends = np.where(high - origin >= origin - low, MEASURING_STEP, -MEASURING_STEP)
    ends = np.clip(origin + ends, low, high)
    A = np.zeros((at_origin.size, x0.size))
    for j in np.flatnonzero(low < high):
        point = origin.copy()
        point[j] = ends[j]
        A[:, j] = (_values(name, function, point) - at_origin) / (ends[j] - origin[j])
    measured = _Measured(name, function, A, at_origin - A @ origin)
    random = np.random.default_rng(0)
    measured.confirm(x0)
    for distance in PROBE_DISTANCES:
        for move in distance * random.standard_normal((PROBE_DIRECTIONS, x0.size)):
            measured.confirm(np.clip(x0 + move, low, high))
            measured.confirm(np.clip(x0 - move, low, high))
    return measured


def _values(name: str, function: Counted, x: Vector) -> Vector:
    try:
        returned = function.outside_a_solve(x)
    except (ArithmeticError, ValueError) as error:
        raise _not_linear(name, f"it raises {type(error).__name__} at x = {brief(x)}") from error
    if returned is None:
        raise InputError(f"{name}: fun returned None. It may lack a return statement.")
    values = inputs.as_floats(name, returned).ravel()
    if not np.isfinite(values).all():
        raise _not_linear(name, f"it is not finite at x = {brief(x)}")
    return values


def _not_linear(name: str, evidence: str) -> InputError:
    return InputError(
        f"{name} is nonlinear: {evidence}. Gramian takes linear constraints only. Restate it with "
        "linear rows, move it into the objective as a penalty, or keep SciPy for this problem."
    )


def _sides(name: str, low: Any, high: Any, size: int) -> tuple[Vector, Vector]:
    sides = arguments.as_numbers(f"{name}.lb", low), arguments.as_numbers(f"{name}.ub", high)
    spread = tuple(side.repeat(size) if side.size == 1 else side for side in sides)
    return inputs.as_bounds(name, inputs.split_bounds(name, spread), Axis("row", size))
