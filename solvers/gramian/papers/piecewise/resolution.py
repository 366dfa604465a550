"""How finely the slopes of a separable function can place its minimum in float64.

On a grid of size s, a slope is off by the rounding in f over s. That moves a minimum by as far as
the slope takes to change that much.
"""

import math

from gramian.model.box import EPSILON
from gramian.model.form import Form
from gramian_backend import Array

# A term's bend is looked for at these multiples of ε.
SCALES = tuple(4.0**k for k in range(14))
# A bend shows once it is this many times the error in a slope.
VISIBLE = 8.0
# From one scale to the next, a smooth bend grows by less than this. A kink's appears all at once.
GRADUAL = 1e5


def limits(model: Form, x: Array, distance: float, reach: int) -> tuple[float, float]:
    """The size of x, and the least ε for terms that bend as much as they rise. `reach` is nΔ."""
    backend, distance = model.backend, distance if distance < math.inf else 1.0
    size, length = backend.to_host(backend.compile(_lengths)(model, x, distance)).tolist()
    return size, math.sqrt(2 * reach * EPSILON * max(size, distance) * max(size, length))


def _lengths(model: Form, x: Array, distance: float) -> Array:
    """The size of x, and the distance over which the largest term changes by its own size."""
    xp, fixed = model.backend.xp, model.box.fixed
    size = xp.max(xp.where(fixed, 0.0, abs(x)))
    move = xp.maximum(size, distance)
    values = model.f.along_axes(x, model.box.clip(xp.stack([x, x - move, x + move])))
    change = abs(values[1:, :] - values[0, :])
    change = xp.max(xp.where(xp.isfinite(change), change, 0.0))
    largest = xp.max(xp.where(fixed, 0.0, abs(values[0, :])))
    return xp.stack([size, xp.where(change > 0, move * largest / change, 0.0)])


def doubt(model: Form, x: Array, s: float, accuracy: Array, epsilon: float) -> Array:
    """The error in the slope of each term that is curved, but too flat to show it within ε.

    Its sign varies from term to term. Straight terms get none: where they tie, any x is optimal.
    """
    backend, xp, box = model.backend, model.backend.xp, model.box
    here = model.f.along_axes(x, x[None, :])
    error = (EPSILON * abs(here[0, :]) + accuracy) / s

    def flat_on(side: int) -> Array:
        lengths = side * epsilon * backend.asarray(SCALES)[:, None]
        near, far = (model.f.along_axes(x, box.clip(x + k * lengths)) for k in (1, 2))
        within = box.clip(x + 2 * lengths) == x + 2 * lengths
        bends = xp.where(within, (far - 2 * near + here) / abs(lengths) / error, 0.0)
        first = xp.min(xp.where(bends > VISIBLE, bends, xp.inf), axis=0)
        return (bends[0, :] <= VISIBLE) & (first < GRADUAL * VISIBLE)

    uneven = xp.cos(xp.arange(1, x.shape[0] + 1, dtype=xp.float64, device=backend.device) ** 2)
    return xp.where(flat_on(-1) | flat_on(1), VISIBLE * error * uneven, 0.0)
