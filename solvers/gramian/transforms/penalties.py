"""Finding the costs that stand for "never": forbidden pairs, and big-M penalties on slacks.

Such a cost says nothing about the size of the multipliers. A method that began at its scale would
leave parts of that size in y, along dependent rows, whose rounding would swamp every other cost.
So the objective's weight and the start leave penalties out. If one has to be paid after all, the
multipliers grow to it, as they do to any solution that is larger than the start.
"""

from gramian.model.box import Box
from gramian.transforms.equilibration import Scales
from gramian.transforms.slopes import Slopes
from gramian_backend import Array, Matrix

# Penalties are at least this many times as steep as the next cost below them.
GAP = 1e4
# A variable with no bound is taken to reach this many times as far as any row asks.
REACH = 1e6
# A row counts as met within this share of that distance, which is above the rounding in the test.
SHORTFALL = 1e-12


def find_penalties(A: Matrix, scales: Scales, sides: Box, box: Box, slopes: Slopes) -> Array:
    """A mask of the variables above the lowest gap in steepness that each row can do without."""
    backend, xp, (rows, columns) = box.backend, box.backend.xp, scales
    steepness, ends = slopes.steepness(columns), box.lowest(slopes.gradient)
    if steepness.shape[0] < 2:
        return steepness < 0
    ranked, floor = (
        xp.sort(steepness, stable=False),
        xp.max(xp.where(slopes.steady, 0.0, steepness)),
    )
    below, above = ranked[:-1], ranked[1:]
    gaps = xp.where((below > 0) & (below >= floor) & (above >= GAP * below), above, xp.inf)

    def needed(level: Array) -> Array:
        """Whether some row cannot be met while the variables from this level up stay at rest."""
        resting = steepness >= level
        x = xp.where(resting, ends, box.clip(xp.zeros_like(ends)))
        Ax = A.matvec(x)
        shortfall = rows * (sides.clip(Ax) - Ax)
        far = REACH * xp.max(xp.concat([abs(shortfall), xp.zeros_like(ends[:1])]))
        up, down = (
            xp.where(resting, 0.0, xp.minimum(room, far * columns))
            for room in (box.high - x, x - box.low)
        )
        span, lean = rows * A.absolute().matvec(up + down), rows * A.matvec(up - down)
        return xp.any(abs(shortfall) > (span + xp.sign(shortfall) * lean) / 2 + SHORTFALL * far)

    def rejected(level: Array) -> Array:
        return backend.cond(xp.isfinite(level), lambda: needed(level), lambda: level < 0)

    def next_gap(level: Array) -> Array:
        return xp.min(xp.where(gaps > level, gaps, xp.inf))

    return steepness >= backend.while_loop(rejected, next_gap, xp.min(gaps))
