"""Starting as if no penalty will be paid, and again at the size of the least if one must be.

`transforms.penalties` says why. While a penalty is out of the multipliers' reach, its variable
stays so near its bound that the product w·z is like any other.
"""

from gramian.ipm.variables import Variables
from gramian.ipm.work import Work
from gramian.transforms.penalties import GAP
from gramian_backend import Array


def priced_out(work: Work, point: Variables, level: Array | float) -> Variables:
    """The point with its products `level` times as large, and each penalty in its multiplier."""
    bounds, xp, n, penalties = work.bounds, work.backend.xp, work.n, work.scaling.penalties
    pressure = xp.maximum(bounds.signs * work.on_columns(penalties), 0.0)
    usual = bounds.mean(xp.where(pressure > 0, xp.minimum(point.z, 1.0), point.z))
    z = xp.where(pressure > 0, level * usual + pressure, level * point.z)
    room = xp.minimum(level * point.w * point.z / z, (bounds.box.high - bounds.box.low) / 2)
    w = xp.where(pressure > 0, room, point.w)

    near = xp.sum(xp.where(pressure > 0, bounds.ends + bounds.signs * w, 0.0), axis=0)
    x = xp.where(penalties == 0, point.v[:n], near[:n])
    x = work.inside(work.model.f.domain(work.model.box), x, xp.zeros_like(x), point.v[:n])
    v = xp.concat([x, point.v[n:]])
    return Variables.of(work, v, point.y, xp.where(bounds.hard, bounds.distances(v), w), z)


def next_level(work: Work, level: Array) -> Array:
    """The largest penalty in the next cluster above `level`; zero if there is none."""
    xp, sizes = work.backend.xp, abs(work.scaling.penalties)
    least = xp.min(xp.where(sizes > level, sizes, xp.inf))
    return xp.max(xp.where((sizes > level) & (sizes < GAP * least), sizes, 0.0))
