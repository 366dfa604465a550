"""Scaling of rows, columns and the objective, in array-API code that can be traced.

A scale of zero removes a fixed column or a free row without changing any shape: what is left is a
free variable that appears nowhere, or the row 0 = 0.
"""

from gramian.model.box import Box
from gramian.model.form import Form
from gramian.transforms.equilibration import equilibrate
from gramian_backend import Array, Backend, Matrix, static, tree

# Beyond e^±20, a number in a model is more likely rounding noise or a stand-in for infinity.
PLAUSIBLE_LOG = 20.0


@tree
class Scaling:
    """A `Transform`: x = shift + columns·u, with the rows times `rows` and f times `weight`."""

    rows: Array
    columns: Array
    shift: Array
    weight: Array
    original: Matrix
    backend: Backend = static()

    def apply(self, model: Form) -> Form:
        backend, xp, box, rows = self.backend, self.backend.xp, model.box, self.rows
        moved = model.A.matvec(self.shift)
        sides = (side - moved for side in (model.rows.low, model.rows.high))
        return Form(
            model.f.rescaled(self.columns, self.shift, self.weight),
            model.A.scaled(rows, self.columns),
            Box(
                backend,
                xp.where(box.fixed, -xp.inf, box.low / self.columns),
                xp.where(box.fixed, xp.inf, box.high / self.columns),
            ),
            Box(backend, *(xp.where(rows == 0, 0.0, rows * side) for side in sides)),
            backend,
            model.mixed_precision,
        )

    def primal(self, x: Array) -> Array:
        return self.backend.xp.where(self.columns == 0, 0.0, x / self.columns)

    def dual(self, y: Array) -> Array:
        return self.backend.xp.where(self.rows == 0, 0.0, self.weight * y / self.rows)

    def undo_primal(self, u: Array) -> Array:
        return self.shift + self.columns * u

    def undo_dual(self, y: Array, z: Array | None = None) -> Array:
        return self.rows * y / self.weight

    def undo(self, u: Array, y: Array) -> tuple[Array, Array]:
        return self.undo_primal(u), self.undo_dual(y)

    def unscaled(self, u: Array, y: Array) -> tuple[Array, Array]:
        """What `original` multiplies: `undo`, with the fixed columns left at zero."""
        return self.columns * u, self.undo_dual(y)

    def scaled(self, by_row: Array, by_column: Array) -> tuple[Array, Array]:
        """Products of `original` with those, such as A x and Aᵀy, as products of the scaled A."""
        return self.rows * by_row, self.weight * self.columns * by_column


def scale(model: Form, slope: Array | None) -> tuple[Form, Scaling]:
    """The model with entries, right-hand sides and this gradient of about unit size.

    With no gradient, every scale is one or zero.
    """
    backend, xp, box = model.backend, model.backend.xp, model.box
    rows = xp.astype(xp.isfinite(model.rows.low) | xp.isfinite(model.rows.high), xp.float64)
    columns, weight = xp.astype(~box.fixed, xp.float64), backend.asarray(1.0)
    shift = xp.where(box.fixed, box.low, 0.0)

    if slope is not None:
        moved = model.A.matvec(shift)
        row_low, row_high = model.rows.low - moved, model.rows.high - moved
        rows, columns = equilibrate(backend, model.A, rows, columns)
        ends = [rows * row_low, rows * row_high, box.low / columns, box.high / columns]
        size = _typical(backend, xp.concat(ends))
        rows, columns = _power_of_two(backend, rows / size), _power_of_two(backend, columns * size)
        weight = _power_of_two(backend, 1 / _typical(backend, columns * slope))

    scaling = Scaling(rows, columns, shift, weight, model.A, backend)
    return scaling.apply(model), scaling


def _typical(backend: Backend, values: Array) -> Array:
    """The geometric mean of the magnitudes that are finite and not zero; one if there are none."""
    xp = backend.xp
    logs = xp.log(abs(values))
    plausible = abs(logs) < PLAUSIBLE_LOG
    counted = plausible | (xp.isfinite(logs) & ~xp.any(plausible))
    count = xp.sum(xp.astype(counted, xp.float64))
    return xp.exp(
        xp.sum(xp.where(counted, logs, 0.0)) / (count + xp.astype(count == 0, xp.float64))
    )


def _power_of_two(backend: Backend, scales: Array) -> Array:
    """The nearest powers of two, by which multiplying is exact. Zero stays zero."""
    xp = backend.xp
    return 2.0 ** xp.round(xp.log2(scales))
