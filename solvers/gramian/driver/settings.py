"""Every number by which the driver stops a run or doubts its answer."""

import math
from typing import NamedTuple

from gramian_backend import Array

# A method has stalled when this share of its default iterations has passed without progress.
PATIENCE = 0.15
# An iteration that cuts the method's merit to this share is no prelude to a conflict or a ray.
CALM = 0.3
# With fewer rows plus columns a step is over in a moment, so a time limit lets it finish.
LONG_STEPS_FROM = 1000
# A step raises the alarm when it is within about one part in this many of being a certificate. Only
# one feasible problem of the public collections comes that near, and infeasible ones soon do.
ALARM = 100.0
# So it does if meeting the rows would move x this many times as far as their misses call for.
DETOUR = 1e4
# An x has run away beyond MODEST + RUNAWAY·(its size at the start). Up to MODEST, the rounding that
# it brings to a row is too small to hide a plain miss.
MODEST, RUNAWAY = 1e6, 10.0


class Criteria(NamedTuple):
    """The monitor's termination criteria. The first two may be tracers."""

    tol: Array | float
    max_iter: Array | float = math.inf
    patience: float = math.inf
    """This many iterations without progress are a stall."""
    min_iter: int = 1
    """The start is not final, because a first step is what checks the curvature."""
    polishing: int = 2
    """A small gap can hide errors that cancel, and fixes x only to its square root where f is
    curved. So this many iterations may follow a proved point, until its error is within tol."""
    repairing: int = 8
    """And this many, while it plainly misses a row."""
    searched_alarm: int = 2
    """One alarm may be chance, so it is this one that an LP answers. A run spends just the one."""
    reduction: float = 0.9
    """It is progress when the error or the merit falls below this share of its least so far."""
    descent: float = 1e-4
    """So is a fall of f by this share, at a feasible point."""
    feasible: float = 1e-4
    """The residual below which values of f can be compared."""
    far: float = 1e-2
    """Errors above this say little, so such points are ranked by residual and then by f."""
    divergence: float = 1e18
    """An objective that has fallen to this many times its first size is running away."""
