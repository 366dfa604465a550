"""Choosing the few knots that show a separable function best."""

from typing import Any

from gramian.model.box import Box
from gramian.model.term import Term
from gramian_backend import Array


def even(box: Box, segments: int) -> Array:
    """The knots of equal segments. Rounding does not move the last one off the end."""
    xp, shares = box.backend.xp, box.backend.asarray([[k / segments] for k in range(segments + 1)])
    return xp.where(shares < 1, box.low + shares * (box.high - box.low), box.high)


def exchanged(f: Term, knots: Array, offered: Array, kept: Array) -> Array:
    """The knots, after each offered point has taken the place of the one that matters least.

    A knot matters by how far below its neighbours' chord it lies, so one on a kink stays and one on
    a straight piece goes. The two ends stay, and so do the points in `kept`.
    """
    backend, xp = f.backend, f.backend.xp
    offered = xp.minimum(xp.maximum(xp.concat([kept, offered]), knots[0, :]), knots[-1, :])
    points = xp.concat([knots, offered])
    # Each knot travels with its value, as the two layers of one array.
    pairs = xp.stack([points, f.along_axes(kept[0, :], points)])
    count = knots.shape[0]
    index = xp.arange(count + 1, device=backend.device)[:, None]

    def exchange(now: tuple[Any, Array]) -> tuple[Any, Array]:
        turn, old = now
        new = pairs[:, turn, None, :]
        place = xp.count_nonzero(old[0, 1:-1, :] < new[0, 0, :], axis=0) + 1
        before, after = xp.concat([old, new], axis=1), xp.concat([new, old], axis=1)
        both = xp.where(index < place, before, xp.where(index == place, new, after))
        u, values = both[0, ...], both[1, ...]
        left, right = u[1:-1, :] - u[:-2, :], u[2:, :] - u[1:-1, :]
        chord = (right * values[:-2, :] + left * values[2:, :]) / (left + right)
        depth = chord - values[1:-1, :]
        stays = xp.any(u[1:-1, :] == kept[:, None, :], axis=0) | ~xp.isfinite(depth)
        depth = xp.where((left > 0) & (right > 0), xp.where(stays, xp.inf, depth), -xp.inf)
        dropped = xp.argmin(depth, axis=0) + 1
        return turn + 1, xp.where(index[:-1, :] < dropped, both[:, :-1, :], both[:, 1:, :])

    first = count, pairs[:, :count, :]
    return backend.while_loop(lambda now: now[0] < points.shape[0], exchange, first)[1][0, ...]
