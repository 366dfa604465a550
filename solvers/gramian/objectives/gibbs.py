"""Σ xⱼ (cⱼ + log(xⱼ / the total of j's phase)), the free energy of a mixture."""

from typing import Any, ClassVar

import numpy as np

from gramian import inputs, labels
from gramian.errors import InputError
from gramian.inputs import Axis
from gramian.model.box import HAIR, Box
from gramian.model.groups import Groups
from gramian.model.hessians import Grouped, Hessian
from gramian.model.term import Term
from gramian.objectives.base import OnOrthant
from gramian.objectives.split import SplitTerm
from gramian_backend import Array, tree

# No share is above one. Far beyond that, only the order of the gains matters, and not overflow.
LARGEST_GAIN = 300.0


class Gibbs(OnOrthant):
    """Σ xⱼ (cⱼ + log(xⱼ / the total of j's phase)), for x ≥ 0. A phase may vanish.

    Parameters
    ----------
    c
        Each species' standard free energy over RT, with the logarithm of the pressure for a gas.
    phases
        Each variable's phase number, from 0 up. By default there is one phase. A variable that is
        alone in its phase is a pure substance, and costs cⱼxⱼ.

    Examples
    --------
    >>> import gramian as gm
    >>> gm.solve(gm.Problem(gm.Gibbs([0, 0, -0.5], [0, 0, 1]), [[1, 1, 1]], [2])).x.round(6)
    array([1., 1., 0.])
    """

    array_names = ("c",)

    def __init__(self, c: Any, phases: Any = None) -> None:
        self.labels = labels.agreed(*labels.of_vector("c", c), *labels.of_vector("phases", phases))
        self.c = inputs.as_vector("c", c)
        inputs.require_known("phases", phases)
        numbers = inputs.as_vector(
            "phases", 0 if phases is None else phases, Axis("column", self.c.size)
        )
        if (bad := (numbers % 1 != 0) | (numbers < 0) | (numbers >= 2.0**53)).any():
            j = int(bad.argmax())
            raise InputError(
                f"phases[{j}] is {numbers[j]:g}. It must be a whole number from 0 to 2⁵³; give a "
                "pure substance a number of its own."
            )
        self.phases = numbers.astype(np.int64)

    @property
    def size(self) -> int:
        return self.c.size

    def check_sense(self, maximize: bool) -> None:
        if maximize:
            raise InputError(
                "maximize: Gibbs is convex, and an equilibrium minimises it. Drop maximize=True."
            )

    def load(self, box: Box, order: int) -> Term:
        _, phases, species = np.unique(self.phases, return_inverse=True, return_counts=True)
        mixtures = np.where(species > 1, np.cumsum(species > 1) - 1, -1)
        backend = box.backend
        return GibbsTerm(backend.asarray(self.c), Groups.of(backend, mixtures[phases]), backend)


@tree
class GibbsTerm(SplitTerm):
    """Its groups are the phases of more than one species."""

    overhead: ClassVar[float] = 1.0
    power: ClassVar[int] = 1

    def term(self, shares: Array) -> Array:
        return shares * (self.slopes(shares) - 1)

    def slopes(self, shares: Array) -> Array:
        xp = self.backend.xp
        return xp.log(xp.maximum(shares, HAIR))

    def best_shares(self, gains: Array) -> Array:
        xp = self.backend.xp
        return xp.exp(xp.minimum(gains, LARGEST_GAIN))

    def profits(self, sizes: Array) -> Array:
        return self.slopes(sizes)

    def floor(self) -> Array:
        ones = self.backend.xp.ones_like(self.c)
        return self.evaluate(ones)[1] - self.groups.masked(ones)

    def hessian(self, x: Array) -> Hessian:
        xp, groups = self.backend.xp, self.groups
        roots = xp.sqrt(xp.maximum(x, HAIR))
        rigidity = xp.zeros_like(self.sizes(x))
        return Grouped(groups.masked(1 / roots), groups.masked(roots), rigidity, groups)

    def along_axes(self, x: Array, points: Array) -> Array:
        xp, total = self.backend.xp, self.groups.spread(self.sizes(x)) + HAIR
        others = xp.maximum(total - x, 0.0)
        dilution = xp.where(others > 0, others * xp.log1p((points - x) / total), 0.0)
        mixing = points * self.slopes(points / (others + points + HAIR)) - dilution
        return self.c * (points - x) + self.groups.masked(mixing)
