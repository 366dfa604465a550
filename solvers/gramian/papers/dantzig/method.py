"""Generalized programming, for a convex objective that is homogeneous of degree one.

For such an f, a sum of points costs no more than its parts. So a master LP that combines known
points, at their own costs, gives a feasible x and an upper bound. Its multipliers price the whole
cone; the point of least reduced cost is the next column, and that cost gives a lower bound.

After Dantzig, "A Generalized Programming Solution to a Convex Programming Problem with a
Homogeneous Objective". One column a cycle tails off, so a `Norm` or `Gibbs` is split into terms
that are priced on their own. The paper leaves the β of its lower bound unknown; `anchor` finds one.
"""

import math
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from gramian import inputs, verify
from gramian.driver import Halt, OuterMethod, Report, Start, Stop, Subproblems
from gramian.model.form import Form
from gramian.objectives import Gibbs, Homogeneous, Norm, Objective
from gramian.objectives.split import SplitTerm
from gramian.papers.dantzig.anchor import Anchor
from gramian.papers.dantzig.cycle import Cycle, Master, inner_tol
from gramian.papers.dantzig.split_master import SplitMaster
from gramian.papers.dantzig.whole_master import WholeMaster

# A cycle makes progress if it takes the least profit so far down to this share.
PROGRESS = 0.9


class State(NamedTuple):
    master: Master
    anchor: Anchor
    cycle: Cycle | None = None
    least_profit: float = math.inf
    idle: int = 0


@dataclass(frozen=True)
class Dantzig(OuterMethod[State]):
    """The method's options.

    Parameters
    ----------
    split
        Price each variable's term of a `Norm` or `Gibbs` on its own. False gives one priced column
        a cycle, or one for each phase, as a `Homogeneous` always has.
    literal
        The paper's form: no split, the starting LP's basis for a start, and only priced columns.
    """

    split: bool = True
    literal: bool = False

    name: ClassVar[str] = "dantzig"
    objectives: ClassVar[tuple[type[Objective], ...]] = (Norm, Gibbs, Homogeneous)
    max_iter: ClassVar[int] = 5000
    order: ClassVar[int] = 2

    def __post_init__(self) -> None:
        inputs.as_flag("options: split", self.split)
        inputs.as_flag("options: literal", self.literal)

    def init(self, model: Form, inner: Subproblems, start: Start | None) -> State:
        anchor = Anchor.of(model, inner)
        if self.split and not self.literal and isinstance(model.f, SplitTerm):
            return State(SplitMaster.of(model, start), anchor)
        return State(WholeMaster.of(model, anchor.x, start, literal=self.literal), anchor)

    def step(self, model: Form, inner: Subproblems, state: State) -> State:
        if state.idle >= state.master.patience:
            raise Halt(Stop.STALLED)
        master, cycle = state.master.cycle(inner)

        def bound(cycle: Cycle) -> float:
            measure = model.backend.compile(verify.measure)
            return float(
                measure(model, cycle.x, cycle.y, inner.limits.tol, cycle.aggregate)[1].bound
            )

        if state.anchor.value > -math.inf:
            cycle = max(cycle, state.anchor.blended(model, cycle), key=bound)
        # What is within the master's own error rises and falls by chance.
        noise = inner_tol(inner) * max(1.0, abs(float(cycle.master.fun)))
        telling = state.anchor.beta(cycle.upper) * cycle.profit > noise
        if telling and cycle.profit < PROGRESS * state.least_profit:
            return State(master, state.anchor, cycle, cycle.profit)
        return state._replace(master=master, cycle=cycle, idle=state.idle + 1)

    def report(self, model: Form, state: State) -> Report:
        cycle = state.cycle
        assert cycle is not None
        beta = state.anchor.beta(cycle.upper)
        lower = cycle.master.bound - (beta * cycle.profit if cycle.profit else 0.0)
        extra = {"lower": lower, "upper": cycle.upper, "beta": beta, "epsilon": cycle.profit}
        return Report(cycle.x, cycle.y, cycle.profit, extra, aggregate=cycle.aggregate)
