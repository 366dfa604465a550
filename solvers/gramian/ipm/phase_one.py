"""Phase one: a point that meets the rows, strictly inside them and the objective's domain.

It is the default method on the same model with no objective, which heads for the analytic centre
and usually gets inside within a few steps.
"""

from dataclasses import replace
from typing import Any, NamedTuple

from gramian import verify
from gramian.ipm import settings
from gramian.ipm.primal_dual import PrimalDual, State
from gramian.ipm.work import Work
from gramian.model.domain import slacks
from gramian.model.form import Form
from gramian.objectives.linear import LinearTerm
from gramian_backend import Array

_METHOD = PrimalDual()


class Centre(NamedTuple):
    x: Array
    found: Array
    """Whether x is inside the domain and meets the rows."""
    nit: Any


def without_objective(model: Form) -> Form:
    nothing = model.backend.xp.zeros_like(model.box.low)
    f = LinearTerm(nothing, model.backend.xp.sum(nothing), model.backend)
    return replace(model, f=f, tests_flatness=False)


def centre(model: Form) -> Centre:
    """That of a model that has been `restricted` to its domain."""
    # Refinement on a cheap factor waits for the gap, which here is no measure of progress.
    work = _METHOD.prepare(replace(without_objective(model), mixed_precision=False), None)
    found: Centre = model.backend.compile(_search)(model, work)
    return found


class _Search(NamedTuple):
    state: State
    best: Centre
    patience: Array


def _search(model: Form, work: Work) -> Centre:
    backend, xp = model.backend, model.backend.xp

    def seen(state: State, before: _Search) -> _Search:
        x, y = work.undo(state.point.v, state.point.y)
        x = model.box.clip(x)
        allowed = settings.PHASE_ONE_RESIDUAL * (1 + model.A.absolute().matvec(abs(x)))
        found = _is_inside(model, x) & xp.all(verify.misses(model, x) <= allowed)
        # The user's own rows and bounds may leave no interior, so that is not waited for long.
        patience = before.patience - xp.astype(found, xp.float64)
        hopeless = (verify.conflict_depth(model, y, allowed) > 1) | ~xp.all(xp.isfinite(x))
        ends = hopeless | (found & _is_central(work, state))
        best, _, nit = before.best
        best = Centre(xp.where(found, x, best), found | before.best.found, nit + 1)
        return _Search(state, best, xp.where(ends, 0.0, patience))

    def unfinished(now: _Search) -> Array:
        return (now.patience > 0) & (now.best.nit < settings.PHASE_ONE_STEPS)

    def advance(now: _Search) -> _Search:
        return seen(_METHOD.step(work, now.state), now)

    state, zero = (
        _METHOD.init(without_objective(model), work, None),
        xp.zeros_like(model.box.low[0]),
    )
    nothing = Centre(model.box.innermost(), zero > 0, 0)
    first = _Search(state, nothing, zero + settings.PHASE_ONE_PATIENCE)
    return backend.while_loop(unfinished, advance, first).best


def _is_inside(model: Form, x: Array) -> Array:
    xp, domain, first = model.backend.xp, model.f.half_spaces, model.A.shape[0] - model.edges
    clear = model.rows.fixed | (slacks(model.A, model.rows, x) > settings.LEAST_SLACK)
    inside = xp.all(clear[first:])
    if domain is None or domain.box is None:
        return inside
    return inside & xp.all(model.box.fixed | ((domain.box.low < x) & (x < domain.box.high)))


def _is_central(work: Work, state: State) -> Array:
    """Whether the true slacks are near the method's own, which it keeps well away from zero."""
    xp, x = work.backend.xp, state.point.v[: work.n]
    distances = work.bounds.distances(xp.concat([x, work.model.A.matvec(x)]))
    return xp.all(distances >= state.point.w / 2)
