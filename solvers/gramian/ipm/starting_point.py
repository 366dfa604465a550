"""A start for an interior point method, after Mehrotra: least squares, then a push inside.

Only the slacks w and z are pushed, so v may start outside its bounds. The exception is the x of a
function that need not be defined there.
"""

from gramian.driver import Start
from gramian.ipm import warm_start
from gramian.ipm.barrier import Variables
from gramian.ipm.interior import LEAST_INSET, moved_inside
from gramian.ipm.work import Work
from gramian.model.form import Form
from gramian_backend import Array

# A start that is too far inside costs an iteration or two; one too near its bounds can cost dozens.
# So the margins are the worst violation times OVERSHOOT, or a SHARE of the mean size, plus one.
OVERSHOOT = 1.5
SHARE = 0.1
# A bound that is more than this many times the size of v away gets a smaller multiplier.
FAR = 10.0
# One that is nearer than this share of the margin, as in a very narrow box, gets a larger one.
NARROW = 1e-8
# Keeps the least-squares problem solvable when rows depend on each other.
RIDGE = 1e-8


def choose(model: Form, work: Work, start: Start | None) -> Variables:
    """The start that makes the most of what the user gave, which is in the units of `model`."""
    box, xp = model.box, model.backend.xp

    def cold() -> Variables:
        hint = box.clip(xp.zeros_like(box.low)) if model.f.degree else box.innermost()
        if start is not None and not model.f.known_convex:
            hint = xp.where(xp.isfinite(model.f.evaluate(hint)[0]), hint, box.inside(start.x))
        return _cold(work, work.scaling.primal(hint))

    if start is None:
        return cold()
    hint = work.scaling.primal(box.inside(start.x))
    if start.y is None:
        return _cold(work, hint)
    return warm_start.resume(work, hint, work.scaling.dual(start.y), cold)


def all_ones(work: Work) -> Variables:
    """The papers' start: v one from its bound, or midway in a narrower box, and z one."""
    bounds, xp = work.bounds, work.backend.xp
    low, high = bounds.box.low, bounds.box.high
    inset = xp.minimum((high - low) / 2, 1.0)
    v = xp.where(xp.isfinite(low), low + inset, xp.where(xp.isfinite(high), high - inset, 0.0))
    return Variables(v, xp.zeros_like(work.model.rows.low), bounds.distances(v), bounds.present)


def _cold(work: Work, hint: Array) -> Variables:
    """From the v nearest to the hint that meets the rows, and the y that fits its gradient best."""
    model, bounds, xp, n = work.model, work.bounds, work.model.backend.xp, hint.shape[0]
    Ax = model.A.matvec(hint)
    s, inverse_diagonal = model.rows.clip(Ax), xp.astype(~model.rows.fixed, xp.float64)
    H, ones = model.f.hessian(hint), xp.ones_like(hint)
    factor = work.system.factor(H, ones, inverse_diagonal + RIDGE, work.first_level)

    dx, dy = factor.solve(xp.zeros_like(hint), s - Ax)
    x, s = hint + dx, s - inverse_diagonal * dy
    v = xp.concat([x, s])
    violations = xp.maximum(-bounds.distances(v), 0.0)
    margin = 1 + xp.maximum(OVERSHOOT * xp.max(violations), SHARE * xp.mean(abs(v)))
    if model.f.degree is None:
        size = xp.mean(abs(x))
        inset = SHARE * size + xp.minimum(xp.max(violations[:, :n]), size) + LEAST_INSET
        x = moved_inside(work, x, inset, hint)

    gradient = model.f.evaluate(x)[1]
    y = -factor.solve(gradient, xp.zeros_like(s))[1]
    reduced = xp.concat([gradient - model.A.rmatvec(y), y])
    # Between two bounds, a reduced cost may have either sign.
    alone = bounds.present * (1 - xp.flip(bounds.present, axis=0))
    wrong_sign = xp.max(-alone * bounds.signs * reduced)
    dual_margin = xp.maximum(OVERSHOOT * wrong_sign, SHARE * xp.mean(abs(reduced)))
    dual_margin += 1.0 if model.f.degree else SHARE * (xp.mean(abs(gradient)) + SHARE)
    return _pushed(work, xp.concat([x, s]), y, reduced, margin, dual_margin)


def _pushed(
    work: Work, v: Array, y: Array, reduced: Array, margin: Array, dual_margin: Array
) -> Variables:
    bounds, xp, n = work.bounds, work.model.backend.xp, work.model.A.shape[1]
    distances = bounds.distances(v)
    w = xp.maximum(distances, 0.0) + bounds.present * margin
    if work.model.f.degree is None:
        w = xp.concat([distances[:, :n], w[:, n:]], axis=1)
    z = bounds.present * (xp.maximum(bounds.signs * reduced, 0.0) + dual_margin)
    z = z * xp.minimum(FAR * (margin + xp.max(abs(v))) / w, 1.0)
    return Variables(v, y, w, z * xp.maximum(NARROW * margin / w, 1.0))
