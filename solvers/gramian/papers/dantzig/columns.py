"""Whole columns: points of the cone, each with its cost and its entries in the master."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from gramian.model.box import Box
from gramian.model.form import Form
from gramian.model.signs import beyond_cone
from gramian.objectives.linear import LinearTerm
from gramian_backend import Array, Backend, Matrix

# The table starts with room for at least this many columns, and doubles, so JAX compiles seldom.
LEAST_CAPACITY = 128
# On the edge of the cone f may be infinite. A hair inside, its slope is then beyond this.
STEEPEST = 1e30


class Table(NamedTuple):
    """A row for each column, the newest first."""

    points: Array
    entries: Array
    """The paper's P = A x, then the variables that have bounds of their own."""
    costs: Array
    """The paper's γ = f(x)."""
    slopes: Array
    usable: Array
    """False for padding, and where f is not finite."""
    weights: Array
    """λ in the last master."""


@dataclass(frozen=True)
class Columns:
    model: Form
    limited: Matrix
    """Picks the variables whose bounds say more than a sign. Each is a row of the master."""
    rows: Box
    table: Table
    count: int

    @classmethod
    def of(cls, model: Form, points: Array) -> "Columns":
        backend, xp, limits = model.backend, model.backend.xp, beyond_cone(model.box)
        bounded = _where_true(backend, xp.isfinite(limits.low) | xp.isfinite(limits.high))
        limited = backend.matrix(_unit_vectors(model, bounded))
        rows = Box(
            backend,
            xp.concat([model.rows.low, limits.low[bounded]]),
            xp.concat([model.rows.high, limits.high[bounded]]),
        )
        table = backend.compile(_tabulated)(model, limited, points)
        return cls(model, limited, rows, table, points.shape[0])._with_room(0)

    def extended(self, points: Array) -> Self:
        backend, added = self.model.backend, points.shape[0]
        roomy = self._with_room(added)
        table = backend.compile(_pushed)(self.model, self.limited, roomy.table, points)
        return replace(self, table=table, count=self.count + added)

    def master_lp(self) -> Form:
        """The paper's (9)."""
        backend, xp, table = self.model.backend, self.model.backend.xp, self.table
        zero = xp.zeros_like(table.costs)
        return Form(
            LinearTerm(table.costs, backend.asarray(0.0), backend),
            backend.matrix(table.entries).transposed(),
            Box(backend, zero, xp.where(table.usable, xp.inf, zero)),
            self.rows,
            backend,
        )

    def _with_room(self, added: int) -> Self:
        backend, size, capacity = self.model.backend, self.table.costs.shape[0], LEAST_CAPACITY
        while capacity < self.count + added:
            capacity *= 2

        def padded(array: Array) -> Array:
            shape = (capacity - size, *array.shape[1:])
            padding = backend.xp.zeros(shape, dtype=array.dtype, device=backend.device)
            return backend.xp.concat([array, padding])

        return self if capacity == size else replace(self, table=Table(*map(padded, self.table)))


def axes(model: Form, wanted: Array) -> Array:
    """The edges of the cone, ±eⱼ, for the variables wanted."""
    backend, box = model.backend, model.box
    up, down = (
        _unit_vectors(model, _where_true(backend, wanted & allowed))
        for allowed in (box.high > 0, box.low < 0)
    )
    return backend.xp.concat([up, -down])


def _where_true(backend: Backend, mask: Array) -> Array:
    return backend.xp.astype(backend.asarray(backend.to_host(mask).nonzero()[0]), backend.xp.int64)


def _unit_vectors(model: Form, indices: Array) -> Array:
    xp = model.backend.xp
    every = xp.arange(model.A.shape[1], dtype=xp.int64, device=model.backend.device)
    return xp.astype(indices[:, None] == every, xp.float64)


def _tabulated(model: Form, limited: Matrix, points: Array) -> Table:
    backend, xp, n = model.backend, model.backend.xp, points.shape[1]

    def column(x: Array) -> Array:
        cost, slope = model.f.evaluate(x)
        slope = xp.where(model.box.fixed & (model.box.low == 0), 0.0, slope)
        return xp.concat([cost[None], slope, model.A.matvec(x), limited.matvec(x)])

    found = backend.map(column, points)
    usable = abs(found[:, 0]) < STEEPEST
    costs = xp.where(usable, found[:, 0], 0.0)
    return Table(points, found[:, n + 1 :], costs, found[:, 1 : n + 1], usable, 0 * costs)


def _pushed(model: Form, limited: Matrix, table: Table, points: Array) -> Table:
    xp, kept = model.backend.xp, table.costs.shape[0] - points.shape[0]
    pairs = zip(_tabulated(model, limited, points), table, strict=True)
    return Table(*(xp.concat([new, old[:kept, ...]]) for new, old in pairs))
