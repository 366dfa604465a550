"""The master for an objective that splits into a homogeneous term for each variable.

A column is one share u of one variable. With weight λ it adds λ·u to xⱼ, takes up λ of its group's
size, and costs λ·term(u). Each term is priced on its own, in closed form, so a cycle refines all
the variables at once, and the number of cycles hardly depends on n.
"""

import math
from dataclasses import dataclass, field
from typing import ClassVar, Self, cast

from gramian.driver import Start, Subproblems
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.model.signs import beyond_cone, cone_of
from gramian.objectives.linear import LinearTerm
from gramian.objectives.split import SplitTerm
from gramian.papers.dantzig.cycle import Cycle, Restart
from gramian.papers.dantzig.split_matrix import SplitMatrix
from gramian.verify import Point
from gramian_backend import Array, Matrix

# These shares make every x in the cone, so the master is feasible if the problem is. They stay.
ENDS = (0.0, 1.0, -1.0)
# The other first columns, as multiples of an even share. A new column replaces the least useful,
# so the master keeps one shape, and JAX compiles it once.
SEEDS = (0.25, 0.5, 1.0, 2.0, 4.0, -0.5, -1.0, -2.0, -4.0)
# If the profit grows, a replaced column was needed after all. The slots then double, up to this.
MOST_SLOTS = 96
# Columns this near to each side of a start's shares fix the multipliers to about its square.
NEARBY = 1e-4
# Shares that differ by less than this are one column: between them, a term is straight to rounding.
ALIKE = 1e-8


@dataclass(frozen=True)
class SplitMaster:
    model: Form
    shares: Array
    """K×n."""
    variables: Array | None = None
    """Those of the last master, with no weight on the new columns."""
    restart: Restart = field(default_factory=Restart)
    profit: float = math.inf

    patience: ClassVar[int] = 15

    @classmethod
    def of(cls, model: Form, start: Start | None) -> "SplitMaster":
        return cls(model, model.backend.compile(_first_shares)(model, start))

    def cycle(self, inner: Subproblems) -> tuple[Self, Cycle]:
        backend = self.model.backend
        lp = backend.compile(_master_lp)(self.model, self.shares)
        restart, solution = self.restart.solve(inner, lp, self.variables)
        x, y, profit, shares, variables = backend.compile(_priced)(lp, solution.point)
        cycle = Cycle(x, y, solution.metrics, float(profit))
        if cycle.profit > self.profit and shares.shape[0] < MOST_SLOTS:
            return type(self)(self.model, backend.xp.concat([shares, shares])), cycle
        return type(self)(self.model, shares, variables, restart, cycle.profit), cycle


def _allowed(model: Form, shares: Array) -> Array:
    xp, f = model.backend.xp, cast(SplitTerm, model.f)
    return f.groups.masked(cone_of(model.box).clip(xp.minimum(xp.maximum(shares, -1.0), 1.0)))


def _first_shares(model: Form, start: Start | None) -> Array:
    xp, f = model.backend.xp, cast(SplitTerm, model.f)
    ones = xp.ones_like(f.c)
    even = f.shares(ones)
    shares = [end * ones for end in ENDS] + [seed * even for seed in SEEDS]
    if start is not None:
        given = f.shares(model.box.clip(start.x))
        shares[-3:] = [given, (1 - NEARBY) * given, (1 + NEARBY) * given]
    return _allowed(model, xp.stack(shares))


def _master_lp(model: Form, shares: Array) -> Form:
    backend, xp, f = model.backend, model.backend.xp, cast(SplitTerm, model.f)
    members, zero = f.groups.masked(xp.ones_like(f.c)), xp.zeros_like(f.c)
    no_size, no_weight = f.sizes(zero), xp.zeros_like(shares)
    M = SplitMatrix(model, f.groups, -members, shares, -members, members + no_weight)
    costs = M.joined(f.c, no_size + f.overhead, f.groups.masked(f.term(shares)))
    # The shares give a member its sign. A bound that said it again would blur the multipliers.
    limits, box = beyond_cone(model.box), model.box
    low = M.joined(xp.where(f.groups.members, limits.low, box.low), no_size, no_weight)
    high = M.joined(
        xp.where(f.groups.members, limits.high, box.high),
        no_size + xp.inf,
        xp.where(f.groups.members, xp.inf, no_weight),
    )
    rows = (xp.concat([end, zero, zero]) for end in (model.rows.low, model.rows.high))
    return Form(
        LinearTerm(costs, backend.asarray(0.0), backend),
        cast(Matrix, M),
        Box(backend, low, high),
        Box(backend, *rows),
        backend,
    )


def _priced(lp: Form, solution: Point) -> tuple[Array, Array, Array, Array, Array]:
    """x, y, the profit, the shares with the new columns among them, and x, t and λ for them."""
    M = cast(SplitMatrix, lp.A)
    model, xp, f = M.model, lp.backend.xp, cast(SplitTerm, M.model.f)
    (x, t, weights), (y, gains, _) = M.by_columns(solution.x), M.by_rows(solution.y)
    best, profit = f.price(gains, model.box)

    shares, losses, present = M.shares, M.by_columns(solution.z)[2], f.shares(x)
    # The optimal share tends to lie between the one that the prices ask for and the one in use.
    for new in (best, (best + present) / 2):
        slot = _least_useful(model, shares, losses, present)
        shares = xp.where(slot, _allowed(model, new), shares)
        losses, weights = xp.where(slot, -xp.inf, losses), xp.where(slot, 0.0, weights)
    return x, y, profit, shares, M.joined(x, t, weights)


def _least_useful(model: Form, shares: Array, losses: Array, present: Array) -> Array:
    """A mask of one column for each variable: a repeated one, or that of most reduced cost.

    Where the rows hold x still, only its two neighbours bound the multipliers, so they stay.
    """
    xp = model.backend.xp
    slots = xp.arange(shares.shape[0], device=model.backend.device)[:, None]
    for side in (shares - present, present - shares):
        distances = xp.where(side > ALIKE * abs(present), side, xp.inf)
        losses = xp.where(slots == xp.argmin(distances, axis=0), -xp.inf, losses)
    alike = abs(shares[:, None, :] - shares) <= ALIKE * abs(shares)
    repeated = xp.any(alike & (slots[:, None, :] < slots), axis=0)
    losses = xp.where(slots < len(ENDS), -xp.inf, xp.where(repeated, xp.inf, losses))
    return slots == xp.argmax(losses, axis=0)
