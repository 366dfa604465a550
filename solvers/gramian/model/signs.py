"""The cone of the bounds, on which a homogeneous function lives."""

from gramian.model.box import Box
from gramian_backend import Array


def cone_of(box: Box) -> Box:
    """Every point whose signs the bounds allow."""
    xp, zero = box.backend.xp, box.backend.xp.zeros_like(box.low)
    low, high = xp.where(box.low < 0, -xp.inf, zero), xp.where(box.high > 0, xp.inf, zero)
    return Box(box.backend, low, high)


def beyond_cone(box: Box) -> Box:
    """The bounds that say more than a sign. The others become infinite."""
    xp = box.backend.xp
    low, high = xp.where(box.low == 0, -xp.inf, box.low), xp.where(box.high == 0, xp.inf, box.high)
    return Box(box.backend, low, high)


def signs(box: Box) -> Array:
    """The sign that each variable must have; zero where it may have both, or neither."""
    xp = box.backend.xp
    return xp.astype(box.high > 0, xp.float64) - xp.astype(box.low < 0, xp.float64)


def generic_point(box: Box) -> Array:
    """A point inside the cone whose entries are near one in size, and no two alike."""
    xp, backend = box.backend.xp, box.backend
    index = xp.arange(1, box.low.shape[0] + 1, dtype=xp.float64, device=backend.device)
    return xp.where(box.high > 0, 1.0, signs(box)) * (1 + xp.cos(index) / 2)
