"""The search for a whole column u whose reduced cost f(u) − pricesᵀu is negative."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, Self, cast

from gramian.driver import Halt, Start, Stop, Subproblems
from gramian.model.box import HAIR
from gramian.model.form import Form
from gramian.model.signs import cone_of
from gramian.objectives.split import SplitTerm
from gramian.papers.dantzig.columns import STEEPEST, Columns, Table
from gramian.papers.dantzig.cycle import attempt, inner_tol
from gramian.papers.dantzig.reduced_cost import ReducedCost
from gramian.verify import Aggregate
from gramian_backend import Array

# Newton's method needs about ten iterations on a smooth function. This many mean a kink.
NEWTON_ITERATIONS = 40
# Cuts are added until a column has this share of the profit that they promised,
KEPT_PROMISE = 0.5
# or for this many rounds: the next master's prices are then more worth studying.
MOST_ROUNDS = 5
# A column this much shorter than the spring's centre is the apex of the cone.
APEX = 1e-3


class Priced(NamedTuple):
    columns: Columns
    """With the new ones."""
    profit: float
    aggregate: Aggregate | None


class ClosedForm:
    """The paper's (14) and (15) for a norm, and their like for each phase of a mixture."""

    def price(
        self, inner: Subproblems, columns: Columns, prices: Array, x: Array
    ) -> tuple[Self, Priced]:
        points, profit = columns.model.backend.compile(_best_columns)(columns.model, prices)
        return self, Priced(columns.extended(points), float(profit), None)


def _best_columns(model: Form, prices: Array) -> tuple[Array, Array]:
    f = cast(SplitTerm, model.f)
    best, profit = f.price(prices - f.c, model.box)
    return f.groups.rows(f.shares(best)), profit


@dataclass(frozen=True)
class Autodiff:
    """Newton's method on the `ReducedCost`; or where a kink stops that, cutting planes.

    After each failure in a row, Newton's method rests for twice as many cycles.
    """

    failures: int = 0
    rest: int = 0
    profit: float = math.inf

    def price(
        self, inner: Subproblems, columns: Columns, prices: Array, x: Array
    ) -> tuple[Self, Priced]:
        model = columns.model
        centre = normalised(model, x)[0, :]
        cost = model.backend.compile(ReducedCost.of)(model, prices, centre, self.profit)
        if not self.rest and (priced := _by_newton(inner, columns, cost)):
            return replace(self, failures=0, profit=priced.profit), priced
        priced = _by_cuts(inner, columns, cost)
        if self.rest:
            return replace(self, rest=self.rest - 1, profit=priced.profit), priced
        return type(self)(self.failures + 1, 2**self.failures, priced.profit), priced


def normalised(model: Form, x: Array) -> Array:
    """The column of length one in the direction of x, as a matrix of one row."""
    xp, x = model.backend.xp, cone_of(model.box).clip(x)
    return x[None, :] / (xp.sqrt(xp.sum(x * x)) + HAIR)


def _by_newton(inner: Subproblems, columns: Columns, cost: ReducedCost) -> Priced | None:
    model, backend = columns.model, columns.model.backend
    problem = cost.smooth_problem()
    found = attempt(inner, problem, Start(cost.centre, problem.rows.low), NEWTON_ITERATIONS)
    if found is None:
        return None
    aggregate = Aggregate(normalised(model, found.point.x), backend.asarray([1.0]))
    columns = columns.extended(aggregate.points)
    return Priced(columns, float(cost.profit(columns.table.slopes[0, :])), aggregate)


def _by_cuts(inner: Subproblems, columns: Columns, cost: ReducedCost) -> Priced:
    """Each column's gradient g is a cut, f(u) ≥ gᵀu, whatever the prices."""
    model, backend, xp = columns.model, columns.model.backend, columns.model.backend.xp
    for _ in range(MOST_ROUNDS):
        table = columns.table
        cuts, valid = backend.compile(_cuts)(model, table)
        found = attempt(inner, backend.compile(ReducedCost.cut_problem)(cost, cuts, valid))
        if found is None:
            raise Halt(Stop.STALLED)
        weights = xp.where(valid, found.point.y, 0.0)
        weights = weights / xp.sum(weights)
        aggregate = Aggregate(table.points, weights)
        profit = float(cost.profit(backend.matrix(cuts).rmatvec(weights)))
        u, promised = found.point.x[:-1], found.point.x[-1]
        if xp.sum(u * u) < APEX**2 * xp.sum(cost.centre**2):
            # The master's x was noise about zero, and the profit is only the spring's pull.
            cost = replace(cost, centre=0 * cost.centre)
            continue
        columns = columns.extended(normalised(model, u))
        kept = backend.compile(ReducedCost.plain)(cost, u)[0] <= KEPT_PROMISE * promised
        if kept or profit <= inner_tol(inner) * float(cost.unit):
            break
    return Priced(columns, profit, aggregate)


def _cuts(model: Form, table: Table) -> tuple[Array, Array]:
    xp = model.backend.xp
    valid = table.usable & xp.all(abs(table.slopes) < STEEPEST, axis=1)
    return xp.where(valid[:, None], table.slopes, 0.0), valid
