"""Which iterate is the best, and when a run has stalled or may end.

The host's loop applies these rules to Python floats, with NumPy as `xp`, and `gramian.jax` applies
them to tracers.
"""

import math
from typing import Any, NamedTuple

from gramian.verify import Metrics
from gramian_backend import Array

# A method has stalled when this share of its default iterations has passed without progress.
PATIENCE = 0.15
# What counts as progress: a tenth off the best error or merit so far.
PROGRESS = 0.9
# So does a fall of f by this share, at a point whose residual is smaller than that.
DESCENT = 1e-4
# An objective that has fallen to this many times its first size is running away.
DIVERGENCE = 1e18
# Errors above this say little, so such points are ranked by feasibility and then by f.
FAR_FROM_OPTIMAL = 1e-2
# A small gap can hide errors that cancel, and fixes x only to its square root where f is curved.
# So a proved point may be followed by this many iterations, until every condition is within tol.
POLISHING = 2


def rank(xp: Any, metrics: Metrics) -> tuple[Array, Array, Array]:
    """Of two iterates that are both proved or both not, the better has the lesser tuple."""
    nearness = xp.minimum(metrics.error, FAR_FROM_OPTIMAL), xp.maximum(metrics.residual, DESCENT)
    return *nearness, metrics.fun


def is_finite(xp: Any, metrics: Metrics, merit: Array) -> Array:
    return xp.isfinite(metrics.fun) & xp.isfinite(metrics.error) & xp.isfinite(merit)


class Progress(NamedTuple):
    """Tells a method that is slow from one that has stalled or diverged."""

    error: Array
    merit: Array
    fun: Array
    floor: Array
    idle: Array
    """The iterations since the last that lowered one of the first three."""

    @classmethod
    def at_start(cls, xp: Any, metrics: Metrics, merit: Array) -> "Progress":
        floor = -DIVERGENCE * xp.maximum(1.0, abs(metrics.fun))
        return cls(metrics.error, merit, math.inf, floor, 0)

    def after(self, xp: Any, metrics: Metrics, merit: Array) -> "Progress":
        fun, error = metrics.fun, metrics.error
        nearer, lower = error < PROGRESS * self.error, merit < PROGRESS * self.merit
        # Far from the optimum, Newton's method lowers f steadily while its gradient stays large.
        descends = (metrics.residual < DESCENT) & (fun + DESCENT * abs(fun) < self.fun)
        return Progress(
            xp.where(nearer, error, self.error),
            xp.where(lower, merit, self.merit),
            xp.where(descends, fun, self.fun),
            self.floor,
            xp.where(nearer | lower | descends, 0, self.idle + 1),
        )

    def has_ended(self, metrics: Metrics, patience: float) -> Array:
        return (self.idle >= patience) | (metrics.fun < self.floor)
