"""The LP of a grid under the model's rows.

Each segment is a variable between zero and its width, and the rows are measured from the grid's
centre, so the LP keeps its digits however fine the grid becomes.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, cast

from gramian.driver import InnerMethod, Iterate, Start, Subproblems
from gramian.ipm.primal_dual import PrimalDual
from gramian.kkt import KKTSystem, analyse
from gramian.model.box import EPSILON, HAIR, Box
from gramian.model.form import Form
from gramian.model.hessians import Structure
from gramian.objectives.linear import LinearTerm
from gramian.papers.affine import Affine
from gramian.papers.piecewise.grid import Grid
from gramian.papers.piecewise.repeated import Repeated
from gramian.papers.piecewise.start import wanted_residual
from gramian.verify import Point
from gramian_backend import Array, Matrix

# A point that misses the rows by this many times the wanted residual is of no use.
LENIENCY = 100.0
# A centre that misses no row by more than this share of its terms is taken to be on them.
MET = 1e-13
# An LP whose error has not halved in this many iterations has met rounding,
IDLE_ITERATIONS = 6
# if that error is down to this share of its largest. Earlier, it may just be slow to start.
LATE = 1e-4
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
    f: LinearTerm
    """Zero at the centre."""
    box: Box
    rows: Box
    weight: Array
    """On the costs. It turns the accuracy that is wanted into the LP's `tol`."""


@dataclass(frozen=True)
class Subproblem:
    """What all the LPs of one solve have in common."""

    model: Form
    inner: Subproblems
    method: InnerMethod[Any, Any]
    system: KKTSystem

    @classmethod
    def of(cls, model: Form, inner: Subproblems, *, affine: bool = False) -> "Subproblem":
        """With `affine`, the LPs go to the primal affine method as its paper has it."""
        system = analyse(model.backend, model.A, Structure.DIAGONAL)
        return cls(model, inner, Affine(literal=True) if affine else PrimalDual(), system)

    def solve(self, grid: Grid, accuracy: Array | float) -> Solution | None:
        """A point within `accuracy` of the LP's least value; None if no feasible one was found."""
        backend, tol = self.model.backend, wanted_residual(self.inner)
        f, box, rows, weight = backend.compile(_lp)(self.model, grid, accuracy, tol)
        unscaled = backend.xp.ones_like(rows.low), backend.xp.ones_like(grid.slopes)
        A = cast(Matrix, Repeated(self.model.A, self.system, *unscaled, backend))
        errors: list[float] = []

        def stuck(nit: int, now: Iterate) -> bool:
            errors.append(now.metrics.error)
            idle = (
                nit > IDLE_ITERATIONS
                and min(errors[-IDLE_ITERATIONS:]) > min(errors[:-IDLE_ITERATIONS]) / 2
            )
            late = min(errors) < LATE * max(errors) and now.metrics.residual <= tol
            return idle and late and isinstance(self.method, PrimalDual)

        best = self.inner.solve(
            self.method,
            replace(self.model, f=f, A=A, box=box, rows=rows),
            tol,
            Start(box.high / 2),
            stuck,
        ).best
        if best is None or not best.metrics.residual <= LENIENCY * tol:
            return None
        return backend.compile(_solution)(self.model, grid, best.point, weight, tol)


def _lp(model: Form, grid: Grid, accuracy: Array | float, tol: float) -> _LP:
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
    f = LinearTerm(xp.reshape(costs, (-1,)), -xp.sum(costs * filled), backend)
    widths = xp.reshape(widths, (-1,))
    return _LP(f, Box(backend, 0 * widths, widths), Box(backend, ends[0, :], ends[1, :]), weight)


def _solution(model: Form, grid: Grid, point: Point, weight: Array, tol: float) -> Solution:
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
