"""The half-spaces outside which a function is not defined, read from its graph.

| An affine u under                                 | Must be                           |
|---------------------------------------------------|-----------------------------------|
| a logarithm, a root or a fractional power         | positive                          |
| a division, with the quotient summed as it stands | on the side where that is convex  |

A `where` that guards the operation takes the edge away. Every edge is a bound on an entry of an
argument. The work is NumPy's, unless the function closes over a tracer or the bounds are tracers.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from gramian.inputs import is_traced
from gramian.model.analysis import primitives
from gramian.model.analysis.affine import HostMatrix
from gramian.model.analysis.graph import Kind, Operation, Value, upstream
from gramian.model.analysis.plan import is_selection
from gramian.model.analysis.summands import Splitter
from gramian_backend import Array
from gramian_backend.jax_import import jax, jnp

# Beside this, the β in αu + β rounds away and leaves α.
HUGE = 2.0**100


class Sides(NamedTuple):
    low: Array
    high: Array


class HalfSpaces(NamedTuple):
    """Those that the bounds do not imply: on x itself, and on the rows of some matrices."""

    columns: Sides | None
    matrices: list[HostMatrix]
    rows: list[Sides]


class _Edge(NamedTuple):
    """side·(u − at) > 0, entry by entry. A side of zero is no edge."""

    u: Value
    side: Array
    at: float = 0.0


def half_spaces(
    splitter: Splitter, matrix: Callable[[Value], HostMatrix], bounds: Sides
) -> HalfSpaces:
    """`matrix` gives that of an argument."""
    reader, found = _Reader(splitter, bounds), HalfSpaces(None, [], [])
    for base, sides in reader.on_arguments().items():
        B, offset = matrix(base), reader.offset(base)
        sides = _beyond(_reach(B, bounds), Sides(*(each - offset for each in sides)))
        if not is_traced(sides):
            kept = np.flatnonzero(np.isfinite(sides).any(axis=0))
            if not kept.size:
                continue
            if kept.size < base.size:
                B, sides = B[kept], Sides(sides.low[kept], sides.high[kept])
        if is_selection(B):
            rows, own = np.flatnonzero(np.diff(B.indptr)), found.columns or _open(B.shape[1])
            ends = Sides(*(each[rows] / B.data for each in sides))
            found = found._replace(columns=_narrowed(own, B.indices, _oriented(ends, B.data)))
        else:
            found.matrices.append(B)
            found.rows.append(sides)
    return found


class _Reader:
    def __init__(self, splitter: Splitter, bounds: Sides) -> None:
        self._splitter, self._graph, self._bounds = splitter, splitter.graph, bounds
        self._at: Callable[[Value, Mapping[Value, Array]], Array] = splitter.wiring.evaluated

    def offset(self, base: Value) -> Array:
        return self._at(base, {self._graph.x: np.zeros(self._graph.x.size)}).ravel()

    def on_arguments(self) -> dict[Value, Sides]:
        found: dict[Value, Sides] = {}
        for edge in (*self._logarithms_and_roots(), *self._poles()):
            base, (places, slope, end) = self._base(edge.u), self._crossing(edge.u, edge.at)
            xp = _library(edge.side, end)
            side = xp.where(xp.isfinite(end), xp.ravel(edge.side) * slope, 0.0)
            sides = Sides(xp.where(side > 0, end, -np.inf), xp.where(side < 0, end, np.inf))
            found[base] = _narrowed(found.get(base) or _open(base.size), places, sides)
        return found

    def _logarithms_and_roots(self) -> Iterator[_Edge]:
        spoils = self._spoilers()
        for op in self._splitter.curved:
            if op.outputs[0] not in spoils or op.title not in primitives.POSITIVE_OPERAND:
                continue
            place, at = primitives.POSITIVE_OPERAND[op.title]
            u, side = op.inputs[place], np.ones(op.inputs[place].shape)
            if not self._is_argument(u):
                continue
            if op.name == "pow":
                side = side * (self._exponent(op) % 1 != 0)
            elif place and not op.inputs[0].varies:  # xlogy(0, u) is zero for every u.
                weights = self._at(op.inputs[0], {}) if op.inputs[0].kind is Kind.CONSTANT else 0
                side = side * (weights != 0) if np.size(weights) in (1, u.size) else 0 * side
            if side.size == u.size:
                yield _Edge(u, side, at)

    def _poles(self) -> Iterator[_Edge]:
        """w·n/u is convex where it is positive, for the weight w and the numerator n at u = 0."""
        summed = self._summed()
        poles = {
            op: quotient
            for op in self._splitter.curved
            if op.outputs[0] in summed and (quotient := self._quotient(op))
        }
        for (u, factors), weight in zip(poles.values(), self._weights(list(poles)), strict=True):
            side = math.prod((self._at_pole(each, u) for each in factors), start=weight)
            xp = _library(side, self._bounds)
            side = xp.sum(side) if u.size == 1 else side
            if side.size == u.size:
                yield _Edge(u, xp.where(self._reaches(u, side), xp.ravel(xp.sign(side)), 0.0))

    def _quotient(self, op: Operation) -> tuple[Value, tuple[Value, ...]] | None:
        """An affine divisor, and the factors of the numerator."""
        if op.name == "mul":
            for factor, other in (op.inputs, op.inputs[::-1]):
                if factor.source and factor.bends and (inner := self._quotient(factor.source)):
                    return inner[0], (*inner[1], other)
        if (u := self._divisor(op)) is None or not self._is_argument(u):
            return None
        return u, op.inputs[:1] if op.name == "div" else ()

    def _divisor(self, op: Operation) -> Value | None:
        if op.name == "div":
            return op.inputs[1]
        exponent = self._exponent(op) if op.name in ("pow", "integer_pow") else 0
        odd = not is_traced(exponent) and np.all((exponent < 0) & (exponent % 2 == 1))
        return op.inputs[0] if odd else None

    def _exponent(self, op: Operation) -> Array:
        if op.name == "integer_pow":
            return op.params["y"]
        return self._at(op.inputs[1], {}) if op.inputs[1].kind is Kind.CONSTANT else 0

    def _at_pole(self, factor: Value, u: Value) -> Array:
        """Its value where u = 0. Whatever else it depends on is positive, if the bounds allow."""
        x, base, (places, _, end) = self._graph.x, self._base(u), self._crossing(u, 0.0)
        xp = _library(end, self._bounds)
        given = {x: xp.clip(2 + np.cos(np.arange(1.0, x.size + 1) ** 2), *self._bounds)}
        if base.size == u.size:
            given[base] = end[xp.argsort(places)].reshape(base.shape)
        return self._at(factor, given)

    def _reaches(self, u: Value, side: Array) -> Array:
        """Whether the bounds let u onto that side. If not, the user means the other."""
        if (B := self._splitter.arguments.matrix(u)) is None:
            return True
        (low, high), offset = _reach(B, self._bounds), self.offset(u)
        xp = _library(side, low, offset)
        return xp.where(xp.ravel(side) > 0, high + offset > 0, low + offset < 0)

    def _weights(self, poles: list[Operation]) -> list[Array]:
        """The slopes of the function in their results, which only linear operations follow."""
        results, wiring = [op.outputs[0] for op in poles], self._splitter.wiring

        def total(given: list[Array]) -> Array:
            values = dict(zip(results, given, strict=True))
            for op in self._splitter.operations:
                if not values.keys().isdisjoint(op.inputs):
                    others = (each for each in op.inputs if each not in values)
                    rest = {
                        v: np.zeros(v.shape, v.dtype) if v.varies else wiring.evaluated(v, {})
                        for v in others
                    }
                    operands = (values.get(each, rest.get(each)) for each in op.inputs)
                    values.update(zip(op.outputs, op.apply(*operands), strict=True))
            return values[self._graph.output]

        if not poles:
            return []
        with jax.ensure_compile_time_eval():
            slopes = jax.grad(total)([np.zeros(each.shape, each.dtype) for each in results])
        return [each if is_traced(each) else np.asarray(each) for each in slopes]

    def _crossing(self, u: Value, at: float) -> tuple[Array, Array, Array]:
        """For each entry of u: which of its argument's it follows, how fast, and where u = at."""
        base = self._base(u)
        numbers = np.arange(1.0, base.size + 1).reshape(base.shape)
        offset, far, tagged = (
            self._at(u, {base: each}).ravel()
            for each in (0 * numbers, HUGE + 0 * numbers, HUGE * numbers)
        )
        xp = _library(offset, far)
        slope = xp.where(far == offset, 1.0, far - offset) / HUGE
        places = xp.round((tagged - offset) / (HUGE * slope)) - 1
        end = xp.where(far == offset, np.nan, (at - offset) / slope)
        return xp.clip(xp.nan_to_num(places), 0, base.size - 1).astype(int), slope, end

    def _base(self, u: Value) -> Value:
        return self._splitter.arguments.base(u)

    def _is_argument(self, u: Value) -> bool:
        real = u.kind is Kind.AFFINE and u.size > 0 and u.dtype == np.float64
        return real and self._base(u) in self._splitter.arguments

    def _spoilers(self) -> set[Value]:
        """The values of which any entry that is NaN leaves the function not finite."""
        found = {self._graph.output}
        for op in reversed(self._splitter.operations):
            if op.outputs[0] not in found:
                continue
            if op.name in primitives.KEEP_NAN:
                found.update(op.varying)
            elif op.name == "select_n":
                cases = [each for each in op.inputs[1:] if not self._is_infinite(each)]
                found.update(cases if len(cases) == 1 else ())
        return found

    def _is_infinite(self, value: Value) -> bool:
        if value.kind is not Kind.CONSTANT:
            return False
        entries = self._at(value, {})
        return not is_traced(entries) and not np.isfinite(entries).any()

    def _summed(self) -> set[Value]:
        """The values that only linear operations follow."""
        return upstream([self._graph.output]) - upstream(
            each for op in self._splitter.curved for each in op.varying
        )


def _library(*arrays: Any) -> Any:
    return jnp if is_traced(arrays) else np


def _open(size: int) -> Sides:
    return Sides(np.full(size, -np.inf), np.full(size, np.inf))


def _oriented(ends: Sides, signs: Array) -> Sides:
    """The ends of intervals that have been multiplied by numbers of these signs."""
    xp = _library(ends)
    low, high = xp.where(signs > 0, ends.low, ends.high), xp.where(signs > 0, ends.high, ends.low)
    return Sides(xp.where(signs == 0, -np.inf, low), xp.where(signs == 0, np.inf, high))


def _narrowed(sides: Sides, places: Array, by: Sides) -> Sides:
    if is_traced(sides, places, by):
        low, high = (jnp.asarray(each).at[places] for each in sides)
        return Sides(low.max(by.low), high.min(by.high))
    np.maximum.at(sides.low, places, by.low)
    np.minimum.at(sides.high, places, by.high)
    return sides


def _reach(B: HostMatrix, bounds: Sides) -> Sides:
    """The least and the most that each row of B takes within the bounds."""
    xp = _library(B, bounds)
    if xp is jnp and scipy.sparse.issparse(B):
        return _open(B.shape[0])
    ends = xp.stack(bounds, axis=1)
    finite = xp.isfinite(ends)
    parts = xp.concat([xp.where(finite, ends, 0.0), 1.0 * ~finite], axis=1)
    positive = B.maximum(0) if scipy.sparse.issparse(B) else xp.maximum(B, 0)
    up, down = positive @ parts, (B - positive) @ parts
    low = xp.where(up[:, 2] - down[:, 3] > 0, -np.inf, up[:, 0] + down[:, 1])
    return Sides(low, xp.where(up[:, 3] - down[:, 2] > 0, np.inf, up[:, 1] + down[:, 0]))


def _beyond(reach: Sides, sides: Sides) -> Sides:
    """The sides, without those that cannot be crossed."""
    xp = _library(reach, sides)
    low = xp.where(reach.low >= sides.low, -np.inf, sides.low)
    return Sides(low, xp.where(reach.high <= sides.high, np.inf, sides.high))
