"""A model is a statement with its right answer. A family makes models from parameters."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bench.gallery.statement import InCvxpy, Statement


@dataclass(frozen=True)
class Answer:
    value: float = np.nan
    x: np.ndarray | None = None
    unique: bool = False
    """Whether x is the only optimum, and so well determined that a solver must find it."""
    scale: float | None = None
    """What an error in the value is measured against, where its own size would mislead."""
    status: str = "optimal"
    beyond_float64: bool = False
    """Whether `inaccurate` is a fair answer too."""
    cancels: bool = False
    """Whether terms cancel at x to so many digits that it cannot be stated much further out."""
    borderline: bool = False
    """Whether the model is within a few tol of infeasibility, so that its rows' units decide."""

    @property
    def size(self) -> float:
        return abs(self.value) if self.scale is None else self.scale


INFEASIBLE, UNBOUNDED = Answer(status="infeasible"), Answer(status="unbounded")


@dataclass(frozen=True)
class Model:
    statement: Statement | InCvxpy
    answer: Answer


@dataclass(frozen=True)
class Family:
    write: Callable[..., Model]
    """Takes a random generator, and the parameters by name."""
    parameters: list[dict[str, Any]]


def family(**choices: Sequence[Any]) -> Callable[[Callable[..., Model]], Family]:
    """Make a family of a function, with a model for each combination of the choices."""
    combinations = itertools.product(*choices.values())
    parameters = [dict(zip(choices, each, strict=True)) for each in combinations]
    return lambda write: Family(write, parameters)
