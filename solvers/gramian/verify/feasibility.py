"""How well a point meets the rows.

The residual is relative to Σ|aᵢⱼxⱼ|, which grows as the origin moves away. So a row is only met if
its miss is also small beside its largest entry, or is rounding.
"""

from typing import NamedTuple

from gramian.model.box import Box
from gramian.model.form import Form
from gramian.verify.settings import CANCELLATION, PLAIN_MISS
from gramian_backend import Array, Backend, algebra


class Allowance(NamedTuple):
    """How far each row may be missed: tol·min(1 + Σ|aᵢⱼxⱼ|, 100·maxⱼ|aᵢⱼ|), plus rounding."""

    tol: Array | float
    largest_entries: Array

    @classmethod
    def of(cls, model: Form, tol: Array | float) -> "Allowance":
        entries = algebra.row_maxima(model.backend, model.A.absolute())
        return cls(tol, model.backend.xp.where(entries > 0, entries, 1.0))

    def given(self, backend: Backend, row_terms: Array) -> Array:
        """At a point with these Σ|aᵢⱼxⱼ|."""
        size = backend.xp.minimum(1 + row_terms, PLAIN_MISS * self.largest_entries)
        return self.tol * size + CANCELLATION * row_terms

    def at(self, model: Form, x: Array) -> Array:
        return self.given(model.backend, _row_terms(model, x))

    def plain(self, model: Form, x: Array) -> Array:
        """The part that holds whatever the residual is. x serves only to size the rounding."""
        return self.tol * PLAIN_MISS * self.largest_entries + CANCELLATION * _row_terms(model, x)

    def violation(self, model: Form, x: Array) -> Array:
        """The worst miss of a row over its allowance. Up to one, x meets the rows."""
        return largest(model.backend, misses(model, x) / self.at(model, x))


def misses(model: Form, x: Array) -> Array:
    """How far each row is outside its bounds."""
    Ax = model.A.matvec(x)
    return abs(Ax - model.rows.clip(Ax))


def residual_at(model: Form, x: Array) -> Array:
    """The residual alone, of an x within its bounds."""
    return residual_of(model, model.A.matvec(x), _row_terms(model, x))


def residual_of(model: Form, Ax: Array, row_terms: Array) -> Array:
    """The worst miss of a row over 1 + Σ|aᵢⱼxⱼ|."""
    return largest(model.backend, abs(Ax - model.rows.clip(Ax)) / (1 + row_terms))


def rows_through(model: Form, x: Array) -> Box:
    """The row bounds, each moved no further than x needs. An equality stays one."""
    xp, rows, Ax = model.backend.xp, model.rows, model.A.matvec(x)
    sides = xp.minimum(rows.low, Ax), xp.maximum(rows.high, Ax)
    return Box(model.backend, *(xp.where(rows.fixed, Ax, side) for side in sides))


def _row_terms(model: Form, x: Array) -> Array:
    return model.A.absolute().matvec(abs(x))


def largest(backend: Backend, magnitudes: Array) -> Array:
    """The largest of some numbers that are not negative; zero if there are none."""
    xp = backend.xp
    return xp.max(magnitudes) if magnitudes.shape[0] else xp.sum(magnitudes)


def signed(model: Form, y: Array) -> Array:
    """y without the entries that point to a side on which their row has no bound."""
    xp = model.backend.xp
    return xp.where(xp.isfinite(model.rows.lowest(y)), y, 0.0)
