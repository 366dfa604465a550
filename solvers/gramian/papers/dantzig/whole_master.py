"""The paper's master, whose columns are whole points of the cone."""

from dataclasses import dataclass, field, replace
from typing import Self

from gramian.driver import Start, Subproblems
from gramian.model.form import Form
from gramian.objectives.split import SplitTerm
from gramian.papers.dantzig.columns import Columns, axes
from gramian.papers.dantzig.cycle import Cycle, Restart
from gramian.papers.dantzig.pricing import Autodiff, ClosedForm, normalised
from gramian_backend import Array

# At a degenerate vertex the multipliers wander until the columns have fenced them in on all sides.
# Such pauses have lasted up to about 20 + m²/7 cycles, so a stall is called well after that.
LEAST_PATIENCE, PATIENCE_PER_ROW_SQUARED = 30, 0.5
# A variable below this share of the largest is not in the starting LP's basis.
NONBASIC = 1e-9


@dataclass(frozen=True)
class WholeMaster:
    columns: Columns
    pricing: ClosedForm | Autodiff
    literal: bool
    restart: Restart = field(default_factory=Restart)

    @classmethod
    def of(
        cls, model: Form, feasible: Array, start: Start | None, *, literal: bool
    ) -> "WholeMaster":
        f, xp = model.f, model.backend.xp
        wanted, known = xp.ones_like(feasible, dtype=xp.bool), [feasible]
        if literal and isinstance(f, SplitTerm) and xp.any(feasible != 0):
            basic = abs(feasible) >= NONBASIC * xp.max(abs(feasible))
            wanted, known = basic | ~f.groups.members, []
        known += [] if start is None else [start.x]
        points = [axes(model, wanted), *(normalised(model, x) for x in known)]
        pricing = ClosedForm() if isinstance(f, SplitTerm) else Autodiff()
        return cls(Columns.of(model, xp.concat(points)), pricing, literal)

    @property
    def patience(self) -> int:
        m = self.columns.rows.low.shape[0]
        return LEAST_PATIENCE + int(PATIENCE_PER_ROW_SQUARED * m**2)

    def cycle(self, inner: Subproblems) -> tuple[Self, Cycle]:
        columns, table, model = self.columns, self.columns.table, self.columns.model
        restart, solution = self.restart.solve(inner, columns.master_lp(), table.weights)
        weights, multipliers, m = solution.point.x, solution.point.y, model.A.shape[0]
        x, y = model.backend.matrix(table.points).rmatvec(weights), multipliers[:m]
        prices = model.A.rmatvec(y)
        if columns.limited.shape[0]:
            prices = prices + columns.limited.rmatvec(multipliers[m:])

        columns = replace(columns, table=table._replace(weights=weights))
        if not self.literal:
            # By convexity, x costs less than the columns that it is made of.
            columns = columns.extended(normalised(model, x))
        pricing, (columns, profit, aggregate) = self.pricing.price(inner, columns, prices, x)
        cycle = Cycle(x, y, solution.metrics, profit, aggregate)
        return replace(self, columns=columns, pricing=pricing, restart=restart), cycle
