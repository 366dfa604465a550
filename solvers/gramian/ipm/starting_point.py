"""A start for an interior point method, after Mehrotra: least squares, then a push inside.

Only the slacks w and z are pushed, so v may start outside the bounds that are not hard.
"""

from gramian.driver import Start
from gramian.ipm import settings, warm_start
from gramian.ipm.variables import Variables
from gramian.ipm.work import Work, defined_point
from gramian.model.bounds import among
from gramian.model.box import Box
from gramian.model.form import Form
from gramian.model.hessians import padded
from gramian_backend import Array


def choose(model: Form, work: Work, start: Start | None) -> Variables:
    """The start that makes the most of what the user gave, which is in the units of `model`."""
    box, lowering = model.box, work.lowering

    def cold() -> Variables:
        hint = defined_point(model, box.clip(_kept_inside(model, work).innermost()), start)
        hint = work.scaling.primal(lowering.primal(hint))
        return _cold(work, hint, drawn=_cancelling(work, hint))

    if start is None:
        return cold()
    x = lowering.primal(box.inside(start.x))
    hint = work.scaling.primal(x)
    if start.y is None:
        return _cold(work, hint, drawn=padded(work.backend, hint[:0], lowering.count))
    y = lowering.dual(start.y, model.f.lowered().term.evaluate(x)[1] if lowering.count else None)
    return warm_start.resume(work, hint, work.scaling.dual(y), cold)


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


def _cold(work: Work, hint: Array, drawn: Array) -> Variables:
    """From the v nearest to the hint that meets the rows, and the y that fits its gradient best.

    A lifted argument only follows x, unless it is `drawn` to zero.
    """
    model, bounds, xp, n = work.model, work.bounds, work.model.backend.xp, hint.shape[0]
    Ax, share = model.A.matvec(hint), settings.MARGIN_SHARE
    s, inverse_diagonal = model.rows.clip(Ax), xp.astype(~model.rows.fixed, xp.float64)
    own, H = work.lowering.undo_primal(hint), model.f.hessian(hint)
    weights = xp.concat([xp.ones_like(own), drawn + settings.START_RIDGE])
    factor = work.system.factor(
        H, weights, inverse_diagonal + settings.START_RIDGE, work.first_level
    )

    dx, dy = factor.solve(-xp.concat([xp.zeros_like(own), drawn]) * hint, s - Ax)
    x, s = hint + dx, s - inverse_diagonal * dy
    v = xp.concat([x, s])
    violations = xp.maximum(-bounds.distances(v), 0.0)
    margin = 1 + xp.maximum(settings.OVERSHOOT * xp.max(violations), share * xp.mean(abs(v)))
    size = xp.mean(abs(work.lowering.undo_primal(x)))
    # A deep push would level x, and so undo the cancelling in the arguments that were drawn.
    push = xp.where(xp.any(drawn > 0), 0.0, xp.minimum(xp.max(violations[:, :n]), size))
    inset = share * size + push + settings.LEAST_INSET
    x = work.inside(_kept_inside(model, work), x, inset, hint)

    gradient = model.f.evaluate(x)[1]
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
    return _pushed(work, xp.concat([x, s]), y, reduced, margin, dual_margin)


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
    work: Work, v: Array, y: Array, reduced: Array, margin: Array, dual_margin: Array
) -> Variables:
    bounds, xp = work.bounds, work.backend.xp
    distances = bounds.distances(v)
    inside = among(bounds.present > 0, _kept_inside(work.model, work))
    w = xp.where(inside, distances, xp.maximum(distances, 0.0) + bounds.present * margin)
    z = bounds.present * (xp.maximum(bounds.signs * reduced, 0.0) + dual_margin)
    z = z * xp.minimum(settings.DISTANT_BOUND * (margin + xp.max(abs(v))) / w, 1.0)
    return Variables.of(work, v, y, w, z * xp.maximum(settings.NARROW_BOX * margin / w, 1.0))
