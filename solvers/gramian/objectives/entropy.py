"""cᵀx + weight·Σ xⱼ log(xⱼ/priorⱼ)."""

from typing import Any

import numpy as np

from gramian import inputs, labels
from gramian.errors import InputError
from gramian.inputs import Axis
from gramian.model.box import Box
from gramian.model.hessians import Diagonal, Hessian, Structure
from gramian.model.term import Magnitudes, Term
from gramian.objectives.base import OnOrthant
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

    array_names = ("c", "weight", "prior")

    def __init__(self, c: Any = None, weight: float = 1, prior: Any = None) -> None:
        self.labels = labels.agreed(*labels.of_vector("c", c), *labels.of_vector("prior", prior))
        self.c = None if c is None else inputs.as_vector("c", c)
        self.weight = inputs.as_scalar("weight", weight)
        if not inputs.is_traced(self.weight) and self.weight <= 0:
            raise InputError(f"weight is {self.weight}. It must be positive to keep f convex.")
        self.prior = None if prior is None else inputs.as_floats("prior", prior)
        if self.prior is not None and self.prior.ndim:
            columns = None if self.c is None else Axis("column", self.c.size)
            self.prior = inputs.as_vector("prior", prior, columns)
        if self.prior is None or inputs.is_traced(self.prior):
            return
        if not (valid := (self.prior > 0) & (self.prior < np.inf)).all():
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

    def check_sense(self, maximize: bool) -> None:
        if maximize:
            raise InputError(
                "maximize: Entropy is Σ x log x, the negative of entropy, so minimising it "
                "already maximises entropy. Drop maximize=True."
            )

    def load(self, box: Box, order: int) -> Term:
        backend, xp = box.backend, box.backend.xp
        c = xp.zeros_like(box.low) if self.c is None else backend.asarray(self.c)
        stated_prior = 1.0 if self.prior is None else self.prior
        given = [backend.asarray(each) for each in (self.weight, stated_prior)]
        # Traced data is unchecked. A fault in it shows as NaN in c, and in no derivative.
        valid = [(each > 0) & (each < xp.inf) for each in given]
        weight, prior = (xp.where(ok, each, 1.0) for ok, each in zip(valid, given, strict=True))
        c = xp.where(valid[0] & valid[1], c - weight * xp.log(prior), xp.nan)
        return EntropyTerm(c, weight, box, backend)


@tree
class EntropyTerm(Term):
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

    def magnitudes(self, x: Array, gradient: Array) -> Magnitudes:
        return Magnitudes(abs(gradient) + abs(self.c) + self.weight)

    def conjugate_drop(self, x: Array, z: Array, box: Box) -> Array:
        xp, w = self.backend.xp, self.weight
        best = box.inside(x * xp.exp(-z / w))
        return (x - best) * (z - w) - w * best * xp.log(best / x)
