"""Changes to a model that keep its solutions, each with its way back."""

from typing import Protocol

from gramian.model.form import Form
from gramian_backend import Array


class Transform(Protocol):
    """Made for one model. Every array that it takes or gives is on that model's backend.

    Certificates need no maps of their own. A Farkas certificate is the multipliers (y, −Aᵀy) of the
    model with f = 0, and a ray is the difference of two points.
    """

    def apply(self, model: Form) -> Form:
        """The transformed model."""

    def primal(self, x: Array) -> Array:
        """A point of the original, as one of the transformed model."""

    def dual(self, y: Array) -> Array:
        """The same for the multipliers of its rows."""

    def undo_primal(self, x: Array) -> Array:
        """A point of the transformed model, as one of the original."""

    def undo_dual(self, y: Array, z: Array) -> Array:
        """The original's y, from the multipliers of the transformed rows and bounds."""
