"""An exact line search, for the methods that minimise along a direction."""

from collections.abc import Callable
from typing import Any, NamedTuple

from gramian_backend import Array, Backend

# Enough to find the magnitude of a step, and then halve its bracket to about six digits.
MOST_TRIALS = 40
# A trial is at most this many times the last, or it may jump over a minimum and a hump beyond it.
MOST_GROWTH = 8.0
# A function that still falls this far out has no minimum worth finding in one step.
LONGEST_TRIAL = 1e6


class _Bracket(NamedTuple):
    count: Any
    low: Array
    high: Array
    """+inf until the slope has been seen to turn."""
    step: Array
    slope: Array


def minimise_along(
    backend: Backend,
    slope: Callable[[Array], Array],
    first_slope: Array,
    first: Array,
    accuracy: float,
) -> Array:
    """A step t > 0 where a function's slope has shrunk to `accuracy` of its first, negative one.

    It tries `first` first. Slopes keep their digits where differences of values would have none.
    """
    xp = backend.xp

    def unfinished(now: _Bracket) -> Array:
        return ~(abs(now.slope) <= accuracy * abs(first_slope)) & (now.count < MOST_TRIALS)

    def narrow(now: _Bracket) -> _Bracket:
        falling = now.slope < 0
        low, high = xp.where(falling, now.step, now.low), xp.where(falling, now.high, now.step)
        # Until both ends are known the step changes ever faster, to reach any magnitude soon.
        between = xp.where(low > 0, xp.sqrt(low * high), high * xp.minimum(high, 0.5))
        step = xp.where(
            xp.isinf(high), low * xp.minimum(xp.maximum(low / first, 2.0), MOST_GROWTH), between
        )
        step = xp.minimum(step, LONGEST_TRIAL)
        return _Bracket(now.count + 1, low, high, step, slope(step))

    found = backend.while_loop(
        unfinished, narrow, _Bracket(0, 0 * first, xp.inf * first, first, slope(first))
    )
    return xp.where(found.slope <= accuracy * abs(first_slope), found.step, found.low)
