"""SPLA, the proximity-scaling algorithm for separable convex objectives and an integer matrix.

A stage makes f piecewise linear on the multiples of s, and solves that LP. Its solution is within
nΔs of an optimum, where Δ bounds the subdeterminants of A. So s can be halved, and the next box
needs only 8nΔ segments for each variable.

After section 1 of Hochbaum and Seshadri, "The empirical performance of a polynomial algorithm for
constrained nonlinear optimization". By default, here an LP is first solved on a few segments around
the last point. If the solution does not press on their ends, convexity makes it that of the whole.
"""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

from gramian import inputs, memory
from gramian.driver import OuterMethod, Report, Start, Subproblems
from gramian.errors import InputError
from gramian.model.box import EPSILON
from gramian.model.form import Form
from gramian.objectives import Objective
from gramian.papers.mesa import Mesa
from gramian.papers.piecewise import resolution
from gramian.papers.piecewise.grid import Grid, first_box
from gramian.papers.piecewise.start import feasible_point
from gramian.papers.piecewise.subproblem import RETREAT, Solution, Subproblem
from gramian.transforms.subdeterminant import subdeterminant
from gramian_backend import Array

# An LP takes up to 900 bytes for each segment, so this many take 4 GB.
MOST_SEGMENTS = 2**22
# The segments of each variable that are tried first, and the factor to the next try.
WINDOW, WINDOW_GROWTH = 16, 8
# Without the option, x is found to this share of its largest entry, or of one if that is more.
DEFAULT_EPSILON = 1e-4
# The theorem is about exact solutions, so an LP is solved to this share of its costs near x.
LP_SHARE = 1e-13
# The least ε depends on where x is. That is known once x is within this many times it.
LOCATED = 1e3
# Multipliers are priced out while their terms are at most this many times the largest slope.
MOST_PRICED = 1e3
# While a box that is no bound of the model binds, s grows by this factor.
GROWTH = 16.0
# s stays above this share of x, or knots would round to the same number.
FINEST = 2.0**-46


class State(NamedTuple):
    subproblem: Subproblem
    reach: int
    """nΔ: an LP's solution is within this many times s of an optimum."""
    x: Array
    y: Array
    s: float
    """The grid size of the next stage."""
    distance: float = math.inf
    """From x to an optimum, at most: theorem 1.7's 2nΔs."""
    pending: bool = True
    segments: int = 0


@dataclass(frozen=True)
class Spla(OuterMethod[State]):
    """The method's options.

    Parameters
    ----------
    epsilon
        How far any entry of x may be from that of an optimum.
    subdeterminant
        Δ, a bound on the determinants of A's square submatrices. A network's matrix needs none.
    literal
        Solve each LP on all 8nΔ segments, and start from the paper's grid size.
    """

    epsilon: float | None = None
    subdeterminant: int | None = None
    literal: bool = False

    name: ClassVar[str] = "spla"
    objectives: ClassVar[tuple[type[Objective], ...]] = Mesa.objectives
    max_iter: ClassVar[int] = 200
    order: ClassVar[int] = 0

    def __post_init__(self) -> None:
        if self.epsilon is not None:
            inputs.as_between("options: epsilon", self.epsilon, 0)
        if self.subdeterminant is not None:
            inputs.as_count("options: subdeterminant", self.subdeterminant, least=1)
        inputs.as_flag("options: literal", self.literal)

    def init(self, model: Form, inner: Subproblems, start: Start | None) -> State:
        backend, n = model.backend, model.A.shape[1]
        reach = n * subdeterminant(model, self.subdeterminant)
        if 8 * reach * n > MOST_SEGMENTS:
            raise InputError(
                f"spla would need 8nΔ = {8 * reach:,} segments for each of {n:,} variables, and at "
                f'most {MOST_SEGMENTS:,} fit in all. Use method="mesa", which needs eight for each.'
            )
        subproblem = Subproblem.of(model, inner)
        x, _ = feasible_point(model, inner, start)
        radius = float(backend.compile(_first_radius)(model, x)) or 1.0
        steps = 4 * reach if self.literal else min(4 * reach, WINDOW // 2)
        s = 2.0 ** math.ceil(math.log2(radius / (steps - 1)))
        return State(subproblem, reach, x, backend.xp.zeros_like(model.rows.low), s)

    def step(self, model: Form, inner: Subproblems, state: State) -> State:
        reach, s = state.reach, state.s
        size, least = resolution.limits(model, state.x, state.distance, reach)
        if self.epsilon is not None and self.epsilon < least and state.distance < LOCATED * least:
            raise self._unresolved(f"Here it must be at least {least:.1e}.")
        found, segments = self._solved(model, state, 0 * state.x)
        if found is None:
            return state._replace(s=RETREAT * s, segments=segments)
        state = state._replace(x=found.x, y=found.y, segments=segments)
        if int(found.pressing):
            return state._replace(s=GROWTH * s, distance=math.inf, pending=True)

        distance = 2 * reach * s
        pending = distance > (self.epsilon or max(DEFAULT_EPSILON * max(size, 1.0), least))
        if self.epsilon is not None and state.pending and not pending:
            self._check_flat_terms(model, state, self.epsilon)
        return state._replace(
            s=s / 2 if s > FINEST * size else s, distance=distance, pending=pending
        )

    def report(self, model: Form, state: State) -> Report:
        extra = {"distance": state.distance, "segments": state.segments}
        return Report(state.x, state.y, state.s, extra, pending=state.pending)

    def _solved(self, model: Form, state: State, tilt: Array) -> tuple[Solution | None, int]:
        """Step 2's solution, and the segments that it took."""
        backend, whole = model.backend, 8 * state.reach
        segments = whole if self.literal else min(whole, WINDOW)
        while True:
            memory.require(model.backend, memory.segments(segments, model.A.shape[1]))
            offsets = backend.asarray([[k - segments // 2] for k in range(segments + 1)])
            grid, y, accuracy = backend.compile(_lattice)(model, state.x, state.y, state.s, offsets)
            found = state.subproblem.solve(replace(grid, slopes=grid.slopes + tilt), accuracy)
            if found is None:
                return None, segments
            if segments == whole or not int(found.pressing):
                return found._replace(y=found.y + y), segments
            segments = min(whole, WINDOW_GROWTH * segments)

    def _check_flat_terms(self, model: Form, state: State, epsilon: float) -> None:
        """The theorem is about exact slopes. Refuse if their rounding could move x by ε."""
        backend, xp = model.backend, model.backend.xp
        offsets = backend.asarray([[-1], [0], [1]])
        *_, accuracy = backend.compile(_lattice)(model, state.x, state.y, state.s, offsets)
        doubt = backend.compile(resolution.doubt)(model, state.x, state.s, accuracy, epsilon)
        for sign in (-1, 1) if bool(xp.any(doubt != 0)) else ():
            found, _ = self._solved(model, state, sign * doubt)
            if found is not None and float(xp.max(abs(found.x - state.x))) > epsilon:
                j = int(xp.argmax(abs(found.x - state.x)))
                raise self._unresolved(f"The objective is too flat around x[{j}]; raise epsilon.")

    def _unresolved(self, remedy: str) -> InputError:
        return InputError(
            f"options: epsilon is {self.epsilon:g}, but on so fine a grid the slopes of f are "
            f"rounding in float64. {remedy}"
        )


def _first_radius(model: Form, x: Array) -> Array:
    box, xp = first_box(model, x), model.backend.xp
    return xp.max(xp.maximum(x - box.low, box.high - x))


def _lattice(
    model: Form, x: Array, y: Array, s: float, offsets: Array
) -> tuple[Grid, Array, Array]:
    """Equation 1.6 around x; the multipliers priced out of it; and the accuracy that its LP needs.

    Pricing out the equalities changes no solution, and leaves the LP's digits for what decides it.
    """
    xp, middle = model.backend.xp, offsets.shape[0] // 2
    grid, y = Grid.of(model, x, s * (xp.round(x / s) + offsets)), xp.where(model.rows.fixed, y, 0.0)
    near = slice(middle - 1, middle + 1)
    # On dependent rows, the huge multipliers of a coarse stage would be carried on for ever.
    prices = xp.max(model.A.absolute().rmatvec(abs(y)))
    y = xp.where(prices <= MOST_PRICED * xp.max(abs(grid.slopes[near, :])), y, 0.0)
    live = grid.knots[1:, :] > grid.knots[:-1, :]
    slopes = xp.where(live, grid.slopes - model.A.rmatvec(y), 0.0)
    errors = LP_SHARE * abs(slopes) + EPSILON * abs(grid.slopes)
    return replace(grid, slopes=slopes), y, s * xp.sum(errors[near, :])
