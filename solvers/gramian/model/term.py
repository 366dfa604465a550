"""A term of the objective, on a backend: all that a method or `verify` may ask of it.

| To                | A term gives                 | A sum takes its summands'               |
|-------------------|------------------------------|-----------------------------------------|
| be evaluated      | `evaluate`, `hessian`        | sum                                     |
|                   | `domain`, `half_spaces`      | intersection                            |
| take a step       | `split`                      | smooth parts summed, cones side by side |
|                   | `step_control`               | most cautious                           |
|                   | `curvature`                  | sum, in doubt if any is                 |
|                   | `lowered`                    | lifted rows, with the others widened    |
| bound the optimum | `tangent`, `magnitudes`      | sum, field by field                     |
|                   | `usual_slopes`               | the same                                |
|                   | `conjugate_drop`             | least                                   |
|                   | `hessian_error`              | largest                                 |
| prove a ray       | `recession`                  | rates summed, matrices side by side     |

Only `structure`, `evaluate` and `hessian` must be written. The defaults suit a smooth function that
is convex by construction, and defined inside its bounds.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from gramian.model.box import Box
from gramian.model.cone import Epigraph
from gramian.model.domain import Domain
from gramian.model.hessians import Diagonal, Hessian, Structure, Structured
from gramian.model.step_control import LineSearch, StepControl
from gramian_backend import Array, Backend, Matrix, static, tree

# A point this near to a kink, as a share of max(1, |f|), is taken to be on it.
KINK = 1e-6
# The error in a Hessian that is exact but for rounding, and in one that may come from differences.
HESSIAN_ROUNDING, HESSIAN_DIFFERENCING = 1e-14, 1e-5


class Tangent(NamedTuple):
    """u → f(x) − slack + slopeᵀ(u − x), which lies below f everywhere within the bounds."""

    slope: Array
    slack: Array
    gradient: Array
    """What stands for ∇f(x) in the multipliers: at a kink, the subgradient that suits them."""


class Magnitudes(NamedTuple):
    """For each variable, the sizes against which its reduced cost is judged at a point."""

    terms: Array
    """The total size of the terms in its slope, which sets the rounding."""
    scale: Array = 0.0
    """A size that its slope is known to have, even where those terms cancel."""
    response: Array = 0.0
    """How far its slope moves when x moves by its own size, if the slope may be noisy."""
    value: Array = 0.0
    """The size of its terms in f itself, if those can cancel."""


class UsualSlopes(NamedTuple):
    """For each variable, how steep f is at points of modest size. No iterate has a say in them."""

    central: Array
    """The size of its slope at the box's innermost point."""
    nearby: Array = 0.0
    """The size that its slope gains within a modest move from there."""
    curvatures: Array = 0.0
    """Its second derivative, in place of `nearby`, where that is the same everywhere."""
    costs: Array = 0.0
    """Its slope nearest to the origin, if that is a coefficient, and so counts however small."""
    unresolved: Array = 0.0
    """Positive where those slopes are zero only as far as f's values can tell."""


class Recession(NamedTuple):
    """f(x + t·d) ≤ f(x) + t·rate(d) for all t ≥ 0, if each matrix of `flat` takes d to zero."""

    rate: "Term"
    flat: tuple[Diagonal | Matrix, ...] = ()


class Curvature(NamedTuple):
    H: Hessian
    in_doubt: Array | bool
    """Whether H has to be tested. A term that is convex by construction never asks for that."""


class Lowered(NamedTuple):
    """A term on (x, u), and the matrix that ties u = B x; or a term on x, and None."""

    term: "Term"
    B: Matrix | None


class Term(ABC):
    """A function in array-API operations. Each subclass is a tree, so a step can be compiled."""

    backend: Backend

    degree: ClassVar[int | None] = None
    """That of a `Polynomial`."""

    @property
    @abstractmethod
    def structure(self) -> Structure: ...

    @property
    def known_convex(self) -> bool:
        """False if convexity is only the user's word, to be probed before it is relied on."""
        return True

    @property
    def hessian_error(self) -> float:
        """The most by which its Hessian may be off, as a share of the diagonal."""
        return HESSIAN_ROUNDING

    @abstractmethod
    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """The value and the gradient."""

    @abstractmethod
    def hessian(self, x: Array) -> Hessian: ...

    def domain(self, box: Box) -> Box:
        """Those of the bounds that x must stay strictly inside. The others become infinite."""
        return box

    @property
    def half_spaces(self) -> Domain | None:
        """What must hold beside the bounds for it to be defined, as far as that is known."""
        return None

    def along_axes(self, x: Array, points: Array) -> Array:
        """f at x with xⱼ alone moved to points[i, j], up to a constant for each j.

        Only the piecewise-linear methods ask for it.
        """
        raise NotImplementedError

    def at_kink(self, x: Array) -> Array:
        """Which variables lie on a kink that f is known to have."""
        return self.backend.xp.zeros_like(x) > 0

    def rescaled(self, scale: Array, shift: Array, weight: Array) -> "Term":
        """u → weight·f(shift + scale·u). A variable whose scale is zero drops out."""
        return Rescaled(self, scale, shift, weight, self.backend)

    def split(self) -> tuple["Term", tuple[Epigraph, ...]]:
        """The smooth part, and the cones that stand for the rest."""
        return self, ()

    @property
    def step_control(self) -> StepControl:
        """That of a smooth term."""
        return LineSearch()

    def curvature(self, x: Array) -> Curvature:
        return Curvature(self.hessian(x), False)

    def lowered(self) -> Lowered:
        """The term in graph form, which is what the default method steps on."""
        return Lowered(self, None)

    @property
    def findings(self) -> tuple[str, ...]:
        """What was read from a trace, in words."""
        return ()

    def tangent(self, x: Array, gradient: Array, prices: Array, box: Box) -> Tangent:
        """The one at x. Where f may have a kink, one whose slope is nearer to `prices`."""
        return Tangent(gradient, 0.0, gradient)

    def conjugate_drop(self, x: Array, z: Array, box: Box) -> Array:
        """How far f(x) − (∇f(x) − z)ᵀx is above its least value in the box, for each variable.

        An entry that is not finite leaves the dual bound to the tangent, as all must at a kink.
        """
        return self.backend.xp.full_like(x, self.backend.xp.inf)

    def magnitudes(self, x: Array, gradient: Array) -> Magnitudes:
        return Magnitudes(abs(gradient))

    def usual_slopes(self, box: Box) -> UsualSlopes:
        return UsualSlopes(abs(self.evaluate(box.innermost())[1]))

    def recession(self) -> Recession | None:
        """How f grows far away; None if that is not known, so that no ray can be proved."""
        return None

    def polynomial(self, n: int) -> tuple[Array, Diagonal | Matrix]:
        """c and P, for a function of degree one or two."""
        origin = self.backend.xp.zeros(n, dtype=self.backend.xp.float64, device=self.backend.device)
        P = self.hessian(origin)
        assert self.degree and (isinstance(P, Diagonal) or not isinstance(P, Structured))
        return self.evaluate(origin)[1], P


class Polynomial(Term):
    """A linear or quadratic term. It is defined everywhere, and is its own Newton model."""

    @abstractmethod
    def curvatures(self) -> Array:
        """The diagonal of the Hessian."""

    @abstractmethod
    def gradient_terms(self, x: Array) -> Array:
        """|P||x| + |c|."""

    def domain(self, box: Box) -> Box:
        return box.opened()

    @property
    def step_control(self) -> StepControl:
        return StepControl()

    def magnitudes(self, x: Array, gradient: Array) -> Magnitudes:
        # Where x has drifted far along a flat direction, the value of f itself is mostly rounding.
        terms = self.gradient_terms(x)
        return Magnitudes(terms, value=terms * abs(x))

    def usual_slopes(self, box: Box) -> UsualSlopes:
        costs = abs(self.evaluate(box.clip(self.backend.xp.zeros_like(box.low)))[1])
        return super().usual_slopes(box)._replace(curvatures=abs(self.curvatures()), costs=costs)


class Opaque(Term):
    """A term that is the user's code, so that its shape can only be probed."""

    @property
    def known_convex(self) -> bool:
        return False

    def usual_slopes(self, box: Box) -> UsualSlopes:
        xp, inner = self.backend.xp, box.innermost()
        aside = box.clip(xp.where(box.high == xp.inf, inner + 1, inner - 1))
        return UsualSlopes(abs(self.evaluate(inner)[1]), abs(self.evaluate(aside)[1]))


@tree
class Rescaled(Term):
    """u → weight·inner(shift + scale·u), for scales that are not negative."""

    inner: Term
    scale: Array
    shift: Array
    weight: Array
    backend: Backend = static()

    @property
    def structure(self) -> Structure:
        return self.inner.structure

    @property
    def known_convex(self) -> bool:
        return self.inner.known_convex

    @property
    def hessian_error(self) -> float:
        return self.inner.hessian_error

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        value, gradient = self.inner.evaluate(self._point(x))
        return self.weight * value, self._outer_slope(gradient)

    def hessian(self, x: Array) -> Hessian:
        return self.curvature(x).H

    def domain(self, box: Box) -> Box:
        return self.inner.domain(box)

    def along_axes(self, x: Array, points: Array) -> Array:
        return self.weight * self.inner.along_axes(self._point(x), self._point(points))

    def at_kink(self, x: Array) -> Array:
        return self.inner.at_kink(self._point(x))

    def split(self) -> tuple[Term, tuple[Epigraph, ...]]:
        (smooth, cones), change = self.inner.split(), (self.scale, self.shift, self.weight)
        if not cones:
            return self, ()
        return smooth.rescaled(*change), tuple(cone.rescaled(*change) for cone in cones)

    @property
    def step_control(self) -> StepControl:
        return self.inner.step_control

    def curvature(self, x: Array) -> Curvature:
        H, in_doubt = self.inner.curvature(self._point(x))
        return Curvature(H.scaled(self.weight * self.scale, self.scale), in_doubt)

    def tangent(self, x: Array, gradient: Array, prices: Array, box: Box) -> Tangent:
        slope, slack, subgradient = self.inner.tangent(
            self._point(x), self._inner_slope(gradient), self._inner_slope(prices), self._box(box)
        )
        slack = self.weight * slack
        return Tangent(self._outer_slope(slope), slack, self._outer_slope(subgradient))

    def conjugate_drop(self, x: Array, z: Array, box: Box) -> Array:
        drop = self.inner.conjugate_drop(self._point(x), self._inner_slope(z), self._box(box))
        return self.weight * drop

    def magnitudes(self, x: Array, gradient: Array) -> Magnitudes:
        *slopes, value = self.inner.magnitudes(self._point(x), self._inner_slope(gradient))
        terms, scale, response = (abs(self._outer_slope(each)) for each in slopes)
        return Magnitudes(terms, scale, response, abs(self.weight) * value)

    def usual_slopes(self, box: Box) -> UsualSlopes:
        usual = self.inner.usual_slopes(self._box(box))
        usual = usual._replace(curvatures=self.scale * usual.curvatures)
        return UsualSlopes(*(abs(self._outer_slope(each)) for each in usual))

    def recession(self) -> Recession | None:
        if (inner := self.inner.recession()) is None:
            return None
        rate = inner.rate.rescaled(self.scale, 0 * self.shift, self.weight)
        return Recession(rate, tuple(P.scaled(1 + 0 * self.scale, self.scale) for P in inner.flat))

    def _point(self, x: Array) -> Array:
        return self.shift + self.scale * x

    def _box(self, box: Box) -> Box:
        ends = (self.backend.xp.where(self.scale == 0, 0.0, end) for end in (box.low, box.high))
        return Box(self.backend, *map(self._point, ends))

    def _outer_slope(self, slope: Array) -> Array:
        # The slope may be infinite where a variable is fixed.
        return self.weight * self.backend.xp.where(self.scale == 0, 0.0, self.scale * slope)

    def _inner_slope(self, slope: Array) -> Array:
        factor = self.weight * self.scale
        return slope / self.backend.xp.where(factor == 0, 1.0, factor)
