"""The restrictions of a smooth f to the axes through a point, made piecewise linear.

A bound within `tol` needs a grid so fine that differences of values are mostly rounding. There a
slope comes from the gradient and the curvature that the last coarser grid showed.
"""

from dataclasses import replace
from typing import NamedTuple

from gramian.model.box import EPSILON, HAIR, Box
from gramian.model.form import Form
from gramian.papers.piecewise.grid import Grid
from gramian_backend import Array

# A secant is believed while it leaves the tangent by this share of the terms in f.
SIGNAL = 200 * EPSILON
# Terms that cancel inside f are taken to be at most this many times the others.
MOST_CANCELLED = 1e4
# What a linear f has in place of an error, as a share of its change over the finest segments.
FLAT = 1e-9
# A tilt moves a minimum by at most this many segments.
TILT_REACH = 3


class Axes(NamedTuple):
    grid: Grid
    curvature: Array
    error: Array
    """About how far the finest segments lie above f, all together."""

    @classmethod
    def through(cls, model: Form, x: Array, knots: Array, curvature: Array, push: Array) -> "Axes":
        """x is the middle one of the knots, and `curvature` is that of the last call.

        The slopes are tilted so that each minimum moves by about `push`.
        """
        xp, box, middle = model.backend.xp, model.box, knots.shape[0] // 2
        knots = box.clip(knots)
        value, gradient = model.f.evaluate(x)
        gradient = xp.where(box.fixed, 0.0, gradient)
        values = model.f.along_axes(x, knots)
        rises, widths = values[1:, :] - values[:-1, :], knots[1:, :] - knots[:-1, :]
        offsets = ((knots[1:, :] - x) + (knots[:-1, :] - x)) / 2
        sides, leverage = offsets / (abs(offsets) + HAIR), abs(offsets) * widths

        # Terms that cancel inside f show only in its curvature, which a coarse grid may overrate.
        terms = abs(value) + xp.sum(abs(gradient * x))
        terms += xp.minimum(xp.sum(curvature * x**2), MOST_CANCELLED * (1 + terms))
        excess = sides * (rises - gradient * widths)
        rounding = excess <= SIGNAL * terms
        clear = ~rounding & xp.isfinite(excess / leverage)
        nearest = abs(offsets) == xp.min(xp.where(clear, abs(offsets), xp.inf), axis=0)
        seen = xp.min(xp.where(clear & nearest, excess / leverage, xp.inf), axis=0)
        curvature = xp.where(xp.isfinite(seen), seen, curvature)
        modelled = gradient * widths + sides * xp.minimum(curvature * leverage, SIGNAL * terms)
        grid = Grid.from_rises(model, x, knots, xp.where(rounding, modelled, rises))

        # The gentler side speaks for each variable: the LP will keep off a steep one.
        finest, slopes = (each[middle - 1 : middle + 1, :] for each in (widths, grid.slopes))
        bends = xp.min(xp.where(finest > 0, finest * abs(slopes - gradient), xp.inf), axis=0)
        bends = xp.where(xp.isfinite(bends), xp.minimum(bends, 1 + abs(value)), 0.0)
        flat = xp.where(xp.isfinite(gradient), FLAT * finest * abs(gradient), 0.0)

        # The curvature may be overrated, so the tilt stays among the slopes near x.
        near = slice(middle - TILT_REACH, middle + TILT_REACH)
        changes = xp.where(widths > 0, grid.slopes - gradient, 0.0)[near, :]
        changes = xp.where(xp.isfinite(changes), changes, 0.0)
        least, most = (
            xp.minimum(xp.min(changes, axis=0), 0.0),
            xp.maximum(xp.max(changes, axis=0), 0.0),
        )
        tilted = replace(
            grid, slopes=grid.slopes - Box(model.backend, least, most).clip(curvature * push)
        )
        return cls(tilted, curvature, xp.sum(bends) / 4 + xp.sum(flat))
