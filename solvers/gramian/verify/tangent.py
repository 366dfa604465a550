"""A probe of the tangent on which the bound for a user's function rests."""

from typing import Any, NamedTuple

from gramian.model import chords
from gramian.model.form import Form
from gramian.verify.feasibility import misses
from gramian.verify.settings import CERTIFICATE_MARGIN, UNDERCUT
from gramian_backend import Array

# The way to a probe below the tangent is surveyed for this many of them at most, the lowest first.
MOST_SURVEYS = 6


class Undercut(NamedTuple):
    """What the probe has found."""

    crosses: Array
    """f falls below its tangent, so the bound is void. The gradient may be at fault."""
    bulges: Array
    """f rises above a chord, so it is not convex, whatever its gradient is."""


class _Surveys(NamedTuple):
    count: Any
    depths: Array
    found: Undercut


def undercuts_tangent(model: Form, x: Array, directions: Array) -> Undercut:
    """Whether f falls below its tangent at x somewhere along these directions, and why.

    This cannot prove convexity, but it exposes a local minimum of many a function that is not
    convex, and a gradient that does not belong to f. No test depends on the units of f.
    """
    backend, xp = model.backend, model.backend.xp
    value, gradient = model.f.evaluate(x)
    probes = model.box.shrunk(abs(directions) / 100).clip(x + directions * (1 + abs(x)))

    def depth(probe: Array) -> Array:
        there, slope_there = model.f.evaluate(probe)
        move = probe - x
        rise, rise_there = (xp.where(move == 0, 0.0, g * move) for g in (gradient, slope_there))
        allowed = UNDERCUT * xp.sum(abs(rise) + abs(rise_there)) + CERTIFICATE_MARGIN * abs(value)
        below = value + xp.sum(rise) - there
        # Where the value has not moved at all, the slope is too small for it to show.
        return xp.where((below > allowed) & (there != value), below, 0.0)

    def within_rows() -> Array:
        """Inequality rows may be what keeps x where f is convex."""
        allowed = xp.where(model.rows.fixed, xp.inf, misses(model, x))
        within = backend.map(lambda probe: xp.all(misses(model, probe) <= allowed), probes)
        return xp.where(within, depths, 0.0)

    def unfinished(now: _Surveys) -> Array:
        return xp.any(now.depths > 0) & ~now.found.bulges & (now.count < MOST_SURVEYS)

    def survey(now: _Surveys) -> _Surveys:
        lowest, deepest = xp.argmax(now.depths, keepdims=True), xp.max(now.depths)
        bulges, noise = chords.survey(model.f, x, xp.take(probes, lowest, axis=0)[0, :])
        found = Undercut(now.found.crosses | bulges | (deepest > noise), bulges)
        return _Surveys(now.count + 1, xp.where(now.depths == deepest, 0.0, now.depths), found)

    depths, no = backend.map(depth, probes), xp.zeros_like(value) > 0
    depths = backend.cond(xp.any(depths > 0), within_rows, lambda: depths)
    return backend.while_loop(unfinished, survey, _Surveys(0, depths, Undercut(no, no))).found
