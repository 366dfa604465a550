"""An `Objective` is what the user states. A `Term` is that objective on a backend."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from gramian import inputs
from gramian.errors import InputError
from gramian.inputs import Vector
from gramian.labels import Labels
from gramian.model.box import Box
from gramian.model.term import Term


class Objective(ABC):
    """The base of Gramian's objectives. They add, also to plain functions, and scale by numbers."""

    # NumPy would otherwise take `np.float64(2) * objective` for a product of arrays.
    __array_ufunc__ = None
    # And pandas would add it to each entry of a Series. A DataFrame's own priority is 4000.
    __pandas_priority__ = 5000

    labels: Labels | None = None
    """Those of the variables, if its data came from pandas."""

    array_names: ClassVar[tuple[str, ...]] = ()
    """The attributes that may be JAX tracers, and have derivatives."""

    @property
    def arrays(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.array_names}

    @property
    def size(self) -> int | None:
        """The number of variables, if the objective's own data gives it."""
        return None

    @property
    def summands(self) -> tuple["Summand", ...]:
        return (Summand(1.0, self),)

    def __add__(self, other: Any) -> "Objective":
        return Sum((*self.summands, *_summands(other)))

    def __radd__(self, other: Any) -> "Objective":
        return Sum((*_summands(other), *self.summands))

    def __sub__(self, other: Any) -> "Objective":
        return self.__add__(-Sum(_summands(other)))

    def __rsub__(self, other: Any) -> "Objective":
        return (-self).__add__(other)

    def __neg__(self) -> "Objective":
        return self * -1

    def __mul__(self, number: Any) -> "Objective":
        if isinstance(number, Objective) or callable(number):
            raise InputError("An objective can be multiplied by a number, but not by a function.")
        number = inputs.as_scalar("the objective's weight", number)
        return Sum(tuple(Summand(number * weight, part) for weight, part in self.summands))

    __rmul__ = __mul__

    def __truediv__(self, number: Any) -> "Objective":
        return self.__mul__(1 / number)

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


class Summand(NamedTuple):
    weight: Any
    objective: Any
    """Until `as_objective` has seen the sum, it may also be a function, costs or a number."""


def _summands(operand: Any) -> tuple[Summand, ...]:
    return operand.summands if isinstance(operand, Objective) else (Summand(1.0, operand),)


class Sum(Objective):
    """A weighted sum. Each summand must be convex by itself, or concave to be maximised."""

    def __init__(self, summands: tuple[Summand, ...], offset: Any = 0.0) -> None:
        self.parts, self.offset = summands, offset

    @property
    def summands(self) -> tuple[Summand, ...]:
        constant = inputs.is_traced(self.offset) or self.offset != 0
        return (*self.parts, Summand(1.0, self.offset)) if constant else self.parts

    @property
    def arrays(self) -> dict[str, Any]:
        named = {
            f"{name} of summand {k}": array
            for k, (weight, part) in enumerate(self.parts)
            for name, array in {"weight": weight, **part.arrays}.items()
        }
        return {**named, "offset": self.offset}

    @property
    def size(self) -> int | None:
        return next((part.size for _, part in self.parts if part.size is not None), None)

    def check_sense(self, maximize: bool) -> None:
        for part, sense in self._senses(maximize):
            part.check_sense(sense)

    def check(self, bounds: tuple[Vector, Vector], maximize: bool) -> None:
        for part, sense in self._senses(maximize):
            part.check(bounds, sense)

    def domain(self, bounds: tuple[Vector, Vector]) -> tuple[Vector, Vector]:
        for _, part in self.parts:
            bounds = part.domain(bounds)
        return bounds

    def load(self, box: Box, order: int) -> Term:
        raise TypeError("A sum is loaded summand by summand.")

    def _senses(self, maximize: bool) -> Iterator[tuple[Objective, bool]]:
        for weight, part in self.parts:
            sense = maximize != (weight < 0) if not inputs.is_traced(weight) else False
            try:
                part.check_sense(sense)
            except InputError:
                shape, verb = ("concave", "maximised") if maximize else ("convex", "minimised")
                raise InputError(
                    f"objective: {weight:g} * {type(part).__name__} is not {shape}, so the sum "
                    f"cannot be {verb}. Change the sign of its weight."
                ) from None
            yield part, sense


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
