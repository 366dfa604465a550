"""Karmarkar's projective method for LPs, with large steps.

Primal feasibility, dual feasibility and a zero gap make one linear system. An artificial variable λ
carries its residuals, and the method drives λ to zero. Each iteration maps the point to the centre
of a simplex, projects λ's gradient, and searches along that line for the least potential.

After Lisser, Maculan and Minoux, "Large Steps Preserving Polynomiality in Karmarkar's Algorithm".
The paper factors the combined system whole. Here its primal and its dual block are projected apart,
with one Gram factor each, and the row and two columns that join them are settled in a plane.
"""

import math
from dataclasses import replace
from typing import ClassVar, NamedTuple

from gramian import inputs
from gramian.driver import Report, Start
from gramian.ipm import starting_point
from gramian.ipm.decrement import FreeNewton
from gramian.ipm.elimination import Tuning
from gramian.ipm.linearisation import Linearisation
from gramian.ipm.variables import Residuals, Variables
from gramian.ipm.work import Work
from gramian.kkt import Precision
from gramian.kkt.refinement import BRIEF
from gramian.model.box import HAIR
from gramian.model.cone import Pair
from gramian.model.form import Form
from gramian.objectives import Linear, Objective
from gramian.verify import Products
from gramian_backend import Array, static, tree

# Karmarkar's own step. The search starts from it, which is what keeps the method polynomial.
SAFE_STEP = 0.25


class State(NamedTuple):
    point: Variables
    products: Products
    artificial: Array
    """λ: the share of the first residuals and gap that is left."""
    step: Array
    longest_step: Array
    tunings: tuple[Tuning, ...]
    """Those of the primal and the dual block."""


class Direction(NamedTuple):
    """A change of the point with the homogenising variable held at one, and of log λ."""

    change: Variables
    artificial: Array

    def plus(self, weight: Array, other: "Direction") -> "Direction":
        change = self.change.moved(other.change, weight, weight)
        return Direction(change, self.artificial + weight * other.artificial)


@tree
class Karmarkar:
    """The method's options.

    Parameters
    ----------
    step
        A fixed step between 0 and 1, in radii of the simplex's inscribed sphere. It turns the
        search off.
    evaluations
        The paper's M: how many times the search may evaluate the potential.
    literal
        Start from all ones on the unscaled problem, as the paper does.
    """

    step_: float | None = static(default=None)
    evaluations: int = static(default=12)
    literal: bool = static(default=False)

    name: ClassVar[str] = "karmarkar"
    objectives: ClassVar[tuple[type[Objective], ...]] = (Linear,)

    def __post_init__(self) -> None:
        if self.step_ is not None:
            inputs.as_between("options: step", self.step_, 0, 1)
        inputs.as_count("options: evaluations", self.evaluations, least=1)
        inputs.as_flag("options: literal", self.literal)

    @property
    def max_iter(self) -> int:
        return 300 if self.step_ is None else math.ceil(3000 / self.step_)

    def prepare(self, model: Form, start: Start | None) -> Work:
        return Work.of(model, start, literal=self.literal)

    def init(self, model: Form, work: Work, start: Start | None) -> State:
        xp = model.backend.xp
        point = (
            starting_point.all_ones(work)
            if self.literal
            else starting_point.choose(model, work, start)
        )
        one = xp.ones_like(work.scaling.weight)
        products = work.products(point.v, point.y)
        return State(point, products, one, 0 * one, 0 * one, (Tuning.first(work),) * 2)

    def step(self, work: Work, state: State) -> State:
        xp, point = work.backend.xp, state.point
        direction, tunings = _projected_gradient(work, state)

        # In the simplex, scaled so that its centre is all ones, the line is 1 + α·h.
        relative, present = _relative(work, point, direction), _coordinates(work)
        count = xp.sum(present)
        mean = xp.sum(relative) / count
        h = present * (relative - mean)
        stretch = xp.sqrt(count / (count - 1) / xp.sum(h**2))
        h = stretch * h
        longest = 1 / xp.max(-h)
        alpha = (
            self._search(work, h, count, longest) if self.step_ is None else 0 * mean + self.step_
        )

        length = alpha * stretch / (1 - alpha * stretch * mean)
        artificial = state.artificial * (1 + length * direction.artificial)
        point = point.moved(direction.change, length, length)
        return State(point, work.products(point.v, point.y), artificial, alpha, longest, tunings)

    def _search(self, work: Work, h: Array, count: Array, longest: Array) -> Array:
        """The paper's dichotomy, which halves the way to the boundary while the potential falls.

        The potential is unimodal, so the best of all the trials is the one at which it would stop.
        """
        xp = work.backend.xp
        halvings = xp.arange(self.evaluations, dtype=xp.float64, device=work.backend.device)
        trials = longest - (longest - SAFE_STEP) * 0.5**halvings
        logs = xp.log(1 + trials[:, None] * h)
        potentials = count * logs[:, -1] - xp.sum(logs, axis=1)
        return xp.min(xp.where(potentials == xp.min(potentials), trials, xp.inf))

    def report(self, work: Work, state: State) -> Report:
        xp, (v, y, [(w, z)]) = work.backend.xp, state.point
        logs = xp.sum(xp.log(xp.where(work.bounds.present > 0, w * z, 1.0)))
        potential = (xp.sum(_coordinates(work)) - 1) * xp.log(state.artificial) - logs
        extra = {
            "potential": potential,
            "step": state.step,
            "longest_step": state.longest_step,
            "artificial": state.artificial,
        }
        merit, newton = state.artificial, FreeNewton.at(work, v, y, Precision.EXACT)
        return Report(*work.undo(v, y), merit, extra, products=state.products, newton=newton)


def _coordinates(work: Work) -> Array:
    """Ones for the simplex's coordinates: each w, each z, the homogenising variable, and λ."""
    xp = work.backend.xp
    present = xp.reshape(work.bounds.present, (-1,))
    one = xp.ones_like(present[:1])
    return xp.concat([present, present, one, one])


def _relative(work: Work, point: Variables, direction: Direction) -> Array:
    """The direction over the point, coordinate by coordinate."""
    xp, change = work.backend.xp, direction.change
    parts = [change.w / point.w, change.z / (point.z + (1 - work.bounds.present))]
    parts += [xp.zeros_like(direction.artificial), direction.artificial]
    return xp.concat([xp.reshape(part, (-1,)) for part in parts])


def _projected_gradient(work: Work, state: State) -> tuple[Direction, tuple[Tuning, ...]]:
    """The steepest descent of λ that keeps to the combined system, in the simplex's metric.

    It lies in the span of three directions that each block gives for itself: one that removes the
    residuals, one that grows every coordinate alike, and one that lowers the gap.
    """
    xp, point = work.backend.xp, state.point
    c, _ = work.model.f.polynomial(work.n)
    residuals = Residuals.at(work, point, state.products, c)
    (remove, grow, descend), tunings = _block_directions(work, state, residuals, c)

    def widening(direction: Direction) -> Array:
        """How much more the gap changes than the system allows, which is in step with λ."""
        (v, y, [(w, z)]), [distances] = direction.change, residuals.cones
        pairs = point.z * w + (point.w + distances) * z - direction.artificial * (point.w * point.z)
        return xp.sum(pairs) + xp.sum(residuals.dual * v) + xp.sum(residuals.primal * y)

    narrowing = HAIR - widening(descend)
    remove, grow = (each.plus(widening(each) / narrowing, descend) for each in (remove, grow))

    # Growing everything else is shrinking the homogenising variable, hence the ones taken off.
    a, b = _relative(work, point, remove), _relative(work, point, grow) - _coordinates(work)
    aa, ab, bb = xp.sum(a * a), xp.sum(a * b), xp.sum(b * b)
    return remove.plus(bb - ab - 1, remove).plus(aa - ab, grow), tunings


def _block_directions(
    work: Work, state: State, residuals: Residuals, c: Array
) -> tuple[list[Direction], tuple[Tuning, ...]]:
    """Least squares relative to w is Newton's step at z = μ/w, and relative to z at w = μ/z."""
    xp, present, point = work.backend.xp, work.bounds.present, state.point
    gaps = point.w * point.z
    mu = work.bounds.mean(gaps) + HAIR
    sizes = work.sizes(point.v, point.y, state.products, c, xp.mean(point.z))
    nothing = Residuals(xp.zeros_like(point.v), xp.zeros_like(point.y), (0 * present,))
    primal, dual = residuals._replace(dual=nothing.dual), nothing._replace(dual=residuals.dual)

    def block(
        at: Variables, own: Residuals, other: Residuals, tuning: Tuning
    ) -> tuple[list[Variables], Tuning]:
        factored = Linearisation.at(work, at, nothing, sizes, tuning)
        found = []
        for given, change in ((own, 0 * present), (nothing, mu * present), (other, -gaps)):
            newton = replace(factored, residuals=given)
            direction, tuning = newton.refined((change,), None, BRIEF)
            found.append(direction)
        return found, tuning

    for_primal = point._replace(pairs=(Pair(point.w, present * mu / point.w),))
    for_dual = point._replace(pairs=(Pair(xp.where(present > 0, mu / point.z, 1.0), point.z),))
    by_primal, primal_tuning = block(for_primal, primal, dual, state.tunings[0])
    by_dual, dual_tuning = block(for_dual, dual, primal, state.tunings[1])
    directions = [
        Direction(Variables(p.v, d.y, (Pair(p.w, d.z),)), 0 * mu + artificial)
        for p, d, artificial in zip(by_primal, by_dual, (-1.0, 0.0, 0.0), strict=True)
    ]
    return directions, (primal_tuning, dual_tuning)
