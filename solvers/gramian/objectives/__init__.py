"""The kinds of objective, one in each file."""

from typing import Any

from gramian.errors import InputError
from gramian.objectives.base import Objective, Sum
from gramian.objectives.entropy import Entropy
from gramian.objectives.gibbs import Gibbs
from gramian.objectives.homogeneous import Homogeneous
from gramian.objectives.linear import Linear
from gramian.objectives.norm import Norm
from gramian.objectives.quadratic import Quadratic
from gramian.objectives.separable import Separable
from gramian.objectives.smooth import Smooth
from gramian.objectives.sums import simplified

__all__ = [
    "Entropy",
    "Gibbs",
    "Homogeneous",
    "Linear",
    "Norm",
    "Objective",
    "Quadratic",
    "Separable",
    "Smooth",
    "Sum",
    "as_objective",
]


def as_objective(objective: Any) -> Objective:
    """An objective as it is, a function as a `Smooth`, and a vector as a `Linear`."""
    if isinstance(objective, Sum):
        return simplified(objective, as_objective)
    if isinstance(objective, Objective):
        return objective
    if isinstance(objective, type) and issubclass(objective, Objective):
        raise InputError(f"objective: got the class itself. Call it: gm.{objective.__name__}(...).")
    return Smooth(objective) if callable(objective) else Linear(objective)
