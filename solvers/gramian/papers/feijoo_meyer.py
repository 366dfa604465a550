"""Piecewise-linear approximation for any smooth convex objective, with no Hessian.

Each iteration replaces f by the sum of its restrictions to the axes through x, makes those
piecewise linear on a grid that shrinks, solves the LP, and searches along the way to its solution.
A grid has only a few segments until the LP's solution reaches their end.

After Feijoo and Meyer, "Piecewise-Linear Approximation Methods for Nonseparable Convex
Optimization". The paper's segments are equal and always shrink. By default, here each is twice as
wide as the last, and the grid shrinks no faster than the steps do, so that a few segments suffice;
and the LP is tilted along the last direction, which cures much of the zigzag.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from gramian import inputs, memory
from gramian.driver import OuterMethod, Report, Start, Subproblems
from gramian.errors import InputError
from gramian.model.box import EPSILON, HAIR
from gramian.model.form import Form
from gramian.objectives import Objective
from gramian.papers.piecewise.axes import Axes
from gramian.papers.piecewise.feasible_search import Step, exact_step, goldstein_step
from gramian.papers.piecewise.grid import first_box, size_of
from gramian.papers.piecewise.start import feasible_point
from gramian.papers.piecewise.subproblem import RETREAT, Solution, Subproblem
from gramian_backend import Array

SEARCHES = {"exact": exact_step, "goldstein": goldstein_step}
# The segments on each side of x at first. Section 4's starting LP spans the box with as many.
FEWEST = 4
# The most on each side: of growing ones, and of the paper's equal ones.
MOST, MOST_LITERAL = 16, 256
# A variable's finest segment is at least this share of its last move.
KEEP_UP = 0.25
# A step shorter than this shows that the LP overshot, and its move counts for that much less.
SHORT_STEP = 0.25
# A variable that rests keeps this share of the others' grid size, so that it can set out again.
RESTING = 1e-4
# An LP is solved to this share of the error in its finest segments. The paper's, and the starting
# LP, are solved all but exactly.
LP_SHARE, LP_SHARE_LITERAL = 1e-2, 1e-10
# The momentum is this share of Fletcher and Reeves's ratio, which comes an iteration late,
MOMENTUM = 0.8
# and that ratio is taken to be at most this.
MOST_RATIO = 0.9


class State(NamedTuple):
    subproblem: Subproblem
    last: Step
    y: Array
    spacing: Array
    """The paper's Λ, for the next iteration."""
    curvature: Array
    """Along each axis, as last seen."""
    push: Array
    """How far the next LP's solution is to be carried on in the last direction."""
    segments: int = FEWEST
    """On each side, in the last LP."""
    spare: bool = False
    """Whether half of those would have done."""


@dataclass(frozen=True)
class FeijooMeyer(OuterMethod[State]):
    """The method's options.

    Parameters
    ----------
    shrink
        The paper's α, between 0 and 1: what is left of the grid size after an iteration.
    line_search
        `"exact"`, or `"goldstein"` for the modified Goldstein test of the paper's appendix.
    literal
        Keep the segments equal, shrink them in every iteration, and never tilt the LP.
    """

    shrink: float = 0.5
    line_search: str = "exact"
    literal: bool = False

    name: ClassVar[str] = "feijoo-meyer"
    objectives: ClassVar[tuple[type[Objective], ...]] = (Objective,)
    max_iter: ClassVar[int] = 1000
    order: ClassVar[int] = 1

    def __post_init__(self) -> None:
        inputs.as_between("options: shrink", self.shrink, 0, 1)
        inputs.as_flag("options: literal", self.literal)
        if not isinstance(self.line_search, str) or self.line_search not in SEARCHES:
            raise InputError(
                f"options: line_search is {self.line_search!r}. Choose from {', '.join(SEARCHES)}."
            )

    def init(self, model: Form, inner: Subproblems, start: Start | None) -> State:
        backend, xp, subproblem = model.backend, model.backend.xp, Subproblem.of(model, inner)
        x, given = feasible_point(model, inner, start)
        box, y = backend.compile(first_box)(model, x), xp.zeros_like(model.rows.low)
        none, zeros = backend.asarray(0.0), xp.zeros_like(x)
        state = State(
            subproblem, Step(x, none, none), y, (box.high - box.low) / FEWEST, zeros, zeros
        )
        if given:
            return state
        # Section 4's starting LP. Its grid is so coarse that the point at hand may be better.
        _, found = self._solved(model, state, _offsets(FEWEST, equal=True), exact=True)
        if found is not None and bool(backend.compile(_is_lower)(model, found.x, x)):
            x = found.x
        return state._replace(last=Step(x, none, none), spacing=self.shrink * state.spacing)

    def step(self, model: Form, inner: Subproblems, state: State) -> State:
        compile, x = model.backend.compile, state.last.x
        segments = max(FEWEST, state.segments // 2) if state.spare else state.segments
        while True:
            memory.require(model.backend, memory.segments(2 * segments, model.A.shape[1]))
            offsets = _offsets(segments, equal=self.literal)
            curvature, found = self._solved(model, state, offsets, exact=self.literal)
            if found is None:
                return state._replace(spacing=RETREAT * state.spacing, push=0 * state.push)
            if not int(found.pressing) or segments >= (MOST_LITERAL if self.literal else MOST):
                break
            segments *= 2

        direction, eager = found.x - x, float(not self.literal)
        step = compile(SEARCHES[self.line_search])(model, x, direction, found.y)
        move = eager * model.backend.xp.minimum(step.length / SHORT_STEP, 1.0) * direction
        spacing = compile(_shrunk)(model, x, self.shrink * state.spacing, move)
        push = compile(_push)(model, state.last, step, move)
        spare = model.backend.xp.all(2 * abs(direction) <= offsets[3 * segments // 2] * spacing)
        return State(
            state.subproblem, step, found.y, spacing, curvature, push, segments, bool(spare)
        )

    def report(self, model: Form, state: State) -> Report:
        grid = model.backend.xp.max(state.spacing)
        extra = {"step": state.last.length, "segments": 2 * state.segments, "grid": grid}
        return Report(state.last.x, state.y, grid, extra)

    def _solved(
        self, model: Form, state: State, offsets: list[float], *, exact: bool
    ) -> tuple[Array, Solution | None]:
        """The curvature along the axes, and the solution of the paper's problem AP."""
        backend, x = model.backend, state.last.x
        knots = x + backend.asarray(offsets)[:, None] * state.spacing
        grid, curvature, error = backend.compile(Axes.through)(
            model, x, knots, state.curvature, state.push
        )
        share = LP_SHARE_LITERAL if exact else LP_SHARE
        return curvature, state.subproblem.solve(grid, share * error)


def _offsets(count: int, *, equal: bool) -> list[float]:
    """The knots as multiples of the grid size, with `count` segments on each side."""
    side = [float(k if equal else 2**k - 1) for k in range(1, count + 1)]
    return [*(-each for each in reversed(side)), 0.0, *side]


def _is_lower(model: Form, x: Array, other: Array) -> Array:
    return model.f.evaluate(x)[0] < model.f.evaluate(other)[0]


def _shrunk(model: Form, x: Array, spacing: Array, move: Array) -> Array:
    xp, size = model.backend.xp, size_of(model, x)
    spacing = xp.maximum(spacing, KEEP_UP * abs(move))
    # Knots must stay apart in float64.
    least = RESTING * xp.mean(spacing / size) * size + 16 * EPSILON * abs(x) + HAIR**0.5
    return xp.maximum(spacing, least)


def _push(model: Form, before: Step, step: Step, move: Array) -> Array:
    xp, went_down = model.backend.xp, (before.descent > 0) & (step.descent > 0)
    ratio = xp.where(went_down, xp.minimum(step.descent / before.descent, MOST_RATIO), 0.0)
    return MOMENTUM * ratio * move
