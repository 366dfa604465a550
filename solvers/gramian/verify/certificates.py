"""Whether a vector proves a model infeasible or unbounded."""

from collections.abc import Callable

from gramian.model.form import Form
from gramian.model.term import Term
from gramian.verify.feasibility import largest, signed
from gramian.verify.settings import (
    CANCELLATION,
    CERTIFICATE_CUTS,
    CERTIFICATE_MARGIN,
    HIDDEN_CURVATURE,
)
from gramian_backend import Array


def farkas_certificate(model: Form, y: Array, allowed: Array | float = 0.0) -> Array | None:
    """y, tidied, if it shows that every x in the bounds misses a row by more than is `allowed`."""
    candidates = (_tidied(model, signed(model, y), cut) for cut in CERTIFICATE_CUTS)
    return next((each for each in candidates if _contradicts(model, each, allowed)), None)


def ray_certificate(model: Form, direction: Array) -> Array | None:
    """The direction, tidied, if it stays feasible and f falls along it without end; else None."""
    candidates = (
        _tidied(model, model.box.recession().clip(direction), cut) for cut in CERTIFICATE_CUTS
    )
    return next((each for each in candidates if _is_ray(model, each)), None)


def conflict_depth(model: Form, y: Array, allowed: Array) -> Array:
    """y's shortfall over Σ|yᵢ|·allowedᵢ, at its best cut. Above one, it is a certificate."""
    xp = model.backend.xp

    def depth(tidy: Array) -> Array:
        least = shortfall(model, tidy)
        return xp.where(least > 0, least / xp.sum(abs(tidy) * allowed), 0.0)

    return xp.max(_at_each_cut(depth, model, signed(model, y)))


def proves_ray(model: Form, direction: Array) -> Array:
    """Whether `ray_certificate` accepts the direction. It is traceable."""
    inside = model.box.recession().clip(direction)
    return model.backend.xp.any(_at_each_cut(lambda each: _is_ray(model, each), model, inside))


def shortfall(model: Form, y: Array) -> Array:
    """The least that Σ|yᵢ|·(the miss of row i) can be within the bounds; zero if only rounding."""
    xp, slope, terms = model.backend.xp, model.A.rmatvec(y), model.A.absolute().rmatvec(abs(y))
    corner = xp.where(abs(slope) <= CANCELLATION * terms, 0.0, model.box.lowest(-slope))
    sides = y * model.rows.lowest(y)
    least = xp.sum(sides) - xp.sum(slope * corner)
    rounding = CANCELLATION * xp.maximum(xp.sum(abs(sides)), xp.sum(terms * abs(corner)))
    return xp.where(least > rounding, least, 0.0)


def _at_each_cut(test: Callable[[Array], Array], model: Form, vector: Array) -> Array:
    backend, cuts = model.backend, model.backend.asarray(CERTIFICATE_CUTS)
    return backend.map(lambda cut: test(_tidied(model, vector, cut)), cuts)


def _contradicts(model: Form, y: Array, allowed: Array | float) -> Array:
    return shortfall(model, y) > model.backend.xp.sum(abs(y) * allowed)


def _is_ray(model: Form, d: Array) -> Array:
    xp, magnitudes, cone = model.backend.xp, model.A.absolute(), model.rows.recession()
    Ad, terms = model.A.matvec(d), magnitudes.matvec(abs(d))
    feasible = abs(Ad - cone.clip(Ad)) <= CANCELLATION * terms
    # An entry that is lost in the rounding of the rows that bind may be just what they forbid.
    binds = (terms > 0) & (xp.minimum(Ad - cone.low, cone.high - Ad) <= CANCELLATION * terms)
    shares = abs(d) * magnitudes.rmatvec(xp.where(binds, 1 / terms, 0.0))
    lost = (shares > 0) & (shares < CERTIFICATE_MARGIN)
    return xp.all(feasible) & _falls_without_end(model.f, d, lost)


def _falls_without_end(f: Term, d: Array, lost: Array) -> Array:
    """P d = 0 holds only to rounding, which may hide a curvature κ, and so a floor rate²/2κ down.

    A sum of squares has its floor no lower than f(0), or than its slopes on P's columns lead by
    themselves. A ray must pass both.
    """
    xp, recession = f.backend.xp, f.recession()
    if recession is None:
        return xp.zeros((), dtype=xp.bool, device=f.backend.device)
    rate, slope = recession.rate.evaluate(d)
    rate_terms = recession.rate.magnitudes(d, slope).terms * abs(d)
    falls = rate < -xp.sum(xp.where(lost, rate_terms, CERTIFICATE_MARGIN * rate_terms))
    for P in recession.flat:
        image, terms = P.matvec(d), P.absolute().matvec(abs(d))
        size, height = xp.sum(terms * abs(d)), abs(f.evaluate(xp.zeros_like(d))[0])
        flat = xp.all(abs(image) <= CANCELLATION * terms)
        flat = flat & (xp.sum(d * image) <= HIDDEN_CURVATURE * size)
        slopes = xp.sum(xp.where(terms > 0, rate_terms, 0.0))
        falls = falls & flat & (rate**2 >= HIDDEN_CURVATURE * (2 * size * height + slopes**2))
    return falls


def _tidied(model: Form, vector: Array, negligible: Array | float) -> Array:
    """The vector scaled to a largest entry of one, with its negligible entries set to zero."""
    unit = vector / largest(model.backend, abs(vector))
    return model.backend.xp.where(abs(unit) > negligible, unit, 0.0)
