"""What an interior point step asks of a cone.

A cone K holds an affine image G v + h of the leading entries of v = (x, s). The method keeps a
slack w for that image and a multiplier z, both strictly inside, and drives their product to zero:

    G v + h = w ∈ K,      z ∈ K*,      w ∘ z = μ·e

One object stands for a whole batch of cones of its kind. The step never looks inside w, z or a
change in w ∘ z. It only adds them and multiplies them by numbers.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple, Self

from gramian.model.hessians import Hessian
from gramian_backend import Array, Backend


class Pair(NamedTuple):
    """A cone's slack and multiplier, or a direction for them."""

    w: Array
    z: Array

    def moved(self, direction: "Pair", primal: Array, dual: Array) -> "Pair":
        return Pair(self.w + primal * direction.w, self.z + dual * direction.z)


class ConeScaling(ABC):
    """The product w ∘ z, linearised at a pair, so that dw and dz can be eliminated.

    A `change` is what the step should add to that product, and a `residual` is G v + h − w.
    """

    @property
    @abstractmethod
    def block(self) -> Hessian:
        """Gᵀ W⁻² G: what the elimination adds to the Hessian."""

    @abstractmethod
    def dual_rhs(self, change: Array, residual: Array) -> Array:
        """What it adds to the right-hand side."""

    @abstractmethod
    def recovered(self, change: Array, residual: Array, dv: Array) -> Pair:
        """The dw and dz that go with dv."""

    @abstractmethod
    def centring(self, target: Array | float) -> Array:
        """The change that reaches the central path at μ = target, to first order."""

    @abstractmethod
    def corrector(self, predictor: Pair) -> Array:
        """The terms of higher order that a full step along the predictor adds to the product."""

    @abstractmethod
    def centrality(self, trial: Pair, correction: Callable[[Array], Array]) -> Array:
        """The change that adds `correction` to each eigenvalue of the product at a trial pair."""

    @abstractmethod
    def barrier_slope(self, change: Array, direction: Pair) -> Array:
        """How much a change adds to the barrier function's slope along a direction."""


class Cone(ABC):
    """A batch of cones on v. Each subclass is a tree."""

    backend: Backend

    @property
    @abstractmethod
    def degree(self) -> Array:
        """The barrier's parameter: on the central path, wᵀz is this times μ."""

    @abstractmethod
    def residual(self, v: Array, w: Array) -> Array:
        """The distance G v + h − w from the slack to the one that v implies."""

    @abstractmethod
    def normal(self, z: Array) -> Array:
        """Gᵀz, the multiplier's part in the dual equations."""

    @abstractmethod
    def scaling(self, pair: Pair) -> ConeScaling: ...

    @abstractmethod
    def inverse_steps(self, pair: Pair, direction: Pair) -> tuple[Array, Array]:
        """One over the longest step that keeps w inside, and z; at most zero if none leaves."""

    def inverse_steps_of_blends(
        self, pair: Pair, direction: Pair, extra: Pair, weights: Array
    ) -> tuple[Array, Array]:
        """`inverse_steps` along direction + weight·extra, for each of a few weights."""
        blends = (direction.moved(extra, weights[k], weights[k]) for k in range(weights.shape[0]))
        primal, dual = zip(*(self.inverse_steps(pair, blend) for blend in blends), strict=True)
        return self.backend.xp.stack(primal), self.backend.xp.stack(dual)


class Epigraph(Cone):
    """A cone that stands for a kink of the objective. Its own variables are entries of its w.

    They cost nothing in the Newton system, and let any x start on the central path.
    """

    @abstractmethod
    def centred(self, v: Array, mu: Array) -> Pair:
        """The pair with no residual that lies on the central path at this μ."""

    @abstractmethod
    def polished(self, pair: Pair) -> Pair:
        """The pair after a step, put back on the central path where that speeds convergence."""

    @abstractmethod
    def widened(self, extra: int) -> Self:
        """The same cones, where x has so many more entries."""

    @abstractmethod
    def rescaled(self, scale: Array, shift: Array, weight: Array) -> Self:
        """As `Term.rescaled`, for a positive weight."""
