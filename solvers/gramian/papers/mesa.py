"""MESA, for separable convex objectives. It needs only their values, so terms may have kinks.

Each stage replaces every term by eight segments within a box, and solves that LP. The LP's
multipliers give a Lagrangian bound. The next box is one grid step either side of the solution,
widened to hold the Lagrangian's minimiser; if the box was binding, a line search comes first.

After sections 3 to 5 of Hochbaum and Seshadri, "The empirical performance of a polynomial algorithm
for constrained nonlinear optimization". Their step 5 does not converge as printed, so the box
follows their introduction. By default the LPs go to the primal–dual method, a box stays wide where
its term is flat, and knots are kept on the kinks that the Lagrangian has found.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from gramian import inputs, memory
from gramian.driver import OuterMethod, Report, Start, Subproblems
from gramian.model.box import EPSILON, HAIR, Box
from gramian.model.form import Form
from gramian.objectives import Entropy, Linear, Objective, Quadratic, Separable, secants
from gramian.papers.piecewise.grid import STEEPEST, Grid, first_box, size_of
from gramian.papers.piecewise.knots import even, exchanged
from gramian.papers.piecewise.start import feasible_point
from gramian.papers.piecewise.subproblem import RETREAT, Solution, Subproblem
from gramian_backend import Array

# An LP is solved to this share of the last gap, which it should cut to about a sixteenth.
LP_SHARE = 1e-3
# The paper's share for every LP. The first gets it too, since no gap says yet what will do.
EXACT_SHARE = 1e-6
# The paper's δ_min, as a share of the size of x. The slopes of a finer grid would be rounding.
LEAST_STEP = 1e-9
# Within this share of a grid step of each other, x and x̄ need only one knot.
APART = 1e-3
# The line search needs no more than six digits.
SEARCH_HALVINGS = 20
# A term is flat where its Lagrangian is within this many times its share of the gap. That is
# looked for at these multiples of the grid step, which reach from δ_min to the size of x.
FLAT = 3.0
FLAT_STEPS = tuple(4.0**k for k in range(1, 16))


class Stage(NamedTuple):
    """A point, and section 3's Lagrangian at its multipliers."""

    x: Array
    y: Array
    best: Array
    """The Lagrangian's minimiser: the paper's x̄."""
    gap: Array
    """How far f(x) is above the Lagrangian there. Unlike the verified gap, it is always finite."""

    @classmethod
    def at(cls, model: Form, x: Array, y: Array) -> "Stage":
        xp, rows, prices = model.backend.xp, model.rows, model.A.rmatvec(y)
        best, slope, drop = secants.relax(model.f, x, prices, model.box)
        in_rows = xp.where(y == 0, 0.0, abs(y * (model.A.matvec(x) - rows.lowest(y))))
        gap = xp.sum(drop + abs(slope - prices) * size_of(model, x)) + xp.sum(in_rows)
        size = 1 + abs(model.f.evaluate(x)[0])
        return cls(x, y, best, xp.where(gap < size / EPSILON, gap + EPSILON * size, size))


class State(NamedTuple):
    subproblem: Subproblem
    stage: Stage
    knots: Array
    """Those of the next stage."""
    avac: int = 0


@dataclass(frozen=True)
class Mesa(OuterMethod[State]):
    """The method's options.

    Parameters
    ----------
    segments
        For each variable, in each stage.
    literal
        Solve the LPs by the paper's primal affine method, on equal segments.
    """

    segments: int = 8
    literal: bool = False

    name: ClassVar[str] = "mesa"
    objectives: ClassVar[tuple[type[Objective], ...]] = (Separable, Entropy, Quadratic, Linear)
    max_iter: ClassVar[int] = 100
    order: ClassVar[int] = 0

    def __post_init__(self) -> None:
        # With two, a box of one step either side would never shrink.
        inputs.as_count("options: segments", self.segments, least=3)
        inputs.as_flag("options: literal", self.literal)

    def init(self, model: Form, inner: Subproblems, start: Start | None) -> State:
        memory.require(model.backend, memory.segments(self.segments, model.A.shape[1]))
        backend, subproblem = model.backend, Subproblem.of(model, inner, affine=self.literal)
        x, _ = feasible_point(model, inner, start)
        box = backend.compile(first_box)(model, x)
        stage = backend.compile(Stage.at)(model, x, backend.xp.zeros_like(model.rows.low))
        return State(subproblem, stage, even(box, self.segments))

    def step(self, model: Form, inner: Subproblems, state: State) -> State:
        compile, last, first = model.backend.compile, state.stage, inner.outer.nit == 0
        grid = compile(Grid.of)(model, last.x, state.knots)
        share = EXACT_SHARE if self.literal or first else LP_SHARE
        found = state.subproblem.solve(grid, share * last.gap)
        if found is None:
            return state._replace(knots=last.x + RETREAT * (grid.knots - last.x), avac=0)
        # Where x is a knot, only an LP that failed leads uphill. Elsewhere a coarse grid may.
        allowed = STEEPEST if self.literal or first else EPSILON**0.5
        x = compile(_next_point)(model, last.x, found, allowed)
        stage = compile(Stage.at)(model, x, found.y)
        knots = compile(_papers_knots if self.literal else _better_knots)(model, stage, grid.knots)
        return State(state.subproblem, stage, knots, int(found.pressing))

    def report(self, model: Form, state: State) -> Report:
        return Report(state.stage.x, state.stage.y, state.stage.gap, {"avac": state.avac})


def _next_point(model: Form, last: Array, found: Solution, allowed: float) -> Array:
    """Section 5: the LP's solution, or the best point on the way to it if the box was binding.

    The search also runs if f would rise by more than `allowed` times its size.
    """
    backend, xp, direction = model.backend, model.backend.xp, found.x - last
    here = model.f.along_axes(last, last[None, :])
    zero, one = backend.asarray([0.0]), backend.asarray([1.0])

    def rises(steps: Array) -> Array:
        rise = xp.sum(model.f.along_axes(last, last + steps * direction) - here, axis=1)[:, None]
        return xp.where(xp.isfinite(rise), rise, secants.WALL * (1 + steps))

    def searched() -> Array:
        return last + secants.minimise(backend, rises, zero, one, SEARCH_HALVINGS).point * direction

    uphill = rises(one[:, None])[0, 0] > allowed * (1 + abs(model.f.evaluate(last)[0]))
    return backend.cond((found.pressing > 0) | uphill, searched, lambda: found.x)


def _grid_step(model: Form, x: Array, knots: Array) -> Array:
    xp, step = model.backend.xp, (knots[-1, :] - knots[0, :]) / (knots.shape[0] - 1)
    return xp.maximum(step, LEAST_STEP * (abs(x) + xp.mean(abs(x))) + HAIR)


def _spanning(model: Form, low: Array, high: Array, best: Array, segments: int) -> Array:
    xp, clip = model.backend.xp, model.box.clip
    box = Box(model.backend, clip(xp.minimum(low, best)), clip(xp.maximum(high, best)))
    return even(box, segments)


def _papers_knots(model: Form, stage: Stage, knots: Array) -> Array:
    step = _grid_step(model, stage.x, knots)
    return _spanning(model, stage.x - step, stage.x + step, stage.best, knots.shape[0] - 1)


def _better_knots(model: Form, stage: Stage, knots: Array) -> Array:
    xp, x, best = model.backend.xp, stage.x, stage.best
    step = _grid_step(model, x, knots)
    low, high = (x + side * _flat_reach(model, stage, side, step) for side in (-1, 1))
    kept = xp.stack([xp.where(abs(best - x) < APART * step, best, x), best])
    return exchanged(model.f, _spanning(model, low, high, best, knots.shape[0] - 1), knots, kept)


def _flat_reach(model: Form, stage: Stage, side: int, step: Array) -> Array:
    """One step; or as far as the Lagrangian is flat, since the optimum may be anywhere there."""
    xp, x = model.backend.xp, stage.x
    multiples = model.backend.asarray([[0.0], *([each] for each in FLAT_STEPS)])
    reach = xp.minimum(step * multiples, size_of(model, x))
    points = model.box.clip(x + side * reach)
    values = model.f.along_axes(x, points)
    rises = values - values[0, :] - model.A.rmatvec(stage.y) * (points - x)
    flat = rises <= FLAT * stage.gap / x.shape[0]
    return xp.maximum(step, xp.max(xp.where(flat, reach, 0.0), axis=0))
