"""Whether a vector proves a model infeasible or unbounded."""

from collections.abc import Callable

from gramian.model.form import Form
from gramian.model.term import Term
from gramian.verify.optimality import largest, signed
from gramian_backend import Array

# In a certificate, a sum counts as zero once it is this small beside its terms. There is no
# absolute floor, so the proof does not depend on the units of rows or columns.
CANCELLATION = 1e-13
# A contradiction must be this large beside its terms, or it may be rounding in the user's data.
MARGIN = 1e-10
# An interior point leaves small entries where a certificate has zeros. These cuts are tried.
NEGLIGIBLE = (1e-4, 1e-6, 1e-8, 1e-10, 1e-12, 0.0)


def farkas_certificate(model: Form, y: Array) -> Array | None:
    """y, tidied, if yᵀAx < yᵀr for every x in the bounds and r in the row bounds; else None."""
    candidates = (_tidied(model, signed(model, y), cut) for cut in NEGLIGIBLE)
    return next((each for each in candidates if _contradicts(model, each)), None)


def ray_certificate(model: Form, direction: Array) -> Array | None:
    """The direction, tidied, if it stays feasible and f falls along it without end; else None."""
    if not (model.f.degree or model.f.sublinear):
        return None
    candidates = (_tidied(model, model.box.recession().clip(direction), cut) for cut in NEGLIGIBLE)
    return next((each for each in candidates if _is_ray(model, each)), None)


def proves_conflict(model: Form, y: Array) -> Array:
    """Whether `farkas_certificate` accepts y, with no read from the device."""
    return _at_any_cut(_contradicts, model, signed(model, y))


def proves_ray(model: Form, direction: Array) -> Array:
    """The same for `ray_certificate`, where f is polynomial or sublinear."""
    return _at_any_cut(_is_ray, model, model.box.recession().clip(direction))


def _at_any_cut(test: Callable[[Form, Array], Array], model: Form, vector: Array) -> Array:
    backend, cuts = model.backend, model.backend.asarray(NEGLIGIBLE)
    return backend.xp.any(backend.map(lambda cut: test(model, _tidied(model, vector, cut)), cuts))


def _contradicts(model: Form, y: Array) -> Array:
    xp, slope = model.backend.xp, model.A.rmatvec(y)
    nil = abs(slope) <= CANCELLATION * model.A.absolute().rmatvec(abs(y))
    most = xp.where(nil, 0.0, slope * model.box.lowest(-slope))
    terms = xp.concat([y * model.rows.lowest(y), -most])
    return xp.sum(terms) > MARGIN * (1 + xp.sum(abs(terms)))


def _is_ray(model: Form, d: Array) -> Array:
    Ad, cone = model.A.matvec(d), model.rows.recession()
    feasible = abs(Ad - cone.clip(Ad)) <= CANCELLATION * model.A.absolute().matvec(abs(d))
    return model.backend.xp.all(feasible) & _falls_without_end(model.f, d)


def _falls_without_end(f: Term, d: Array) -> Array:
    xp = f.backend.xp
    if f.sublinear:
        value, gradient = f.evaluate(d)
        return value < -MARGIN * xp.sum(f.gradient_terms(d, gradient) * abs(d))
    c, P = f.polynomial(d.shape[0])
    flat = abs(P.matvec(d)) <= CANCELLATION * P.absolute().matvec(abs(d))
    return xp.all(flat) & (xp.sum(c * d) < -MARGIN * xp.sum(abs(c * d)))


def _tidied(model: Form, vector: Array, negligible: Array | float) -> Array:
    """The vector scaled to a largest entry of one, with its negligible entries set to zero."""
    unit = vector / largest(model.backend, abs(vector))
    return model.backend.xp.where(abs(unit) > negligible, unit, 0.0)
