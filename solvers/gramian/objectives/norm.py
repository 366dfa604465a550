"""cᵀx + ‖x[indices]‖₂."""

from typing import Any, ClassVar

import numpy as np

from gramian import inputs, labels
from gramian.errors import InputError
from gramian.model.box import HAIR, Box
from gramian.model.cone import Epigraph
from gramian.model.groups import Groups
from gramian.model.hessians import Grouped, Hessian
from gramian.model.second_order import SecondOrder
from gramian.model.term import Term
from gramian.objectives.base import Objective
from gramian.objectives.linear import LinearTerm
from gramian.objectives.split import SplitTerm
from gramian_backend import Array, tree
from gramian_backend.generic import to_numpy


class Norm(Objective):
    """cᵀx + ‖x[indices]‖₂. The optimum may lie at the kink, where x[indices] is zero.

    Parameters
    ----------
    c
        A cost for every variable.
    indices
        The variables under the norm, each once: whole numbers, a slice or a mask, as in NumPy.

    Examples
    --------
    >>> import gramian as gm
    >>> round(gm.solve(gm.Problem(gm.Norm([0, 0, 1], [0, 1]), [[3, 4, 1]], [10])).fun, 6)
    2.0
    """

    array_names = ("c",)

    def __init__(self, c: Any, indices: Any) -> None:
        self.c = inputs.as_vector("c", c)
        self.indices = _as_indices(indices, self.c.size)
        # The labels of a mask are the variables'. Those of a list of numbers are not.
        mask = labels.of_vector("indices", indices)
        mask = mask if mask and to_numpy(indices).dtype == bool else []
        self.labels = labels.agreed(*labels.of_vector("c", c), *mask)

    @property
    def size(self) -> int:
        return self.c.size

    def check_sense(self, maximize: bool) -> None:
        if maximize:
            raise InputError(
                "maximize: Norm is convex, so it can only be minimised. To maximise "
                "cᵀx − ‖x[indices]‖, minimise gm.Norm(-c, indices)."
            )

    def load(self, box: Box, order: int) -> Term:
        backend, numbers = box.backend, np.full(self.size, -1)
        numbers[self.indices] = 0
        return NormTerm(backend.asarray(self.c), Groups.of(backend, numbers), backend)


def _as_indices(value: Any, n: int) -> Any:
    inputs.require_known("indices", value)
    if isinstance(value, slice):
        return np.arange(n)[value]
    if value is None or isinstance(value, int | np.integer):
        raise InputError(
            f"indices: expected a list of variables, got {value}. For all, pass range({n})."
        )
    numbers = inputs.as_vector("indices", sorted(value) if isinstance(value, set) else value)
    if not isinstance(value, set) and to_numpy(value).dtype == bool:
        if numbers.size != n:
            raise InputError(f"indices is a mask of {numbers.size} entries, but c has {n}.")
        return np.flatnonzero(numbers)
    if (bad := (numbers % 1 != 0) | (numbers < -n) | (numbers >= n)).any():
        k = int(bad.argmax())
        raise InputError(
            f"indices[{k}] is {numbers[k]:g}, but c has {n} entries. "
            f"It must be a whole number from 0 to {n - 1}."
        )
    indices = numbers.astype(np.int64) % n
    if (repeated := np.bincount(indices) > 1).any():
        raise InputError(f"indices names x[{repeated.argmax()}] more than once. List it once.")
    return indices


@tree
class NormTerm(SplitTerm):
    """cᵀx plus the norm of each group."""

    overhead: ClassVar[float] = 0.5
    power: ClassVar[int] = 2

    def term(self, shares: Array) -> Array:
        return shares * shares / 2

    def slopes(self, shares: Array) -> Array:
        return shares

    def best_shares(self, gains: Array) -> Array:
        return gains

    def profits(self, sizes: Array) -> Array:
        return sizes - 1

    def floor(self) -> Array:
        return self.c

    def supporting(self, shares: Array) -> Array:
        return shares / self.backend.xp.maximum(self.groups.spread(self.sizes(shares)), 1.0)

    def domain(self, box: Box) -> Box:
        return box.opened()

    def split(self) -> tuple[Term, tuple[Epigraph, ...]]:
        costs = LinearTerm(self.c, self.backend.xp.zeros_like(self.c[0]), self.backend)
        return costs, (SecondOrder.on(self.groups),)

    def hessian(self, x: Array) -> Hessian:
        xp, size = self.backend.xp, self.sizes(x)
        # At the kink there is none, and a first guess at the solution needs none.
        own = self.groups.masked(self.groups.spread(xp.where(size > HAIR, 1 / xp.sqrt(size), 0.0)))
        return Grouped(own, self.shares(x), xp.zeros_like(size), self.groups)

    def along_axes(self, x: Array, points: Array) -> Array:
        xp, size, move = self.backend.xp, self.groups.spread(self.sizes(x)), points - x
        moved = xp.sqrt(xp.maximum(size * size - x * x, 0.0) + points * points)
        return move * (self.c + self.groups.masked((points + x) / (moved + size + HAIR)))
