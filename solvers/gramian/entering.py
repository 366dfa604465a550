"""Getting inside the domain of a user's function, before the default method runs on it."""

from dataclasses import replace

from gramian import verify
from gramian.driver import Run, Start, watching_the_clock
from gramian.errors import InputError
from gramian.ipm import phase_one
from gramian.methods import PrimalDual
from gramian.model.domain import is_defined
from gramian.model.form import Form
from gramian.model.hessians import padded
from gramian.objectives import Objective, Smooth
from gramian.objectives.plain import is_plain
from gramian.objectives.user_function import brief
from gramian.outcome import Outcome
from gramian.problem import has_default_bounds
from gramian.recovery import Attempts
from gramian.result import Status
from gramian.transforms.domain import drawn_inside, restricted
from gramian_backend import Array, clock

UNSTATED = " The bounds are x ≥ 0 by default; pass bounds=None for free variables."


def outcome_within_domain(attempts: Attempts, model: Form, start: Start | None) -> Outcome:
    """Where the domain was not read, the user's rows may well state it."""
    is_default = isinstance(attempts.method, PrimalDual)
    if not (is_default and _needs_phase_one(attempts.problem.objective, model, start)):
        return attempts.outcome(model, start)
    backend, within = model.backend, restricted(model)
    try:
        with watching_the_clock(model, attempts.limits):
            centre = phase_one.centre(within)
    except clock.OutOfTime:
        return attempts.outcome(model, start)

    outcome = None
    if backend.to_host(centre.found):
        outcome = attempts.outcome(within, _start(within, start, centre.x))
    # A certificate must hold for the user's own rows and bounds.
    if outcome is None or (outcome.status is Status.INFEASIBLE and within is not model):
        outcome = _without_a_point(attempts, model, start)
    return replace(outcome, inner_nit=outcome.inner_nit + int(centre.nit))


def _needs_phase_one(objective: Objective, model: Form, start: Start | None) -> bool:
    if model.f.half_spaces is not None:
        return True
    if model.f.known_convex or not model.A.shape[0]:
        return False
    x = model.box.innermost() if start is None else start.x
    # Beyond a pole f is finite, so a function that was not read is also in doubt beyond a row.
    # The poles of a separable one are for its bounds to state.
    parts = [part for _, part in objective.summands if isinstance(part, Smooth)]
    unread = not all(map(is_plain, parts)) and (start is None or start.y is None)
    test = _is_within_rows if unread else _is_defined
    return not model.backend.compile(test)(model, x)


def _is_defined(model: Form, x: Array) -> Array:
    return is_defined(model.f, model.box, x)


def _is_within_rows(model: Form, x: Array) -> Array:
    within = model.rows.fixed | (verify.misses(model, model.box.clip(x)) == 0)
    return model.backend.xp.all(within) & _is_defined(model, x)


def _start(model: Form, given: Start | None, centre: Array) -> Start:
    backend = model.backend
    if model.f.half_spaces is None:
        defined = backend.to_host(backend.compile(_is_defined)(model, centre))
        return Start(centre) if defined or given is None else given
    if given is None:
        return Start(centre)
    x, moved = backend.compile(drawn_inside)(model, given.x, centre)
    if given.y is None or backend.to_host(moved):
        return Start(x)
    return Start(x, padded(backend, given.y, model.edges))


def _without_a_point(attempts: Attempts, model: Form, start: Start | None) -> Outcome:
    """Either the rows conflict by themselves, or they leave the domain no room."""
    if model.f.half_spaces is None:
        return attempts.outcome(model, start)
    alone = replace(attempts, run=Run(), observe=lambda nit, now: False)
    alone.limits = replace(attempts.limits, max_iter=None)
    outcome = alone.outcome(phase_one.without_objective(model), None)
    if outcome.iterate is not None and outcome.status is Status.OPTIMAL:
        raise InputError(
            "The rows and bounds have no point in common with the interior of the objective's "
            "domain, where its logarithms and roots have positive arguments and its quotients are "
            "convex. It is outside its domain, on the edge, or not finite (NaN or infinite) at x = "
            f"{brief(outcome.iterate.point.x)}, for one. Relax the rows or bounds, or check the "
            f"signs in the objective.{UNSTATED if has_default_bounds(attempts.problem) else ''}"
        )
    iterate = outcome.iterate if outcome.status is Status.INFEASIBLE else None
    return replace(outcome, iterate=iterate, inner_nit=outcome.inner_nit + alone.run.nit)
