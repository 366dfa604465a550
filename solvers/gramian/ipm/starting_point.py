"""A start for an interior point method, after Mehrotra: least squares, then a push inside.

Only the slacks w and z are pushed, so v may start outside the bounds that are not hard. But a row
may be what keeps a user's function defined. So one that a given start is inside is held: its slack
is the true one, and then no step leaves it.
"""

from gramian.driver import Start
from gramian.ipm import settings, warm_start
from gramian.ipm.penalties import priced_out
from gramian.ipm.variables import Variables
from gramian.ipm.work import Work
from gramian.model.bounds import among
from gramian.model.box import HAIR, Box
from gramian.model.domain import defined_point, slacks, uneven
from gramian.model.form import Form
from gramian.model.hessians import padded
from gramian_backend import Array


def choose(model: Form, work: Work, start: Start | None) -> Variables:
    """The start that makes the most of what the user gave, which is in the units of `model`."""
    box, lowering = model.box, work.lowering
    xp, usual = model.backend.xp, box.clip(_kept_inside(model, work).innermost())

    def cold(*given: Array) -> Variables:
        hint = work.scaling.primal(lowering.primal(defined_point(model.f, box, usual, *given)))
        return _cold(work, hint, drawn=_cancelling(work, hint), held=None)

    if start is None:
        return cold()
    own = defined_point(model.f, box, box.inside(start.x), usual)
    x, held = lowering.primal(own), _held(model, work, own)
    hint = work.scaling.primal(x)

    def from_the_hint() -> Variables:
        return _cold(work, hint, drawn=xp.zeros_like(hint[own.shape[0] :]), held=held)

    if start.y is None:
        return from_the_hint()
    y = lowering.dual(start.y, model.f.lowered().term.evaluate(x)[1] if lowering.count else None)
    otherwise = from_the_hint if model.edges else lambda: cold(own)
    return warm_start.resume(work, hint, work.scaling.dual(y), otherwise)


def all_ones(work: Work) -> Variables:
    """The papers' start: v one from its bound, or midway in a narrower box, and z one."""
    bounds, xp = work.bounds, work.backend.xp
    low, high = bounds.box.low, bounds.box.high
    inset = xp.minimum((high - low) / 2, 1.0)
    v = xp.where(xp.isfinite(low), low + inset, xp.where(xp.isfinite(high), high - inset, 0.0))
    y = xp.zeros_like(work.model.rows.low)
    return Variables.of(work, v, y, bounds.distances(v), bounds.present)


def _kept_inside(model: Form, work: Work) -> Box:
    """The hard bounds; or all, beside a cone, which would else be centred on an x far outside."""
    return model.box if work.cones.epigraphs else model.f.domain(model.box)


def _held(model: Form, work: Work, x: Array) -> Box | None:
    """The sides of the scaled rows that the iterates must stay inside. The others are infinite."""
    if model.f.known_convex:
        return None
    backend, xp, m = model.backend, model.backend.xp, model.A.shape[0]
    is_edge = xp.arange(m, device=backend.device) >= m - model.edges
    slack, rows = slacks(model.A, model.rows, x), work.model.rows
    held = xp.astype((slack > settings.HELD_SLACK) | (is_edge & (slack > 0)), xp.float64)
    held = (padded(backend, held, work.lowering.count) > 0) & ~rows.fixed
    return Box(backend, xp.where(held, rows.low, -xp.inf), xp.where(held, rows.high, xp.inf))


def _cold(work: Work, hint: Array, drawn: Array, held: Box | None) -> Variables:
    """From the v nearest to the hint that meets the rows, and the y that fits its gradient best.

    A lifted argument only follows x, unless it is `drawn` to zero.
    """
    model, bounds, xp, n = work.model, work.bounds, work.model.backend.xp, hint.shape[0]
    penalties, share = work.scaling.penalties, settings.MARGIN_SHARE
    resting = xp.where(penalties == 0, hint, model.box.lowest(penalties))
    Ax = model.A.matvec(resting)
    s, inverse_diagonal = model.rows.clip(Ax), xp.astype(~model.rows.fixed, xp.float64)
    own, H = work.lowering.undo_primal(hint), model.f.hessian(hint)
    weights = xp.concat([xp.ones_like(own), drawn + settings.START_RIDGE]) + penalties**2
    factor = work.system.factor(H, weights, inverse_diagonal + settings.ROW_RIDGE, work.first_level)

    dx, dy = factor.solve(-xp.concat([xp.zeros_like(own), drawn]) * hint, s - Ax)
    x, s = resting + dx, s - inverse_diagonal * dy
    v = xp.concat([x, s])
    violations = xp.maximum(-bounds.distances(v), 0.0)
    margin = 1 + xp.maximum(settings.OVERSHOOT * xp.max(violations), share * xp.mean(abs(v)))
    size = xp.mean(abs(work.lowering.undo_primal(x)))
    # A deep push would level x, and so undo the cancelling in the arguments that were drawn.
    push = xp.where(xp.any(drawn > 0), 0.0, xp.minimum(xp.max(violations[:, :n]), size))
    inset = share * size + push + settings.LEAST_INSET
    x = work.inside(_kept_inside(model, work), x, inset, hint)
    if held is not None:
        x = _towards(work, held, hint, x)
    if not model.f.known_convex:
        x = _off_kinks(work, x) if held is None else _towards(work, held, x, _off_kinks(work, x))

    gradient = xp.where(penalties == 0, model.f.evaluate(x)[1], 0.0)
    y = -factor.solve(gradient, xp.zeros_like(s))[1]
    reduced = xp.concat([gradient - model.A.rmatvec(y), y])
    # Between two bounds, a reduced cost may have either sign.
    alone = bounds.present * (1 - xp.flip(bounds.present, axis=0))
    wrong_sign = xp.max(-alone * bounds.signs * reduced)
    dual_margin = xp.maximum(settings.OVERSHOOT * wrong_sign, share * xp.mean(abs(reduced)))
    # At a kink the gradient turns fast, whatever the smooth part is.
    gentle = share * (xp.mean(abs(gradient)) + share)
    control = work.smooth.step_control
    dual_margin += gentle if work.cones.epigraphs else control.least_multiplier(gentle)
    exact = among(bounds.present > 0, _kept_inside(model, work))
    if held is not None:
        sides = xp.isfinite(xp.stack([held.low, held.high]))
        s = xp.where(xp.any(sides, axis=0), model.A.matvec(x), s)
        exact = xp.concat([exact[:, :n], sides], axis=1)
    point = _pushed(work, xp.concat([x, s]), y, reduced, exact, (margin, dual_margin))
    penalised = work.penalised and xp.any(penalties != 0)
    return work.backend.cond(penalised, lambda: priced_out(work, point, 1.0), lambda: point)


def _towards(work: Work, held: Box, x: Array, goal: Array) -> Array:
    """As far from x towards the goal as leaves room to the sides that are held."""
    A, xp = work.model.A, work.backend.xp
    if not A.shape[0]:
        return goal
    share = settings.HELD_FRACTION * held.room(A.matvec(x), A.matvec(goal - x))
    return xp.where(share >= 1, goal, x + xp.minimum(share, 1.0) * (goal - x))


def _off_kinks(work: Work, x: Array) -> Array:
    """A point a little way downhill, at which no two of the user's numbers tie.

    A start is often a round point. There a norm has no Hessian, and the slopes that autodiff picks
    for a `maximum` and an `abs` need not cancel, even where their kinks do.
    """
    xp, (value, gradient) = work.backend.xp, work.smooth.evaluate(x)
    # A variable in large units, such as the slope on Unix times, must not move by a share of one.
    size = xp.maximum(abs(value), xp.min(xp.where(gradient != 0, abs(gradient), xp.inf)))
    unit = xp.where(abs(gradient) > settings.STEEP * size, size / abs(gradient), 1.0)
    downhill = settings.SIDEWAYS - gradient / (xp.max(abs(gradient)) + HAIR)
    move = settings.OFF_KINKS * (abs(x) + unit) * uneven(work.backend, x.shape[0]) * downhill
    box = work.model.box
    room = xp.minimum(x - box.low, box.high - x) / 2
    move = xp.maximum(xp.minimum(move, room), -room)

    def slope(share: Array) -> Array:
        return xp.max(abs(work.smooth.evaluate(work.settled(x + share * move))[1]))

    def is_stationary() -> Array:
        """Beside a true minimum the slope grows from zero. Beside a tie it jumps."""
        slopes = work.backend.map(slope, work.backend.asarray([0.5, 1.0]))
        return 4 * slopes[0] <= 3 * slopes[1]

    level = xp.all(gradient == 0)
    stays = work.backend.cond(level, is_stationary, lambda: level)
    return work.inside(box, xp.where(stays, x, x + move), xp.zeros_like(x), x)


def _cancelling(work: Work, hint: Array) -> Array:
    """One for each lifted argument whose terms have both signs, and zero for the others.

    Such an argument is best begun near zero, where a function such as softplus bends and Newton's
    model is good. One whose terms add up, as under a logarithm, cannot go there.
    """
    xp, count, sizes = work.backend.xp, work.lowering.count, work.scaling.columns * abs(hint)
    if not count:
        return hint[:0]
    # The terms of its row include the argument itself.
    terms = work.scaling.original.absolute().matvec(sizes)
    return xp.astype(3 * sizes[-count:] < terms[-count:], xp.float64)


def _pushed(
    work: Work, v: Array, y: Array, reduced: Array, exact: Array, margins: tuple[Array, Array]
) -> Variables:
    """With a primal and a dual margin, but none on the slacks that must be `exact`."""
    bounds, xp, (margin, dual_margin) = work.bounds, work.backend.xp, margins
    distances = bounds.distances(v)
    w = xp.where(exact, distances, xp.maximum(distances, 0.0) + bounds.present * margin)
    z = bounds.present * (xp.maximum(bounds.signs * reduced, 0.0) + dual_margin)
    z = z * xp.minimum(settings.DISTANT_BOUND * (margin + xp.max(abs(v))) / w, 1.0)
    return Variables.of(work, v, y, w, z * xp.maximum(settings.NARROW_BOX * margin / w, 1.0))
