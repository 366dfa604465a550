"""Terms that add up, and a term that is blind to the last entries of its vector."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import add, or_
from typing import Any

from gramian.model import hessians
from gramian.model.box import Box
from gramian.model.cone import Epigraph
from gramian.model.domain import Domain
from gramian.model.hessians import Hessian
from gramian.model.step_control import StepControl, most_cautious
from gramian.model.structure import Structure
from gramian.model.term import Curvature, Lowered, Magnitudes, Recession, Tangent, Term, UsualSlopes
from gramian_backend import Array, Backend, static, tree


def total(terms: Sequence[Term], *, in_doubt: bool = False) -> Term:
    return terms[0] if len(terms) == 1 else SumTerm(tuple(terms), terms[0].backend, in_doubt)


@tree
class SumTerm(Term):
    terms: tuple[Term, ...]
    backend: Backend = static()
    in_doubt: bool = static(default=False)
    """Whether a term is only known to be convex up to the rounding of its largest entries."""

    @property
    def structure(self) -> Structure:
        return reduce(add, [each.structure for each in self.terms])

    @property
    def known_convex(self) -> bool:
        return all(each.known_convex for each in self.terms)

    @property
    def hessian_error(self) -> float:
        return max(each.hessian_error for each in self.terms)

    @property
    def findings(self) -> tuple[str, ...]:
        return tuple(line for each in self.terms for line in each.findings)

    @property
    def half_spaces(self) -> Domain | None:
        """Plain functions are read as one, so one term at most has any."""
        return next(filter(None, (each.half_spaces for each in self.terms)), None)

    @property
    def step_control(self) -> StepControl:
        return most_cautious(*(each.step_control for each in self.terms))

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        value, gradient = _by_field(each.evaluate(x) for each in self.terms)
        return value, gradient

    def hessian(self, x: Array) -> Hessian:
        return self.curvature(x).H

    def curvature(self, x: Array) -> Curvature:
        parts, doubts = zip(*(each.curvature(x) for each in self.terms), strict=True)
        return Curvature(hessians.total(*parts), reduce(or_, doubts, self.in_doubt))

    def domain(self, box: Box) -> Box:
        xp, boxes = self.backend.xp, [each.domain(box) for each in self.terms]
        low, high = [each.low for each in boxes], [each.high for each in boxes]
        return Box(self.backend, reduce(xp.maximum, low), reduce(xp.minimum, high))

    def along_axes(self, x: Array, points: Array) -> Array:
        return reduce(add, [each.along_axes(x, points) for each in self.terms])

    def at_kink(self, x: Array) -> Array:
        return reduce(or_, [each.at_kink(x) for each in self.terms])

    def rescaled(self, scale: Array, shift: Array, weight: Array) -> Term:
        return self._of([each.rescaled(scale, shift, weight) for each in self.terms])

    def split(self) -> tuple[Term, tuple[Epigraph, ...]]:
        smooth, cones = zip(*(each.split() for each in self.terms), strict=True)
        return self._of(smooth), sum(cones, ())

    def lowered(self) -> Lowered:
        """Plain functions are read as one, so one term at most has arguments to lift."""
        parts = [each.lowered() for each in self.terms]
        B = next((each.B for each in parts if each.B is not None), None)
        if B is None:
            return Lowered(self._of([each.term for each in parts]), None)
        return Lowered(self._of([f if own is B else Widened(f, *B.shape) for f, own in parts]), B)

    def tangent(self, x: Array, gradient: Array, prices: Array, box: Box) -> Tangent:
        """Each term is offered what the others leave of the prices."""
        slopes = [each.evaluate(x)[1] for each in self.terms]
        tangents: list[Tangent] = []
        for k, (term, own) in enumerate(zip(self.terms, slopes, strict=True)):
            others = [*(each.slope for each in tangents), *slopes[k + 1 :]]
            tangents.append(term.tangent(x, own, prices - reduce(add, others), box))
        return Tangent(*_by_field(tangents))

    def conjugate_drop(self, x: Array, z: Array, box: Box) -> Array:
        xp, drops = self.backend.xp, (each.conjugate_drop(x, z, box) for each in self.terms)
        return reduce(xp.minimum, [xp.where(xp.isfinite(each), each, xp.inf) for each in drops])

    def magnitudes(self, x: Array, gradient: Array) -> Magnitudes:
        return Magnitudes(*_by_field(f.magnitudes(x, f.evaluate(x)[1]) for f in self.terms))

    def usual_slopes(self, box: Box) -> UsualSlopes:
        return UsualSlopes(*_by_field(each.usual_slopes(box) for each in self.terms))

    def recession(self) -> Recession | None:
        known = [found for each in self.terms if (found := each.recession()) is not None]
        if len(known) < len(self.terms):
            return None
        return Recession(total([each.rate for each in known]), sum((r.flat for r in known), ()))

    def _of(self, terms: Sequence[Term]) -> Term:
        return total(terms, in_doubt=self.in_doubt)


def _by_field(records: Iterable[Any]) -> list[Array]:
    return [reduce(add, field) for field in zip(*records, strict=True)]


@tree
class Widened(Term):
    """A term on the first n entries of a vector with `extra` more, for the step alone."""

    inner: Term
    extra: int = static()
    n: int = static()

    @property
    def backend(self) -> Backend:  # type: ignore[override]
        return self.inner.backend

    @property
    def structure(self) -> Structure:
        return self.inner.structure.widened(self.extra)

    @property
    def step_control(self) -> StepControl:
        return self.inner.step_control

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        value, gradient = self.inner.evaluate(x[: self.n])
        return value, self.backend.xp.concat([gradient, self.backend.xp.zeros_like(x[self.n :])])

    def hessian(self, x: Array) -> Hessian:
        return self.curvature(x).H

    def curvature(self, x: Array) -> Curvature:
        H, in_doubt = self.inner.curvature(x[: self.n])
        return Curvature(hessians.widened(self.backend, H, self.extra), in_doubt)

    def domain(self, box: Box) -> Box:
        xp, n = self.backend.xp, self.n
        own = self.inner.domain(Box(self.backend, box.low[:n], box.high[:n]))
        return Box(
            self.backend, xp.concat([own.low, box.low[n:]]), xp.concat([own.high, box.high[n:]])
        )

    def split(self) -> tuple[Term, tuple[Epigraph, ...]]:
        smooth, cones = self.inner.split()
        return Widened(smooth, self.extra, self.n), tuple(c.widened(self.extra) for c in cones)
