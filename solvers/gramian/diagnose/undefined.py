"""Finding the NaN that stopped a method.

A line search steps back from NaN, so a function may well be undefined far from its optimum. If the
way to the optimum leads into such a region, the iterates come to rest at its edge.
"""

import numpy as np

from gramian.model.form import Form
from gramian.objectives.user_function import UserObjective, brief
from gramian.problem import Problem
from gramian.verify import Point, misses
from gramian_backend import Array
from gramian_backend.generic import to_numpy

# Probes go this far from the last point, as shares of 1 + |x|.
LENGTHS = (0.0, 1e-9, 1e-6, 1e-3, 1e-1)
# Beside the way downhill, each length has this many directions, and their opposites.
DIRECTIONS = 3


def undefined_near(problem: Problem, model: Form, point: Point) -> str | None:
    """What the user's function fails to give beside a point, and where; None if it gives all."""
    backend, x, z = model.backend, to_numpy(point.x), to_numpy(point.z)
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (DIRECTIONS, x.size))
    directions = np.concat([-np.sign(np.nan_to_num(z))[None], signs, -signs]) * (1 + abs(x))
    probes = backend.asarray(np.concat([x + length * directions for length in LENGTHS]))
    faults = backend.to_host(backend.compile(_faults)(model, point.x, probes))
    for column, name in enumerate(("value", "gradient")):
        if faults[:, column].any():
            probe = model.box.inside(probes[int(np.argmax(faults[:, column])), :])
            return f"The objective's {name} is NaN at x = {brief(probe)}"
    objective = problem.objective
    if isinstance(objective, UserObjective) and objective.hess is not None:
        movable = problem.bounds[0] < problem.bounds[1]
        H = to_numpy(objective.given_hessian(model.box)(point.x))
        if np.isnan(H[movable][..., movable] if H.ndim == 2 else H[movable]).any():
            return f"The objective's hess returned NaN at x = {brief(x)}"
    return None


def _faults(model: Form, x: Array, probes: Array) -> Array:
    """For each probe, whether the value is NaN there, and whether the gradient is."""
    xp, box, rows = model.backend.xp, model.box, model.rows
    allowed = misses(model, x)

    def at(probe: Array) -> Array:
        probe = box.inside(probe)
        value, gradient = model.f.evaluate(probe)
        # Inequality rows may be what keeps x where f is defined.
        within = xp.all(rows.fixed | (misses(model, probe) <= allowed))
        return within & xp.stack([xp.isnan(value), xp.any(xp.isnan(gradient) & ~box.fixed)])

    return model.backend.map(at, probes)
