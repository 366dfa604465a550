"""cᵀx + weight·Σ xⱼ log(xⱼ/priorⱼ)."""

from typing import Any

import numpy as np

from gramian import inputs
from gramian.errors import InputError
from gramian.inputs import Axis, Vector
from gramian.objectives.base import Function, OnOrthant
from gramian.objectives.box import Box
from gramian.objectives.hessians import Diagonal, Hessian, Structure
from gramian_backend import Array, Backend, static, tree


class Entropy(OnOrthant):
    """cᵀx + weight·Σ xⱼ log(xⱼ/priorⱼ), for x ≥ 0. Minimising it maximises entropy.

    Parameters
    ----------
    c
        Zero by default.
    weight
        A positive number.
    prior
        A positive number or vector; one by default.

    Examples
    --------
    >>> import gramian as gm
    >>> gm.solve(gm.Problem(gm.Entropy(), [[1, 1, 1, 1]], [1])).x.round(6)
    array([0.25, 0.25, 0.25, 0.25])
    """

    def __init__(self, c: Any = None, weight: float = 1, prior: Any = None) -> None:
        self.c = None if c is None else inputs.as_vector("c", c)
        self.weight = inputs.as_scalar("weight", weight)
        if self.weight <= 0:
            raise InputError(f"weight is {self.weight}. It must be positive to keep f convex.")
        self.prior = None if prior is None else inputs.as_floats("prior", prior)
        if self.prior is not None and self.prior.ndim:
            columns = None if self.c is None else Axis("column", self.c.size)
            self.prior = inputs.as_vector("prior", prior, columns)
        if self.prior is not None and not (valid := (self.prior > 0) & (self.prior < np.inf)).all():
            j = int(np.argmin(valid))
            raise InputError(
                f"prior[{j}] is {self.prior.flat[j]}. It must be positive; to hold x[{j}] at zero, "
                "give it any prior and the upper bound 0."
            )

    @property
    def size(self) -> int | None:
        return next(
            (data.size for data in (self.c, self.prior) if data is not None and data.ndim), None
        )

    def check(self, bounds: tuple[Vector, Vector], maximize: bool) -> None:
        if maximize:
            raise InputError(
                "maximize: Entropy is Σ x log x, the negative of entropy, so minimising it "
                "already maximises entropy. Drop maximize=True."
            )
        super().check(bounds, maximize)

    def load(self, box: Box, order: int) -> Function:
        backend = box.backend
        c = np.zeros(box.low.shape) if self.c is None else self.c
        if self.prior is not None:
            c = c - self.weight * np.log(self.prior)
        return EntropyFunction(backend.asarray(c), backend.asarray(self.weight), box, backend)


@tree
class EntropyFunction(Function):
    """cᵀx + weight·Σ x log x, with the prior folded into c."""

    c: Array
    weight: Array
    box: Box
    backend: Backend = static()

    @property
    def structure(self) -> Structure:
        return Structure.DIAGONAL

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        xp = self.backend.xp
        x = self.box.inside(x)
        unit_cost = self.c + self.weight * xp.log(x)
        return xp.sum(xp.where(x > 0, x * unit_cost, 0.0)), unit_cost + self.weight

    def hessian(self, x: Array) -> Hessian:
        return Diagonal(
            self.backend.xp.where(self.box.fixed, 0.0, self.weight / self.box.inside(x))
        )

    def along_axes(self, x: Array, points: Array) -> Array:
        xp = self.backend.xp
        return xp.where(points > 0, points * (self.c + self.weight * xp.log(points)), 0.0)

    def gradient_terms(self, x: Array, gradient: Array) -> Array:
        return abs(gradient) + abs(self.c) + self.weight

    def conjugate_drop(self, x: Array, z: Array, box: Box) -> Array:
        xp, w = self.backend.xp, self.weight
        best = box.inside(x * xp.exp(-z / w))
        return (x - best) * (z - w) - w * best * xp.log(best / x)
