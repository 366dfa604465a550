"""Checks that an objective is as convex as the proof of optimality takes it to be."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from gramian import verify
from gramian.diagnose import host
from gramian.driver import Limits, Run, drive
from gramian.methods import PrimalDual
from gramian.model import convexity
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.objectives import Quadratic, secants
from gramian.objectives.quadratic import QuadraticTerm
from gramian.objectives.separable_values import SeparableValues
from gramian.problem import Problem
from gramian_backend import Array

# Probes for convexity go this far, as shares of 1 + |x|, and each length has this many directions.
PROBE_LENGTHS = (0.01, 0.3, 1.0, 3.0, 10.0)
PROBE_DIRECTIONS = 2
# Separable terms are cheap to probe, so they get these lengths too, and this many points on each.
FAR_PROBES = (1e2, 1e3, 1e4)
PROBE_KNOTS = 17


def hides_descent(problem: Problem, x: Array, fun: float) -> bool:
    """Whether a Quadratic curves down by more than rounding, with room for that to matter.

    A steep variable lets P pass the test of its eigenvalues, however the others curve.
    """
    objective, sign = problem.objective, -1.0 if problem.maximize else 1.0
    if not isinstance(objective, Quadratic) or not objective.doubtful:
        return False
    (low, high), here = problem.bounds, host.HOST.asarray(x)
    P = objective.P if scipy.sparse.issparse(objective.P) else host.HOST.asarray(objective.P)
    curved = np.intersect1d(host.touched(P), np.flatnonzero(low < high))
    P = P[curved][:, curved]
    negligible = negligible_curvature(Box(host.HOST, low, high), here, fun)[curved]
    return bool(curved.size) and not convexity.is_semidefinite_in_any_units(P, sign, negligible)


def negligible_curvature(box: Box, x: Array, fun: Array | float) -> Array:
    """With this on P's diagonal, f would rise by next to nothing across each variable's room."""
    xp = box.backend.xp
    room = xp.maximum(*(xp.where(xp.isinf(r), 1 + abs(x), r) for r in (x - box.low, box.high - x)))
    return 2 * verify.UNDERCUT * xp.maximum(1.0, abs(fun)) / xp.where(box.fixed, 1.0, room) ** 2


def solve_convexified(problem: Problem, model: Form, limits: Limits) -> tuple[float, Run] | None:
    """Solve with the least shift of P that removes what rounding made negative, if there is any."""
    objective, sign = problem.objective, -1.0 if problem.maximize else 1.0
    if not isinstance(objective, Quadratic) or not (
        shift := convexity.least_shift(objective.P, sign)
    ):
        return None
    f = model.f
    assert isinstance(f, QuadraticTerm)
    return shift, drive(PrimalDual(), replace(model, f=f.shifted(shift)), limits)


def probe_convexity(model: Form, x: Array) -> verify.Undercut:
    """What points around x, always the same ones, show of the user's function."""
    backend = model.backend
    if isinstance(model.f, SeparableValues):
        bulges = bool(backend.to_host(backend.compile(_terms_curve_down)(model, x)))
        return verify.Undercut(bulges, bulges)
    directions = backend.asarray(probe_directions(x.shape[0]))
    found = backend.compile(verify.undercuts_tangent)(model, x, directions)
    return verify.Undercut(*map(bool, backend.to_host(backend.xp.stack(list(found)))))


def probe_directions(n: int) -> Array:
    """The rows along which `verify.undercuts_tangent` looks."""
    shape = (len(PROBE_LENGTHS), PROBE_DIRECTIONS, n)
    steps = np.random.default_rng(0).uniform(0.5, 1, shape) * np.reshape(PROBE_LENGTHS, (-1, 1, 1))
    steps[:, 1:] *= np.random.default_rng(1).choice([-1.0, 1.0], steps[:, 1:].shape)
    return np.concat([steps, -steps]).reshape(-1, n)


def _terms_curve_down(model: Form, x: Array) -> Array:
    """The probe for a function without a gradient: even grids of several widths around x."""
    backend, xp = model.backend, model.backend.xp
    shares = backend.asarray(np.linspace(0, 1, PROBE_KNOTS)[:, None])

    def curves_down(length: Array) -> Array:
        low, high = (model.box.clip(x + side * length * (1 + abs(x))) for side in (-1, 1))
        return secants.curves_down(model.f, x, low + shares * (high - low))

    return xp.any(backend.map(curves_down, backend.asarray([*PROBE_LENGTHS, *FAR_PROBES])))
