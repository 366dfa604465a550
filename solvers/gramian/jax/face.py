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
    lifted_rows: Array
    lifted_columns: Array

    @classmethod
    def at(cls, work: Work, point: Point, closing: Array) -> "Face":
        """`closing` is the trend, which says little of a point that was proved at once."""
        scaling, bounds, lowering = work.scaling, work.bounds, work.lowering
        (n,), (m,), y = point.x.shape, point.y.shape, lowering.dual(point.y)
        u = scaling.primal(lowering.primal(point.x))
        z = scaling.weight * scaling.columns * jnp.pad(point.z, (0, lowering.count))
        slack = bounds.distances(jnp.concat([u, work.model.A.matvec(u)]))
        pressure = jnp.maximum(bounds.signs * jnp.concat([z, scaling.dual(y)]), 0.0)
        pressed, loose = pressure > DECISIVE * abs(slack), slack > DECISIVE * pressure
        active = (bounds.present > 0) & (pressed | (closing & ~loose))
        own = jnp.concat([active[:, :n], active[:, work.n : work.n + m]], axis=1)
        rows, columns = scaling.rows, scaling.columns
        return cls(own, rows[:m], columns[:n], scaling.weight, rows[m:], columns[n:])


def closing(before: Variables, after: Variables) -> Array:
    """Tapia's indicator: as w·z vanishes, one factor settles and the other does the vanishing.

    Unlike a comparison of w with z, it does not depend on units.
    """
    return jnp.log(before.w / after.w) > abs(jnp.log(after.z / before.z))


def in_doubt(work: Work, point: Variables, closing: Array) -> Array:
    """Whether the trend contradicts the sizes of w and z at a bound where it would decide."""
    close = abs(jnp.log(point.w / point.z)) < math.log(DECISIVE)
    return jnp.any((work.bounds.present > 0) & close & (closing != (point.w < point.z)))
