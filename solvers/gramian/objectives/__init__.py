"""The kinds of objective, one in each file."""

import itertools
from typing import Any

from gramian import labels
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
        parts = (part for _, part in objective.parts)
        common = labels.agreed(objective.labels, *map(_labels_of_summand, itertools.count(), parts))
        whole = simplified(objective, as_objective)
        whole.labels = common
        return whole
    if isinstance(objective, Objective):
        return objective
    if isinstance(objective, type) and issubclass(objective, Objective):
        raise InputError(f"objective: got the class itself. Call it: gm.{objective.__name__}(...).")
    return Smooth(objective) if callable(objective) else Linear(objective)


def _labels_of_summand(k: int, part: Any) -> labels.Labels | None:
    own = (
        part.labels if isinstance(part, Objective) else labels.agreed(*labels.of_vector("c", part))
    )
    return own and own._replace(source=f"{own.source} of summand {k}")
