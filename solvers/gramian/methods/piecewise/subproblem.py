"""The LP of a grid under the model's rows, and the feasible point that a first grid is laid around.

Each segment is a variable that measures the move away from the grid's centre, so the LP keeps its
digits however fine the grid becomes.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

from gramian import verify
from gramian.driver import Halt, InnerMethod, Iterate, Start, Stop, Subproblems
from gramian.methods.affine import Affine
from gramian.methods.piecewise.grid import Grid
from gramian.methods.piecewise.repeated import Repeated
from gramian.methods.primal_dual import PrimalDual
from gramian.model import Model
from gramian.newton import NewtonSystem, choose_system
from gramian.objectives.box import EPSILON, HAIR, Box
from gramian.objectives.hessians import Diagonal
from gramian.objectives.linear import LinearFunction
from gramian.objectives.quadratic import QuadraticFunction
from gramian.verify import Point
from gramian_backend import Array, Matrix

# Every point meets the rows this well, or the tiny boxes of late stages would hold no feasible one,
RESIDUAL = 1e-10
# and to this share of `tol` if that is less.
RESIDUAL_SHARE = 0.1
# A point that misses that aim by more than this factor is of no use.
LENIENCY = 100.0
# A centre that misses no row by more than this share of its terms is taken to be on them.
MET = 1e-13
# A variable presses on the end of its grid if it is within this share of a segment from it.
PRESSING = 0.1
# After an LP in which no feasible point was found, a method makes its grid this many times as wide.
RETREAT = 8.0


class Solution(NamedTuple):
    x: Array
    y: Array
    decrease: Array
    """The piecewise-linear function at the centre, less its value at x."""
    pressing: Array
    """How many variables are held by an end of the grid that is no bound of the model."""


@dataclass(frozen=True)
class Subproblem:
    """What all the LPs of one solve have in common."""

    model: Model
    inner: Subproblems
    method: InnerMethod[Any, Any]
    system: NewtonSystem

    @classmethod
    def of(cls, model: Model, inner: Subproblems, *, affine: bool = False) -> "Subproblem":
        """With `affine`, the LPs go to the primal affine method as its paper has it."""
        system = choose_system(_projection(model, model.box.low))
        return cls(model, inner, Affine(literal=True) if affine else PrimalDual(), system)

    @property
    def residual(self) -> float:
        return min(RESIDUAL, RESIDUAL_SHARE * self.inner.limits.tol)

    def feasible_point(self, start: Start | None) -> tuple[Array, bool]:
        """A point near the start that meets the rows, and whether that is the start itself."""
        backend = self.model.backend
        hint, residual = backend.compile(_hint)(self.model, start)
        if float(residual) <= self.residual:
            return hint, start is not None

        # An early iterate is further inside the bounds than the projection, which suits f better.
        def feasible(nit: int, now: Iterate) -> bool:
            return bool(now.figures.residual <= self.residual)

        model = _projection(self.model, hint)
        run = self.inner.solve(PrimalDual(), model, self.residual, Start(hint), feasible)
        found = run.last if run.stop is Stop.CALLBACK else run.best
        if found is None or not found.figures.residual <= self.inner.limits.tol:
            raise Halt(Stop.STALLED)
        return found.point.x, False

    def solve(self, grid: Grid, accuracy: Array | float) -> Solution | None:
        """A point within `accuracy` of the LP's least value; None if no feasible one was found."""
        backend, tol = self.model.backend, self.residual
        costs, box, rows, weight = backend.compile(_segments)(self.model, grid, accuracy, tol)
        unscaled = backend.xp.ones_like(rows.low), backend.xp.ones_like(grid.slopes)
        A = cast(Matrix, Repeated(self.model.A, self.system, *unscaled, backend))
        lp = Model(LinearFunction(costs, backend.asarray(0.0), backend), A, box, rows, backend)
        best = self.inner.solve(self.method, lp, tol).best
        if best is None or not best.figures.residual <= LENIENCY * tol:
            return None
        return backend.compile(_solution)(self.model, grid, best.point, weight)


def _projection(model: Model, hint: Array) -> Model:
    """Minimise ½‖x − hint‖² under the model's constraints."""
    backend = model.backend
    P = Diagonal(backend.xp.ones_like(hint))
    return replace(model, f=QuadraticFunction(P, -hint, backend.asarray(0.0), backend))


def _hint(model: Model, start: Start | None) -> tuple[Array, Array]:
    x = model.box.innermost() if start is None else model.box.clip(start.x)
    Ax = model.A.matvec(x)
    missed = abs(Ax - model.rows.clip(Ax)) / (1 + model.A.absolute().matvec(abs(x)))
    return x, verify.largest(model.backend, missed)


def _segments(
    model: Model, grid: Grid, accuracy: Array | float, tol: float
) -> tuple[Array, Box, Box, Array]:
    """The LP's costs, bounds and row bounds, and the weight that turns `accuracy` into `tol`."""
    backend, xp = model.backend, model.backend.xp
    left, right = grid.knots[:-1, :], grid.knots[1:, :]
    origin = Box(backend, left, right).clip(grid.centre)
    Ax = model.A.matvec(grid.centre)
    nearest = model.rows.clip(Ax)
    # Rounding makes dependent rows contradict each other, by much beside a fine grid. So a centre
    # that all but meets the rows counts as meeting them, and any other limits the accuracy.
    terms = model.A.absolute().matvec(abs(grid.centre) + xp.mean(abs(grid.centre)))
    met = xp.all(abs(Ax - nearest) <= MET * terms)
    Ax = xp.where(met, nearest, Ax)
    rounding = EPSILON * xp.sum(abs(grid.slopes * grid.centre))
    weight = tol / (accuracy + xp.where(met, 0.0, rounding) + HAIR**0.5)
    costs, low, high = (
        xp.reshape(each, (-1,)) for each in (weight * grid.slopes, left - origin, right - origin)
    )
    rows = Box(backend, model.rows.low - Ax, model.rows.high - Ax)
    return costs, Box(backend, low, high), rows, weight


def _solution(model: Model, grid: Grid, point: Point, weight: Array) -> Solution:
    xp, box = model.backend.xp, model.box
    moves = xp.reshape(point.x, grid.slopes.shape)
    x = box.clip(grid.centre + xp.sum(moves, axis=0))
    low, high = grid.knots[0, :], grid.knots[-1, :]
    near = PRESSING * (high - low) / moves.shape[0]
    pressing = ((x - low < near) & (low > box.low)) | ((high - x < near) & (high < box.high))
    return Solution(x, point.y / weight, -xp.sum(grid.slopes * moves), xp.count_nonzero(pressing))
