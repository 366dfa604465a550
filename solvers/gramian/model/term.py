"""A term of the objective, on a backend."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

from gramian.model.box import Box
from gramian.model.hessians import Diagonal, Hessian, Structure, Structured
from gramian_backend import Array, Backend, Matrix, static, tree

# A point this near to a kink, as a share of max(1, |f|), is taken to be on it.
KINK = 1e-6


class Tangent(NamedTuple):
    """u → f(x) − slack + slopeᵀ(u − x), which lies below f everywhere within the bounds."""

    slope: Array
    slack: Array
    gradient: Array
    """What stands for ∇f(x) in the multipliers: at a kink, the subgradient that suits them."""


class Term(ABC):
    """A function in array-API operations. Each subclass is a tree, so a step can be compiled."""

    backend: Backend

    degree: ClassVar[int | None] = None
    """1 if linear and 2 if quadratic, in which cases Newton's model of it is exact."""
    sublinear: ClassVar[bool] = False
    """Whether f(x + t·d) ≤ f(x) + t·f(d) is known, so that f falls without end where f(d) < 0."""

    @property
    @abstractmethod
    def structure(self) -> Structure: ...

    @property
    def known_convex(self) -> bool:
        """False if convexity is only the user's word, to be checked along the way."""
        return True

    @property
    def hessian_shows_concavity(self) -> bool:
        """Whether the Hessian needs that check, and is exact enough for it."""
        return False

    @abstractmethod
    def evaluate(self, x: Array) -> tuple[Array, Array]:
        """The value and the gradient."""

    @abstractmethod
    def hessian(self, x: Array) -> Hessian: ...

    def along_axes(self, x: Array, points: Array) -> Array:
        """f at x with xⱼ alone moved to points[i, j], up to a constant for each j.

        Only the piecewise-linear methods ask for it.
        """
        raise NotImplementedError

    def tangent(self, x: Array, prices: Array, box: Box) -> Tangent | None:
        """For an f with kinks, a tangent whose slope suits Aᵀy. None leaves it to the gradient."""
        return None

    def at_kink(self, x: Array) -> Array:
        """Which variables lie on a kink that f is known to have."""
        return self.backend.xp.zeros_like(x) > 0

    def gradient_terms(self, x: Array, gradient: Array) -> Array:
        """The total size of the terms in each entry of the gradient, which sets its rounding."""
        return abs(gradient)

    def curvatures(self) -> Array | None:
        """The diagonal of the Hessian, if that is constant and not zero."""
        return None

    def conjugate_drop(self, x: Array, z: Array, box: Box) -> Array | None:
        """How far f(x) − (∇f(x) − z)ᵀx is above its least value in the box, for each variable.

        None, or an entry that is not finite, leaves the dual bound to linearisation.
        """
        return None

    def polynomial(self, n: int) -> tuple[Array, Diagonal | Matrix]:
        """c and P, for a function of degree one or two."""
        origin = self.backend.xp.zeros(n, dtype=self.backend.xp.float64, device=self.backend.device)
        P = self.hessian(origin)
        assert self.degree and (isinstance(P, Diagonal) or not isinstance(P, Structured))
        return self.evaluate(origin)[1], P

    def rescaled(self, scale: Array, shift: Array, weight: Array) -> "Term":
        """u → weight·f(shift + scale·u). A variable whose scale is zero drops out."""
        return Rescaled(self, scale, shift, weight, self.backend)


@tree
class Rescaled(Term):
    """Any function after a change of variables."""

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
    def hessian_shows_concavity(self) -> bool:
        return self.inner.hessian_shows_concavity

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        value, gradient = self.inner.evaluate(self.shift + self.scale * x)
        # The slope may be infinite where a variable is fixed.
        gradient = self.backend.xp.where(self.scale == 0, 0.0, self.scale * gradient)
        return self.weight * value, self.weight * gradient

    def hessian(self, x: Array) -> Hessian:
        H = self.inner.hessian(self.shift + self.scale * x)
        return H.scaled(self.weight * self.scale, self.scale)

    def along_axes(self, x: Array, points: Array) -> Array:
        x, points = (self.shift + self.scale * each for each in (x, points))
        return self.weight * self.inner.along_axes(x, points)

    def gradient_terms(self, x: Array, gradient: Array) -> Array:
        factor = self.weight * self.scale
        return abs(factor) * self.inner.gradient_terms(
            self.shift + self.scale * x, gradient / factor
        )
