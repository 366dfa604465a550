"""The one proof that a function is not convex: three values on a line, the middle one too high.

Derivatives only say where to look. They mislead at a kink, and when they come from differences.
Values have errors too, whose size the user's code hides. But noise and jumps show from one knot of
a fine grid to the next, while a true bulge builds up over many.
"""

from typing import NamedTuple

from gramian.model.box import EPSILON, Box
from gramian.model.term import Term
from gramian_backend import Array

# A segment is cut into this many intervals. A parabola's bulge is then 512 second differences.
INTERVALS = 64
# Errors of either sign could fake a bulge of about one second difference. It must be this many.
MARGIN = 4.0
# The least error in a value, as a share of its size.
ROUNDING = 16 * EPSILON
# Along a direction of negative curvature, segments reach these shares of the size of x.
REACHES = (1.0, 3e-2, 1e-3)


class Survey(NamedTuple):
    """What f's values show on a segment."""

    bulges: Array
    """Whether f rises above one of its chords, by more than its errors explain."""
    noise: Array
    """A difference of values that is below this means nothing."""


def survey(f: Term, start: Array, end: Array) -> Survey:
    """Find the highest bulge on a grid, and then measure it on a grid of its own."""
    backend, xp = f.backend, f.backend.xp
    shares = backend.asarray([k / INTERVALS for k in range(INTERVALS + 1)])

    def values(first: Array | float, last: Array | float) -> Array:
        knots = first + shares * (last - first)
        found = backend.map(lambda t: f.evaluate(start + t * (end - start))[0], knots)
        return xp.where(xp.isfinite(found), found, xp.nan)

    def bulges(v: Array, span: int) -> Array:
        heights = v[span:-span] - (v[: -2 * span] + v[2 * span :]) / 2
        return xp.where(xp.isnan(heights), 0.0, heights)

    def noise(v: Array) -> Array:
        sizes = xp.where(xp.isnan(v), 0.0, abs(v))
        return MARGIN * xp.maximum(2 * xp.max(abs(bulges(v, 1))), ROUNDING * xp.max(sizes))

    coarse, spans = values(0.0, 1.0), [2**k for k in range(INTERVALS.bit_length() - 1)]
    highest = xp.argmax(xp.concat([bulges(coarse, span) for span in spans]), keepdims=True)
    firsts = xp.concat([shares[: -2 * span] for span in spans])
    lasts = xp.concat([shares[2 * span :] for span in spans])
    fine = values(xp.take(firsts, highest), xp.take(lasts, highest))
    height = bulges(fine, INTERVALS // 2)[0]
    return Survey((height > noise(fine)) & ~xp.any(xp.isnan(fine)), noise(coarse))


def bulges_along(f: Term, box: Box, x: Array, direction: Array) -> Array:
    """Whether f is proved not to be convex on the line through x, within the box."""
    backend, xp = f.backend, f.backend.xp
    d = direction * ((1 + xp.max(abs(x))) / xp.max(abs(direction)))

    def bulges(reach: Array) -> Array:
        start, end = (
            x + side * xp.minimum(box.room(x, side * d), 1.0) * reach * d for side in (-1, 1)
        )
        return survey(f, start, end).bulges

    return xp.any(backend.map(bulges, backend.asarray(REACHES)))
