"""Saying so when x ≥ 0, which nobody asked for, shapes the answer for a user's function.

It is the custom for an LP, and a trap for a regression.
"""

import math
from dataclasses import replace

import numpy as np

from gramian import messages
from gramian.inputs import Vector
from gramian.model.form import Form
from gramian.objectives.base import OnOrthant
from gramian.objectives.user_function import UserObjective
from gramian.outcome import Outcome
from gramian.problem import Problem, has_default_bounds
from gramian.result import Status
from gramian.verify import Point
from gramian_backend import Array

# A multiplier below this share of the largest term beside it is an interior method's residue.
NEGLIGIBLE = 1e-6
# Where f is lowest at zero by itself, doubling xⱼ doubles zⱼ. Where the bound binds, zⱼ changes by
# less than this share.
STEADY = 0.1


def noting_default_bounds(problem: Problem, model: Form, outcome: Outcome, tol: float) -> Outcome:
    parts = [part for _, part in problem.objective.summands]
    own = any(isinstance(part, UserObjective) for part in parts)
    needed = any(isinstance(part, OnOrthant) for part in parts)
    if not (has_default_bounds(problem) and own) or needed or outcome.iterate is None:
        return outcome
    if outcome.status is Status.INFEASIBLE:
        weights = _in_conflict(model, outcome.certificate)
    elif outcome.status in (Status.OPTIMAL, Status.INACCURATE, Status.ITERATION_LIMIT):
        weights = _held_at_zero(model, outcome.iterate.point, tol)
    else:
        return outcome
    if not weights.any():
        return outcome
    return replace(
        outcome, message=f"{outcome.message} {messages.default_bounds(problem, weights)}"
    )


def _held_at_zero(model: Form, point: Point, tol: float) -> Vector:
    """The multiplier of each bound x ≥ 0 that binds, and zero for the others."""
    backend = model.backend
    x, z = backend.to_host(point.x), backend.to_host(point.z)
    near = (z > 0) & (x <= math.sqrt(tol) * max(1.0, x.max()))
    if not near.any():
        return np.zeros(z.size)
    here, further = (
        backend.to_host(model.f.evaluate(backend.asarray(each))[1])
        for each in (x, np.where(near, 2 * x, x))
    )
    with np.errstate(invalid="ignore"):
        terms = np.nanmax(abs(here) + abs(here - z), initial=0.0)
        binds = near & (z > NEGLIGIBLE * terms) & (abs(further - here) < STEADY * z)
    return np.where(binds, z, 0.0)


def _in_conflict(model: Form, y: Array) -> Vector:
    """The weight of each bound x ≥ 0 in a certificate of infeasibility."""
    backend, y = model.backend, model.backend.asarray(y)
    slope = backend.to_host(model.A.rmatvec(y))
    terms = backend.to_host(model.A.absolute().rmatvec(abs(y)))
    return np.where(-slope > NEGLIGIBLE * terms, -slope, 0.0)
