"""Scaling of rows, columns and the objective, in array-API code that can be traced.

A scale of zero removes a fixed column or a free row without changing any shape: what is left is a
free variable that appears nowhere, or the row 0 = 0.
"""

from gramian.model.box import EPSILON, HAIR, Box
from gramian.model.form import Form
from gramian.transforms.equilibration import Anchors, Scales, equilibrate
from gramian.transforms.penalties import find_penalties
from gramian.transforms.slopes import Slopes
from gramian_backend import Array, Backend, Matrix, static, tree

# Beyond e^±20, a number in a model is more likely rounding noise or a stand-in for infinity.
PLAUSIBLE_LOG = 20.0
# A difference below this share of its terms is rounding.
CANCELLED = 4 * EPSILON
# The column of a steeper penalty is scaled down, since the barrier squares it.
LARGEST_PENALTY = 1e100
# A slope below this share of the steepest has no say in the objective's weight.
NEGLIGIBLE_SLOPE = 1e-12
# Scaling may make a cost or a side this many times the typical one, or a box this much narrower.
DISAGREEMENT = 1e2
# In what is typical, a line counts by its size to this power. So negligible ones have no say,
# however many they are, and among wild units there is still a fair sample.
TRUST = 0.25


@tree
class Scaling:
    """A `Transform`: x = shift + columns·u, with the rows times `rows` and f times `weight`."""

    rows: Array
    columns: Array
    shift: Array
    weight: Array
    penalties: Array
    """The scaled slopes that were left out of the weight as too steep, and zero for the others."""
    original: Matrix
    backend: Backend = static()

    def apply(self, model: Form) -> Form:
        backend, xp, box, rows = self.backend, self.backend.xp, model.box, self.rows
        sides = _sides(model, self.shift)
        return Form(
            model.f.rescaled(self.columns, self.shift, self.weight),
            model.A.scaled(rows, self.columns),
            Box(
                backend,
                xp.where(box.fixed, -xp.inf, box.low / self.columns),
                xp.where(box.fixed, xp.inf, box.high / self.columns),
            ),
            Box(
                backend,
                *(xp.where(rows == 0, 0.0, rows * side) for side in (sides.low, sides.high)),
            ),
            backend,
            model.mixed_precision,
            model.tests_flatness,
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


def scale(model: Form, slopes: Slopes | None) -> tuple[Form, Scaling]:
    """The model with entries, variables and these slopes of about unit size.

    With no slopes, every scale is one or zero.
    """
    backend, xp, box = model.backend, model.backend.xp, model.box
    rows = xp.astype(xp.isfinite(model.rows.low) | xp.isfinite(model.rows.high), xp.float64)
    columns, shift = xp.astype(~box.fixed, xp.float64), xp.where(box.fixed, box.low, 0.0)
    scaling = Scaling(rows, columns, shift, backend.asarray(1.0), 0 * columns, model.A, backend)
    if slopes is not None:
        scaling = _fitted(model, slopes, scaling)
    return scaling.apply(model), scaling


def _fitted(model: Form, slopes: Slopes, masks: Scaling) -> Scaling:
    backend, xp, A, shift = model.backend, model.backend.xp, model.A, masks.shift
    sides, box = _sides(model, shift), Box(backend, model.box.low - shift, model.box.high - shift)
    extents, counts = xp.concat([_extents(sides), _extents(box)]), A.counts()
    anchors = Anchors(extents, abs(slopes.gradient), slopes.curvatures)
    scales = equilibrate(backend, A, counts, Scales(masks.rows, masks.columns), anchors)
    scales = _by_curvature(backend, scales, slopes.curvatures, counts[1] > 0)

    penalised = find_penalties(A, scales, sides, box, slopes)
    usual = slopes._replace(gradient=xp.where(penalised, 0.0, slopes.gradient))
    held = xp.isfinite(box.lowest(usual.gradient)) | (model.f.degree is None)
    rows, columns = _restrained(scales, extents, usual, (sides, box), held)

    # k terms of size one and of either sign add up to about √k.
    per_term = rows / xp.sqrt(xp.maximum(counts[0], 1.0))
    ends = [per_term * sides.low, per_term * sides.high, box.low / columns, box.high / columns]
    # Without those, a quadratic's own minimum along each axis shows the size of x.
    minima = usual.gradient / usual.curvatures / columns
    size = _typical_end(backend, xp.concat(ends), minima)
    rows, columns = _power_of_two(backend, rows / size), _power_of_two(backend, columns * size)

    weight = 1 / _typical_slope(backend, xp.where(penalised, 0.0, slopes.steepness(columns)))
    penalties = xp.where(penalised, slopes.gradient, 0.0)
    columns = xp.minimum(columns, _power_of_two(backend, LARGEST_PENALTY / weight / abs(penalties)))
    return Scaling(rows, columns, shift, weight, weight * columns * penalties, A, backend)


def _sides(model: Form, shift: Array) -> Box:
    """The rows' bounds less A·shift. What cancels to rounding is zero, lest it be magnified."""
    backend, xp, rows = model.backend, model.backend.xp, model.rows

    def moved() -> tuple[Array, ...]:
        by, noise = model.A.matvec(shift), CANCELLED * model.A.absolute().matvec(abs(shift))
        return tuple(
            xp.where(abs(end - by) <= noise, 0.0, end - by) for end in (rows.low, rows.high)
        )

    return Box(backend, *backend.cond(xp.any(shift != 0), moved, lambda: (rows.low, rows.high)))


def _extents(box: Box) -> Array:
    """The width of each interval; or, if that is zero or infinite, the size of its one end."""
    xp, width = box.backend.xp, box.high - box.low
    end = xp.minimum(abs(box.low), abs(box.high))
    return xp.where(xp.isfinite(width) & (width > 0), width, xp.where(xp.isfinite(end), end, 0.0))


def _by_curvature(backend: Backend, scales: Scales, curvatures: Array, in_rows: Array) -> Scales:
    """A column with no entries gets the scale at which it curves as much as the others."""
    xp, roots = backend.xp, backend.xp.sqrt(curvatures)
    typical = _geometric_mean(
        backend, scales.columns * roots, xp.astype(in_rows, xp.float64) + HAIR**0.5
    )
    alone = ~in_rows & (scales.columns * roots > 0)
    return scales._replace(columns=xp.where(alone, typical / roots, scales.columns))


def _restrained(
    scales: Scales, extents: Array, slopes: Slopes, bounds: tuple[Box, Box], held: Array
) -> Scales:
    """The scales, with no line blown up further than its own costs and bounds agree to.

    A column of tiny entries is in small units only if its cost is tiny too, and its box wide. If
    not, the entries are negligible, as in the tail of a kernel. The same goes for a row and its
    sides. A cost counts where a bound or a curve has `held` the variable against it.
    """
    (rows, columns), (sides, box) = scales, bounds
    backend, xp = box.backend, box.backend.xp
    by_row, by_column = (_trust(backend, each) for each in scales)
    extents = xp.concat([rows, 1 / columns]) * extents
    size = _geometric_mean(backend, extents, xp.concat([by_row, by_column]))
    rows, columns = rows / size, columns * size
    steepest = DISAGREEMENT * _geometric_mean(backend, slopes.steepness(columns), by_column)

    by_cost = xp.where(held, steepest / abs(slopes.gradient), xp.inf)
    by_objective = xp.minimum(by_cost, xp.sqrt(steepest / slopes.curvatures))
    widest = xp.minimum(by_objective, DISAGREEMENT * (box.high - box.low))
    room = xp.minimum(-sides.low, sides.high)
    tallest = xp.where(room > 0, DISAGREEMENT / room, xp.inf)

    def limited(own: Array, limit: Array, trust: Array) -> Array:
        return xp.minimum(own, xp.maximum(limit, _geometric_mean(backend, own, trust)))

    rows, columns = limited(rows, tallest, by_row), limited(columns, widest, by_column)
    return Scales(rows * size, columns / size)


def _trust(backend: Backend, scales: Array) -> Array:
    """The say of each line in what is typical. The mean is one."""
    xp = backend.xp
    trust = xp.where(scales > 0, scales**-TRUST, 0.0)
    return trust * trust.shape[0] / (xp.sum(trust) + HAIR)


def _typical_end(backend: Backend, ends: Array, otherwise: Array) -> Array:
    xp = backend.xp
    logs = xp.log(abs(ends))
    plausible = abs(logs) < PLAUSIBLE_LOG
    counted = xp.astype(plausible | ~xp.any(plausible), xp.float64)
    fallback = _geometric_mean(backend, abs(otherwise), xp.ones_like(otherwise))
    return xp.where(
        xp.any(xp.isfinite(logs)), _geometric_mean(backend, abs(ends), counted), fallback
    )


def _typical_slope(backend: Backend, slopes: Array) -> Array:
    """It grows in proportion to the objective, so that no factor on that changes the iterates."""
    xp = backend.xp
    counted = slopes >= NEGLIGIBLE_SLOPE * xp.max(slopes)
    return _geometric_mean(backend, slopes, xp.astype(counted, xp.float64))


def _geometric_mean(backend: Backend, values: Array, weights: Array) -> Array:
    """That of the values that are finite and positive; one if there are none."""
    xp = backend.xp
    logs = xp.log(values)
    logs, weights = (xp.where(xp.isfinite(logs), each, 0.0) for each in (logs, weights))
    return xp.exp(xp.sum(weights * logs) / (xp.sum(weights) + HAIR))


def _power_of_two(backend: Backend, scales: Array) -> Array:
    """The nearest powers of two, by which multiplying is exact. Zero stays zero."""
    xp = backend.xp
    return 2.0 ** xp.round(xp.log2(scales))
