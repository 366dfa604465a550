"""cᵀx + offset."""

from dataclasses import replace
from typing import Any, ClassVar

from gramian import inputs, labels
from gramian.model.box import Box
from gramian.model.hessians import Diagonal, Hessian, Structure
from gramian.model.step_control import SeparateSteps, StepControl
from gramian.model.term import Polynomial, Recession, Term
from gramian.objectives.base import Objective
from gramian_backend import Array, Backend, static, tree


class Linear(Objective):
    """cᵀx + offset. A plain vector as an objective means the same.

    Examples
    --------
    >>> import gramian as gm
    >>> round(gm.solve(gm.Problem(gm.Linear([1, -2], offset=10), bounds=(1, 4))).fun, 6)
    3.0
    """

    array_names = ("c", "offset")

    def __init__(self, c: Any, offset: float = 0) -> None:
        self.labels = labels.agreed(*labels.of_vector("c", c))
        self.c = inputs.as_vector("c", c)
        self.offset = inputs.as_scalar("offset", offset)

    @property
    def size(self) -> int:
        return self.c.size

    def load(self, box: Box, order: int) -> Term:
        backend = box.backend
        return LinearTerm(backend.asarray(self.c), backend.asarray(self.offset), backend)


@tree
class LinearTerm(Polynomial):
    c: Array
    offset: Array
    backend: Backend = static()

    degree: ClassVar[int] = 1

    @property
    def structure(self) -> Structure:
        return Structure.DIAGONAL

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        return self.backend.xp.sum(self.c * x) + self.offset, self.c

    def hessian(self, x: Array) -> Hessian:
        return Diagonal(self.backend.xp.zeros_like(x))

    def along_axes(self, x: Array, points: Array) -> Array:
        return self.c * (points - x)

    def curvatures(self) -> Array:
        return self.backend.xp.zeros_like(self.c)

    def gradient_terms(self, x: Array) -> Array:
        return abs(self.c)

    @property
    def step_control(self) -> StepControl:
        return SeparateSteps()

    def recession(self) -> Recession:
        return Recession(replace(self, offset=self.backend.xp.zeros_like(self.offset)))

    def rescaled(self, scale: Array, shift: Array, weight: Array) -> Term:
        value, _ = self.evaluate(shift)
        return LinearTerm(weight * scale * self.c, weight * value, self.backend)
