"""Primal affine scaling, for LPs.

Each iteration scales every variable by its distance to its nearer bound, projects the cost onto the
rows, and goes most of the way to the boundary. An artificial column with a high cost carries the
infeasibility. The paper's repeated columns are a kind of matrix: see `piecewise.repeated`.

After section 2 of Hochbaum and Seshadri, "The empirical performance of a polynomial algorithm for
constrained nonlinear optimization". The paper fixes the artificial cost and the step. By default,
here that cost is just high enough for feasibility to keep pace with the objective, and the step is
a little shorter.
"""

from typing import ClassVar, NamedTuple

from gramian import inputs
from gramian.driver import Report, Start
from gramian.ipm import starting_point
from gramian.ipm.decrement import FreeNewton
from gramian.ipm.elimination import Elimination, Move, Tuning
from gramian.ipm.work import Work
from gramian.model.box import HAIR
from gramian.model.form import Form
from gramian.objectives import Linear, Objective
from gramian.verify import Products
from gramian_backend import Array, static, tree

PAPER_STEP, PAPER_ARTIFICIAL_COST = 0.97, 1e6
# At the paper's step, iterates stick to the boundary on degenerate models.
DEFAULT_STEP = 0.9
# The share of a step that may go to feasibility. Where the model has no interior, feasibility would
# take all of it, and the objective would never move.
REPAIR_SHARE = 0.75
# The objective goes no further than this many times the share of infeasibility that is repaired.
# If it ran ahead, it would pin variables to their bounds before the rows are met.
LEAD = 1.5
# A true direction meets the boundary within about one step. Where the cost is constant on the rows,
# the direction is only rounding, and must not be stretched that far.
LONGEST_LOWERING = 10.0
# A free or far bound counts as this many times the size of v away.
FREE_ROOM = 1e3


class State(NamedTuple):
    v: Array
    room: Array
    """The distances to the lower and the upper bounds, which subtraction would round."""
    y: Array
    products: Products
    gap: Array
    """The mean of |reduced cost|·room. It gives the equations the scale of a barrier's."""
    artificial: Array
    """The share of the first infeasibility that is left."""
    tuning: Tuning


@tree
class Affine:
    """The method's options.

    Parameters
    ----------
    alpha
        A fixed share, between 0 and 1, of the way to the boundary that each step goes.
    artificial_cost
        A fixed cost for the artificial column.
    literal
        Start from all ones on the unscaled problem, with the paper's 0.97 and 1e6 as the defaults
        of the other two.
    """

    alpha: float | None = static(default=None)
    artificial_cost: float | None = static(default=None)
    literal: bool = static(default=False)

    name: ClassVar[str] = "affine"
    objectives: ClassVar[tuple[type[Objective], ...]] = (Linear,)

    def __post_init__(self) -> None:
        if self.alpha is not None:
            inputs.as_between("options: alpha", self.alpha, 0, 1)
        if self.artificial_cost is not None:
            inputs.as_between("options: artificial_cost", self.artificial_cost, 0)
        inputs.as_flag("options: literal", self.literal)

    @property
    def max_iter(self) -> int:
        return round(450 / (self.alpha or DEFAULT_STEP))

    def prepare(self, model: Form, start: Start | None) -> Work:
        return Work.of(model, start, literal=self.literal)

    def init(self, model: Form, work: Work, start: Start | None) -> State:
        xp, box = model.backend.xp, work.bounds.box
        if self.literal:
            v = starting_point.all_ones(work).v
        else:
            point = starting_point.choose(model, work, start)
            margin = xp.min(xp.where(work.bounds.present > 0, point.w, xp.inf))
            v = box.shrunk(xp.where(xp.isfinite(margin), margin, 0.0)).clip(point.v)
        room, one = xp.stack([v - box.low, box.high - v]), xp.ones_like(work.scaling.weight)
        y = xp.zeros_like(work.model.rows.low)
        return State(v, room, y, work.products(v, y), one, one, Tuning.first(work))

    def step(self, work: Work, state: State) -> State:
        xp, v = work.backend.xp, state.v
        c = work.on_columns(work.model.f.polynomial(work.n)[0])
        D = xp.minimum(xp.min(state.room, axis=0), FREE_ROOM * (abs(v) + xp.mean(abs(v)) + 1))
        primal_residual = work.primal_residual_of(v, state.products)
        lowering, repairing = _directions(work, state, c, D, primal_residual)
        y = state.y + lowering.y

        def longest(dx: Array, room: Array) -> Array:
            rates = xp.stack([-dx, dx]) / xp.where(state.room > 0, room, xp.inf)
            return 1 / (xp.max(rates) + HAIR)

        alpha = self.alpha or (PAPER_STEP if self.literal else DEFAULT_STEP)
        cost = self.artificial_cost or (PAPER_ARTIFICIAL_COST if self.literal else None)
        if cost is None:
            # Each ratio of the two steps is the paper's direction for some artificial cost.
            repair = xp.minimum(REPAIR_SHARE * alpha * longest(repairing.v, state.room), 1.0)
            left = alpha * state.room + repair * xp.stack([repairing.v, -repairing.v])
            lower = xp.minimum(
                longest(lowering.v, left), LEAD * repair * longest(lowering.v, state.room)
            )
            lower = xp.minimum(lower, LONGEST_LOWERING)
        else:
            # The artificial column changes the Gram matrix by rank one.
            price = cost * work.scaling.weight * state.artificial + xp.sum(primal_residual * y)
            ratio = price / (state.gap - xp.sum(primal_residual * repairing.y))
            reach = longest(lowering.v + ratio * repairing.v, state.room)
            lower = alpha / xp.maximum(1 / reach, ratio)
            repair = lower * ratio
        dx, y = lower * lowering.v + repair * repairing.v, y + repair / lower * repairing.y

        products = work.products(v + dx, y)
        gap = xp.sum(D * abs(c - work.prices_of(y, products))) / v.shape[0] + HAIR
        room = state.room + xp.stack([dx, -dx])
        return State(
            v + dx, room, y, products, gap, state.artificial * (1 - repair), lowering.tuning
        )

    def report(self, work: Work, state: State) -> Report:
        x, y = work.undo(state.v, state.y)
        merit, extra = state.gap + state.artificial, {"artificial": state.artificial}
        newton = FreeNewton.at(work, state.v, state.y, state.tuning.level)
        return Report(x, y, merit, extra, products=state.products, newton=newton)


def _directions(
    work: Work, state: State, c: Array, D: Array, primal_residual: Array
) -> tuple[Move, Move]:
    """The move that lowers the cost, and the shortest one that meets the rows."""
    xp, sizes = (
        work.backend.xp,
        work.sizes(state.v, state.y, state.products, c[: work.n], state.gap),
    )
    equations = Elimination.of(work, state.gap / (D**2 + HAIR**2), sizes, state.tuning)
    lowering = equations.solve(
        work.prices_of(state.y, state.products) - c, xp.zeros_like(primal_residual)
    )
    return lowering, equations.solve(xp.zeros_like(c), primal_residual)
