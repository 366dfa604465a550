"""A separable function made piecewise linear around a point."""

from gramian.model.box import Box
from gramian.model.form import Form
from gramian_backend import Array, tree

# No segment's cost is taken to be more than this many times the size of f. Beside a singularity or
# an overflow, the true cost would leave the LP no digits for the segments that matter.
STEEPEST = 1e8
# A bound within this many times the size of x is used as it is. One beyond counts as none,
NEAR_BOUND = 1e4
# and the first box ends this many times the size of x away.
FIRST_REACH = 4.0


@tree
class Grid:
    """k segments for each variable: k + 1 rising knots around `centre`, and the slopes between."""

    centre: Array
    knots: Array
    slopes: Array

    @classmethod
    def of(cls, model: Form, centre: Array, knots: Array) -> "Grid":
        """The secants of f along the axes through `centre`. Knots beyond a bound move onto it."""
        knots = model.box.clip(knots)
        values = model.f.along_axes(centre, knots)
        return cls.from_rises(model, centre, knots, values[1:, :] - values[:-1, :])

    @classmethod
    def from_rises(cls, model: Form, centre: Array, knots: Array, rises: Array) -> "Grid":
        xp, widths = model.backend.xp, knots[1:, :] - knots[:-1, :]
        most = STEEPEST * (1 + abs(model.f.evaluate(centre)[0])) / (knots[-1, :] - knots[0, :])
        # Where f is not finite it counts as a wall.
        wall = xp.where(knots[1:, :] + knots[:-1, :] > 2 * centre, most, -most)
        slopes = xp.where(
            xp.isfinite(rises), xp.minimum(xp.maximum(rises / widths, -most), most), wall
        )
        return cls(centre, knots, xp.where(widths > 0, slopes, 0.0))


def size_of(model: Form, x: Array) -> Array:
    """For each variable, a length beside which others are large or small."""
    return abs(x) + model.backend.xp.mean(abs(x)) + 1


def first_box(model: Form, x: Array) -> Box:
    """The bounds, with finite ones around x where there are none near."""
    xp, box, size = model.backend.xp, model.box, size_of(model, x)
    low = xp.where(x - box.low <= NEAR_BOUND * size, box.low, x - FIRST_REACH * size)
    high = xp.where(box.high - x <= NEAR_BOUND * size, box.high, x + FIRST_REACH * size)
    return Box(model.backend, low, high)
