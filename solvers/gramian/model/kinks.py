"""A slope at the isolated points where a formula for it gives NaN, as a norm's does at zero."""

from collections.abc import Callable
from typing import Any

from gramian.model.box import Box
from gramian_backend import Array, Backend

# A move off such a point, relative and absolute: too small to matter, and too large to round away.
NUDGE, LEAST_NUDGE = 1e-11, 1e-14


def uneven(backend: Backend, n: int) -> Array:
    """Numbers between a half and one, with no pattern that a model's own could cancel."""
    xp = backend.xp
    return (3 + xp.cos(xp.arange(1, n + 1, dtype=xp.float64, device=backend.device) ** 2)) / 4


def evaluated(first_order: Callable[[Array], Any], box: Box, x: Array) -> tuple[Array, Array]:
    """The value and the gradient, strictly inside the box.

    Where only the gradient is NaN, it is the mean of those on either side. That is the gradient if
    f is smooth, as a squared norm is, and otherwise a subgradient.
    """
    backend, xp, n = box.backend, box.backend.xp, x.shape[0]
    x = box.inside(x)
    value, gradient = first_order(x)

    def mean_beside() -> Array:
        nudge = (NUDGE * abs(x) + LEAST_NUDGE) * uneven(backend, n)
        sides = box.inside(xp.stack([x - nudge, x + nudge]))
        return xp.mean(backend.map(lambda side: first_order(side)[1], sides), axis=0)

    lacking = xp.any(xp.isnan(gradient[:n]) & ~box.fixed) | xp.any(xp.isnan(gradient[n:]))
    return value, backend.cond(xp.isfinite(value) & lacking, mean_beside, lambda: gradient)
