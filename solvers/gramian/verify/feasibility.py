"""How well a point meets the rows."""

from gramian.model.form import Form
from gramian_backend import Array, Backend


def misses(model: Form, x: Array) -> Array:
    """How far each row is outside its bounds."""
    Ax = model.A.matvec(x)
    return abs(Ax - model.rows.clip(Ax))


def residual_at(model: Form, x: Array) -> Array:
    """The residual alone, of an x within its bounds."""
    return residual_of(model, model.A.matvec(x), model.A.absolute().matvec(abs(x)))


def residual_of(model: Form, Ax: Array, row_terms: Array) -> Array:
    """The worst miss of a row over 1 + Σ|aᵢⱼxⱼ|."""
    return largest(model.backend, abs(Ax - model.rows.clip(Ax)) / (1 + row_terms))


def violation_of(model: Form, Ax: Array) -> Array:
    """The worst miss of a row beside its own bound."""
    nearest = model.rows.clip(Ax)
    return largest(model.backend, abs(Ax - nearest) / (1 + abs(nearest)))


def largest(backend: Backend, magnitudes: Array) -> Array:
    """The largest of some numbers that are not negative; zero if there are none."""
    xp = backend.xp
    return xp.max(magnitudes) if magnitudes.shape[0] else xp.sum(magnitudes)


def signed(model: Form, y: Array) -> Array:
    """y without the entries that point to a side on which their row has no bound."""
    xp = model.backend.xp
    return xp.where(xp.isfinite(model.rows.lowest(y)), y, 0.0)
