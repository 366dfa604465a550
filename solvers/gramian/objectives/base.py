"""An `Objective` is what the user states. A `Term` is that objective on a backend."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from gramian.errors import InputError
from gramian.inputs import Vector
from gramian.model.box import Box
from gramian.model.term import Term


class Objective(ABC):
    """The base of Gramian's objectives."""

    array_names: ClassVar[tuple[str, ...]] = ()
    """The attributes that may be JAX tracers, and have derivatives."""

    @property
    def arrays(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.array_names}

    @property
    def size(self) -> int | None:
        """The number of variables, if the objective's own data gives it."""
        return None

    def check_sense(self, maximize: bool) -> None:  # noqa: B027
        """Raise InputError if no objective of this kind can be optimised in this sense."""

    def check(self, bounds: tuple[Vector, Vector], maximize: bool) -> None:
        """Raise InputError if the objective cannot be optimised in this sense, in these bounds."""
        self.check_sense(maximize)

    def domain(self, bounds: tuple[Vector, Vector]) -> tuple[Vector, Vector]:
        """The bounds, cut to where the objective is defined."""
        return bounds

    @abstractmethod
    def load(self, box: Box, order: int) -> Term:
        """Move to the box's backend. Every solve does this anew.

        `order` is the highest derivative that will be asked for. Below two, `along_axes` will be.
        """


class OnOrthant(Objective):
    """An objective that is defined for x ≥ 0 only."""

    def check(self, bounds: tuple[Vector, Vector], maximize: bool) -> None:
        super().check(bounds, maximize)
        high = bounds[1]
        if (high < 0).any():
            j = int(np.argmax(high < 0))
            raise InputError(
                f"bounds: high[{j}] is {high[j]}, but {type(self).__name__} needs x ≥ 0."
            )

    def domain(self, bounds: tuple[Vector, Vector]) -> tuple[Vector, Vector]:
        low, high = bounds
        return low.__array_namespace__().where(low < 0, 0.0, low), high
