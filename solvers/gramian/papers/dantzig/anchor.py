"""The starting LP, and the β of equation 21 that it gives.

The paper starts from the LP min cᵀx, and calls β, the norm of an optimal x, unknown. But that LP
bounds it: cᵀx + β is at most Z, so β is at most Z less the LP's value. The same holds for any
linear floor with f(x) ≥ floorᵀx + margin·(the size of x).

The LP's multipliers leave every column a loss of `margin`. So a blend of them with the master's
leaves none a profit, and is a proof that verification accepts, long before the last cycle.
"""

import math
from dataclasses import dataclass, replace

from gramian.driver import Halt, Stop, Subproblems
from gramian.model.form import Form
from gramian.model.signs import generic_point, signs
from gramian.objectives.linear import LinearTerm
from gramian.objectives.split import SplitTerm
from gramian.papers.dantzig.cycle import Cycle, attempt
from gramian.verify import Aggregate
from gramian_backend import Array

# The floor of a user's function lies below a tangent by this share of its mean slope. More would
# give a smaller β, but more often an unbounded LP.
MARGIN_SHARE = 1e-2


@dataclass(frozen=True)
class Anchor:
    x: Array
    """A feasible point."""
    y: Array
    value: float
    """A lower bound on floorᵀx; −inf if there is none, or no floor."""
    margin: float
    reach: float
    """The largest size that the bounds alone allow."""

    @classmethod
    def of(cls, model: Form, inner: Subproblems) -> "Anchor":
        backend = model.backend

        def lp(costs: Array) -> Form:
            return replace(model, f=LinearTerm(costs, backend.asarray(0.0), backend))

        floor, margin, reach = backend.compile(_floor)(model)
        margin, reach = float(margin), float(reach)
        if margin > 0 and (found := attempt(inner, lp(floor))):
            return cls(found.point.x, found.point.y, found.metrics.bound, margin, reach)
        if found := attempt(inner, lp(signs(model.box))):
            return cls(found.point.x, found.point.y, -math.inf, margin, reach)
        raise Halt(Stop.STALLED)

    def beta(self, upper: float) -> float:
        """A bound on the size of every x at which f is at most `upper`."""
        if self.value == -math.inf:
            return self.reach
        return min(max(upper - self.value, 0.0) / self.margin, self.reach)

    def blended(self, model: Form, cycle: Cycle) -> Cycle:
        """The cycle with the nearest multipliers towards the anchor's that leave no profit."""
        share = cycle.profit / (cycle.profit + self.margin)
        xp, aggregate = model.backend.xp, cycle.aggregate
        if aggregate is not None:
            aggregate = Aggregate(
                xp.concat([aggregate.points, generic_point(model.box)[None, :]]),
                xp.concat([(1 - share) * aggregate.weights, model.backend.asarray([share])]),
            )
        return cycle._replace(y=cycle.y + share * (self.y - cycle.y), aggregate=aggregate)


def _floor(model: Form) -> tuple[Array, Array, Array]:
    """The floor, its margin, and the size of the farthest corner of the bounds."""
    f, box, xp = model.f, model.box, model.backend.xp
    corner = xp.maximum(abs(box.low), abs(box.high))
    if isinstance(f, SplitTerm):
        return f.floor(), model.backend.asarray(1.0), xp.sum(f.sizes(corner))
    slope = xp.where(corner > 0, f.evaluate(generic_point(box))[1], 0.0)
    # A linear function can measure the size only of variables that keep their sign.
    signed = xp.all((box.low >= 0) | (box.high <= 0))
    margin = xp.where(signed, MARGIN_SHARE * xp.mean(abs(slope)), 0.0)
    return slope - margin * signs(box), margin, xp.sqrt(xp.sum(corner**2))
