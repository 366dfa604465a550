"""What a cycle finds, and how its subproblems are solved."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

from gramian.driver import Halt, Iterate, Start, Stop, Subproblems
from gramian.ipm.primal_dual import PrimalDual
from gramian.model.form import Form
from gramian.verify import Aggregate, Metrics, largest
from gramian_backend import Array

# Subproblems are solved to this share of tol. Their values are reported as bounds, so never
# worse than to LOOSEST; and float64 gives no more than TIGHTEST.
INNER_SHARE = 1e-2
LOOSEST, TIGHTEST = 1e-9, 1e-13
# One that falls short of that is still of use with an error below this,
USABLE = 1e-6
# and is given up once so many iterations have not halved it.
IDLE_ITERATIONS = 8
# Where the rows leave no interior, the multipliers are unbounded, and each warm start pushes them
# further out until they have no digits left. They may grow to this many times their cold size.
DRIFT = 30.0


class Cycle(NamedTuple):
    """The master's solution, and what pricing made of its multipliers."""

    x: Array
    y: Array
    master: Metrics
    """Its `fun` is the paper's Z. Its `bound` is πb, with the share of any other bounds."""
    profit: float
    """The paper's ε: no column of size one has a reduced cost below −ε."""
    aggregate: Aggregate | None = None
    """The tangent that proves it, where f cannot find its own."""

    @property
    def upper(self) -> float:
        """Z, if the master's rows are met closely enough for it to bound the optimum."""
        return float(self.master.fun) if self.master.residual <= LOOSEST else math.inf


class Master(Protocol):
    @property
    def patience(self) -> int:
        """The cycles without progress that make a stall."""

    def cycle(self, inner: Subproblems) -> tuple[Self, Cycle]:
        """Solve, price, and give the master with the new columns in it."""


def inner_tol(inner: Subproblems) -> float:
    return min(max(INNER_SHARE * inner.limits.tol, TIGHTEST), LOOSEST)


def attempt(
    inner: Subproblems, model: Form, start: Start | None = None, most: float = math.inf
) -> Iterate | None:
    """The default method's solution, in at most `most` iterations; None if it found none."""
    # Not the run's own best: that may be the warm start, from which the next cycle learns nothing.
    best, least, idle = None, USABLE, 0

    def give_up(nit: int, now: Iterate) -> bool:
        nonlocal best, least, idle
        error = now.metrics.error
        idle = 0 if best is None or error < least / 2 else idle + 1
        if error <= least:
            best, least = now, error
        return nit >= most or idle >= IDLE_ITERATIONS

    run = inner.solve(PrimalDual(), model, inner_tol(inner), start, give_up)
    if run.stop is Stop.CURVES_DOWN:
        raise Halt(run.stop)
    return run.best if run.stop is Stop.PROVED else best


@dataclass(frozen=True)
class Restart:
    """Solves each master from the last one's solution."""

    y: Array | None = None
    ceiling: float = math.inf
    """Multipliers above this have drifted, and the next start is cold."""

    def solve(self, inner: Subproblems, lp: Form, x: Array | None) -> tuple["Restart", Iterate]:
        """A master has a solution unless the problem has none, which is for others to prove."""
        warm = None if x is None or self.y is None else attempt(inner, lp, Start(x, self.y))
        solution = warm or attempt(inner, lp)
        if solution is None:
            raise Halt(Stop.STALLED)
        size = float(largest(lp.backend, abs(solution.point.y)))
        ceiling = self.ceiling if warm else DRIFT * size
        return Restart(solution.point.y if size <= ceiling else None, ceiling), solution
