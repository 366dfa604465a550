"""Which bounds hold at the optimum. An interior point method only comes near them."""

import math
from typing import NamedTuple

from gramian.ipm.variables import Variables
from gramian.ipm.work import Work
from gramian.verify import Point
from gramian_backend import Array
from gramian_backend.jax_import import jnp

# In the method's units, a slack or multiplier that is this many times the other needs no trend.
DECISIVE = 1e6


class Face(NamedTuple):
    """What derivatives need beside the solution: the bounds that hold, and the method's scales."""

    active: Array
    """For the bounds on (x, A x), in two rows: lower, then upper."""
    rows: Array
    columns: Array
    weight: Array

    @classmethod
    def at(cls, work: Work, point: Point, closing: Array) -> "Face":
        """`closing` is the trend, which says little of a point that was proved at once."""
        scaling, bounds = work.scaling, work.bounds
        u, z = scaling.primal(point.x), scaling.weight * scaling.columns * point.z
        slack = bounds.distances(jnp.concat([u, work.model.A.matvec(u)]))
        pressure = jnp.maximum(bounds.signs * jnp.concat([z, scaling.dual(point.y)]), 0.0)
        pressed, loose = pressure > DECISIVE * abs(slack), slack > DECISIVE * pressure
        active = (bounds.present > 0) & (pressed | (closing & ~loose))
        return cls(active, scaling.rows, scaling.columns, scaling.weight)


def closing(before: Variables, after: Variables) -> Array:
    """Tapia's indicator: as w·z vanishes, one factor settles and the other does the vanishing.

    Unlike a comparison of w with z, it does not depend on units.
    """
    return jnp.log(before.w / after.w) > abs(jnp.log(after.z / before.z))


def in_doubt(work: Work, point: Variables, closing: Array) -> Array:
    """Whether the trend contradicts the sizes of w and z at a bound where it would decide."""
    close = abs(jnp.log(point.w / point.z)) < math.log(DECISIVE)
    return jnp.any((work.bounds.present > 0) & close & (closing != (point.w < point.z)))
