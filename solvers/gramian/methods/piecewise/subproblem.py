"""The LP of a grid under the model's rows, and the feasible point that a first grid is laid around.

Each segment is a variable between zero and its width, and the rows are measured from the grid's
centre, so the LP keeps its digits however fine the grid becomes.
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
# The projection of a start onto the rows is given up after this many iterations.
PROJECTION_ITERATIONS = 20
# An LP whose error has not halved in this many iterations has met rounding.
PATIENCE = 6
# A variable presses on the end of its grid if it is within this share of a segment from it.
PRESSING = 0.1
# After an LP in which no feasible point was found, a method makes its grid this many times as wide.
RETREAT = 8.0


class Solution(NamedTuple):
    x: Array
    y: Array
    pressing: Array
    """How many variables are held by an end of the grid that is no bound of the model."""


class _LP(NamedTuple):
    f: LinearFunction
    """Zero at the centre."""
    box: Box
    rows: Box
    weight: Array
    """On the costs. It turns the accuracy that is wanted into the LP's `tol`."""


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

        # An early iterate is further inside the bounds than the last, which suits f better.
        def feasible(nit: int, now: Iterate) -> bool:
            return bool(now.figures.residual <= self.residual)

        def feasible_or_slow(nit: int, now: Iterate) -> bool:
            return feasible(nit, now) or nit >= PROJECTION_ITERATIONS

        projection = _projection(self.model, hint)
        found = self.inner.solve(
            PrimalDual(), projection, self.residual, None, feasible_or_slow
        ).last
        if found is None or not feasible(0, found):
            # With no objective the point may be large, but it is found on the hardest of models.
            nothing = LinearFunction(0 * hint, backend.asarray(0.0), backend)
            run = self.inner.solve(
                PrimalDual(), replace(self.model, f=nothing), self.residual, None, feasible
            )
            found = run.last if run.stop is Stop.CALLBACK else run.best
        if found is None or not found.figures.residual <= self.inner.limits.tol:
            raise Halt(Stop.STALLED)
        return found.point.x, False

    def solve(self, grid: Grid, accuracy: Array | float) -> Solution | None:
        """A point within `accuracy` of the LP's least value; None if no feasible one was found."""
        backend, tol = self.model.backend, self.residual
        f, box, rows, weight = backend.compile(_lp)(self.model, grid, accuracy, tol)
        unscaled = backend.xp.ones_like(rows.low), backend.xp.ones_like(grid.slopes)
        A = cast(Matrix, Repeated(self.model.A, self.system, *unscaled, backend))
        errors: list[float] = []

        def stuck(nit: int, now: Iterate) -> bool:
            errors.append(now.figures.error)
            idle = nit > PATIENCE and min(errors[-PATIENCE:]) > min(errors[:-PATIENCE]) / 2
            return idle and now.figures.residual <= tol and isinstance(self.method, PrimalDual)

        best = self.inner.solve(self.method, Model(f, A, box, rows, backend), tol, None, stuck).best
        if best is None or not best.figures.residual <= LENIENCY * tol:
            return None
        return backend.compile(_solution)(self.model, grid, best.point, weight, tol)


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


def _lp(model: Model, grid: Grid, accuracy: Array | float, tol: float) -> _LP:
    backend, xp, centre = model.backend, model.backend.xp, grid.centre
    low, widths = grid.knots[0, :], grid.knots[1:, :] - grid.knots[:-1, :]
    Ax, magnitudes = model.A.matvec(centre), model.A.absolute()
    # Rounding makes dependent rows contradict each other, by much beside a fine grid. So a centre
    # that all but meets the rows counts as meeting them, and any other limits the accuracy.
    nearest = model.rows.clip(Ax)
    reach = magnitudes.matvec(xp.sum(widths, axis=0))
    met = xp.all(abs(Ax - nearest) <= MET * (magnitudes.matvec(abs(centre)) + reach))
    rounding = xp.where(met, 0.0, EPSILON * xp.sum(abs(grid.slopes * centre)))
    weight = tol / (accuracy + rounding + HAIR**0.5)

    ends = xp.stack([model.rows.low, model.rows.high]) - xp.where(met, nearest, Ax)
    # A row bound that the grid cannot reach would only spoil the scaling.
    far = xp.stack([ends[0, :] < -2 * reach, ends[1, :] > 2 * reach])
    ends = xp.where(far, xp.inf * ends, ends) + model.A.matvec(centre - low)

    costs = weight * grid.slopes
    filled = Box(backend, 0 * widths, widths).clip(centre - grid.knots[:-1, :])
    f = LinearFunction(xp.reshape(costs, (-1,)), -xp.sum(costs * filled), backend)
    widths = xp.reshape(widths, (-1,))
    return _LP(f, Box(backend, 0 * widths, widths), Box(backend, ends[0, :], ends[1, :]), weight)


def _solution(model: Model, grid: Grid, point: Point, weight: Array, tol: float) -> Solution:
    xp, box = model.backend.xp, model.box
    filled = xp.reshape(point.x, grid.slopes.shape)
    low, high = grid.knots[0, :], grid.knots[-1, :]
    x = box.clip(low + xp.sum(filled, axis=0))
    near = PRESSING * (high - low) / filled.shape[0]
    # Where the cost is flat, a variable may lie at an end that does not hold it back.
    pull = xp.reshape(point.z, filled.shape) * (high - low)
    pressing = (x - low < near) & (low > box.low) & (pull[0, :] > tol)
    pressing |= (high - x < near) & (high < box.high) & (pull[-1, :] < -tol)
    return Solution(x, point.y / weight, xp.count_nonzero(pressing))
