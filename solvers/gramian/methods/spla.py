"""SPLA, the proximity-scaling algorithm for separable convex objectives and an integer matrix.

A stage makes f piecewise linear on the multiples of s, and solves that LP. Its solution is within
nΔs of an optimum, where Δ bounds the subdeterminants of A. So s can be halved, and the next box
needs only 8nΔ segments for each variable.

After section 1 of Hochbaum and Seshadri, "The empirical performance of a polynomial algorithm for
constrained nonlinear optimization". By default, here an LP is first solved on a few segments around
the last point. If the solution does not press on their ends, convexity makes it that of the whole.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from gramian import inputs
from gramian.driver import OuterMethod, Report, Start, Subproblems
from gramian.errors import InputError
from gramian.methods.mesa import Mesa
from gramian.methods.piecewise.grid import Grid, first_box
from gramian.methods.piecewise.start import feasible_point
from gramian.methods.piecewise.subproblem import RETREAT, Solution, Subproblem
from gramian.model import Model
from gramian.objectives import Objective
from gramian.objectives.box import EPSILON
from gramian.subdeterminant import subdeterminant
from gramian_backend import Array

# An LP takes about a kilobyte for each segment, so this many fill 4 GiB.
MOST_SEGMENTS = 2**22
# The segments of each variable that are tried first, and the factor to the next try.
WINDOW, WINDOW_GROWTH = 16, 8
# Without the option, x is found to this share of its largest entry, or of one if that is more.
DEFAULT_EPSILON = 1e-4
# The theorem is about exact solutions, so an LP is solved to this share of its costs near x.
LP_SHARE = 1e-12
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
    """From x to an optimum, at most."""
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

    def init(self, model: Model, inner: Subproblems, start: Start | None) -> State:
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

    def step(self, model: Model, inner: Subproblems, state: State) -> State:
        reach, s = state.reach, state.s
        epsilon, size = self._checked_epsilon(model, state)
        segments = 8 * reach if self.literal else min(8 * reach, WINDOW)
        while (found := _solved(model, state, segments)) is not None and int(found.pressing):
            if segments == 8 * reach:
                return State(
                    state.subproblem, reach, found.x, found.y, GROWTH * s, segments=segments
                )
            segments = min(8 * reach, WINDOW_GROWTH * segments)
        if found is None:
            return state._replace(s=RETREAT * s, segments=segments)
        # Theorem 1.7 leaves a factor of two to spare, which here covers the error of the LP.
        distance = 2 * reach * s
        s = s / 2 if s > FINEST * size else s
        return State(
            state.subproblem, reach, found.x, found.y, s, distance, distance > epsilon, segments
        )

    def report(self, model: Model, state: State) -> Report:
        extra = {"distance": state.distance, "segments": state.segments}
        return Report(state.x, state.y, state.s, extra, pending=state.pending)

    def _checked_epsilon(self, model: Model, state: State) -> tuple[float, float]:
        """ε and the size of x. A slope is off by the rounding in f over s, and that moves x."""
        backend = model.backend
        size, length = backend.to_host(backend.compile(_lengths)(model, state.x)).tolist()
        if not state.distance < size:
            size = length = 1.0  # Nothing is known yet of where the optimum lies.
        least = math.sqrt(2 * state.reach * EPSILON * size * max(size, length))
        if self.epsilon is None:
            return max(DEFAULT_EPSILON * size, least), size
        if self.epsilon < least:
            raise InputError(
                f"options: epsilon is {self.epsilon:g}, but on so fine a grid the slopes of f are "
                f"rounding in float64. Here it must be at least {least:.1e}."
            )
        return self.epsilon, size


def _first_radius(model: Model, x: Array) -> Array:
    box, xp = first_box(model, x), model.backend.xp
    return xp.max(xp.maximum(x - box.low, box.high - x))


def _lengths(model: Model, x: Array) -> Array:
    """The size of x, and the distance over which the largest term changes by its own size."""
    xp = model.backend.xp
    size = xp.maximum(xp.max(abs(x)), 1.0)
    values = model.f.along_axes(x, model.box.clip(xp.stack([x, x - size, x + size])))
    change = abs(values[1:, :] - values[0, :])
    change = xp.max(xp.where(xp.isfinite(change), change, 0.0))
    return xp.stack([size, xp.where(change > 0, size * xp.max(abs(values[0, :])) / change, 0.0)])


def _solved(model: Model, state: State, segments: int) -> Solution | None:
    backend = model.backend
    offsets = backend.asarray([[k - segments // 2] for k in range(segments + 1)])
    grid, costs = backend.compile(_lattice)(model, state.x, state.s, offsets)
    return state.subproblem.solve(grid, LP_SHARE * costs)


def _lattice(model: Model, x: Array, s: float, offsets: Array) -> tuple[Grid, Array]:
    """Equation 1.6 on the multiples of s around x, and the cost of one step in every variable."""
    xp, middle = model.backend.xp, offsets.shape[0] // 2
    grid = Grid.of(model, x, s * (xp.round(x / s) + offsets))
    return grid, s * xp.sum(abs(grid.slopes[middle - 1 : middle + 1, :]))
