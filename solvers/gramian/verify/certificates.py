"""Whether a vector proves a model infeasible or unbounded."""

from collections.abc import Callable

from gramian.model.form import Form
from gramian.model.term import Term
from gramian.verify.feasibility import largest, signed
from gramian.verify.settings import CANCELLATION, CERTIFICATE_CUTS, CERTIFICATE_MARGIN
from gramian_backend import Array


def farkas_certificate(model: Form, y: Array) -> Array | None:
    """y, tidied, if yᵀAx < yᵀr for every x in the bounds and r in the row bounds; else None."""
    candidates = (_tidied(model, signed(model, y), cut) for cut in CERTIFICATE_CUTS)
    return next((each for each in candidates if _contradicts(model, each)), None)


def ray_certificate(model: Form, direction: Array) -> Array | None:
    """The direction, tidied, if it stays feasible and f falls along it without end; else None."""
    candidates = (
        _tidied(model, model.box.recession().clip(direction), cut) for cut in CERTIFICATE_CUTS
    )
    return next((each for each in candidates if _is_ray(model, each)), None)


def proves_conflict(model: Form, y: Array) -> Array:
    """Whether `farkas_certificate` accepts y, with no read from the device."""
    return _at_any_cut(_contradicts, model, signed(model, y))


def proves_ray(model: Form, direction: Array) -> Array:
    """The same for `ray_certificate`."""
    return _at_any_cut(_is_ray, model, model.box.recession().clip(direction))


def _at_any_cut(test: Callable[[Form, Array], Array], model: Form, vector: Array) -> Array:
    backend, cuts = model.backend, model.backend.asarray(CERTIFICATE_CUTS)
    return backend.xp.any(backend.map(lambda cut: test(model, _tidied(model, vector, cut)), cuts))


def _contradicts(model: Form, y: Array) -> Array:
    xp, slope = model.backend.xp, model.A.rmatvec(y)
    nil = abs(slope) <= CANCELLATION * model.A.absolute().rmatvec(abs(y))
    most = xp.where(nil, 0.0, slope * model.box.lowest(-slope))
    terms = xp.concat([y * model.rows.lowest(y), -most])
    return xp.sum(terms) > CERTIFICATE_MARGIN * (1 + xp.sum(abs(terms)))


def _is_ray(model: Form, d: Array) -> Array:
    Ad, cone = model.A.matvec(d), model.rows.recession()
    feasible = abs(Ad - cone.clip(Ad)) <= CANCELLATION * model.A.absolute().matvec(abs(d))
    return model.backend.xp.all(feasible) & _falls_without_end(model.f, d)


def _falls_without_end(f: Term, d: Array) -> Array:
    xp, recession = f.backend.xp, f.recession()
    if recession is None:
        return xp.zeros((), dtype=xp.bool, device=f.backend.device)
    rate, slope = recession.rate.evaluate(d)
    falls = rate < -CERTIFICATE_MARGIN * xp.sum(recession.rate.magnitudes(d, slope).terms * abs(d))
    for P in recession.flat:
        falls = falls & xp.all(abs(P.matvec(d)) <= CANCELLATION * P.absolute().matvec(abs(d)))
    return falls


def _tidied(model: Form, vector: Array, negligible: Array | float) -> Array:
    """The vector scaled to a largest entry of one, with its negligible entries set to zero."""
    unit = vector / largest(model.backend, abs(vector))
    return model.backend.xp.where(abs(unit) > negligible, unit, 0.0)
