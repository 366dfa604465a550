"""Scales for the rows and columns of a matrix that even out its entries.

A few passes over the mean magnitudes stay near the model's own units, and ignore negligible
entries. They cannot undo wild units in a sparse matrix. Least squares on the logarithms can, after
Curtis and Reid, but from A alone it cannot tell units from decay: along x[t+1] = x[t]/2, it halves
the scale at every step. So here it fits the costs and bounds too, under a loss that gives up on
outliers, and its result is taken only if it fits clearly better than that of the passes.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from gramian.kkt import SelfFactoring
from gramian.model.box import HAIR
from gramian_backend import Array, Backend, Matrix

T = TypeVar("T")

# More passes even out the entries further, but no longer save iterations.
PASSES = 3
# No scale is larger, so that a product of three does not overflow.
LARGEST_SCALE = 1e100
# If the passes leave all rows within this factor of each other, and all columns, units are plain.
PLAIN_SPREAD = 1e2
# In a larger dense matrix every row meets every column, and the passes forget units by themselves.
LOGARITHMS_UP_TO = 1_000_000
# The loss of a logarithm t is Cauchy's, log(1 + (t / OUTLIER)²), and it is fitted in these rounds.
OUTLIER, ROUNDS = 2.0, 3
# When two scalings are compared, it is the same how far beyond this a logarithm lies.
NEGLIGIBLE_LOG = 7.0
# Conjugate gradients stop when no line's mean logarithm is further than this from zero.
LOG_ACCURACY = 0.02
MOST_STEPS = 100
# To move a scale from the passes' or the user's costs this share of an entry's loss as far off.
PRIOR = 0.25


class Anchors(NamedTuple):
    """The magnitudes beside A that show a model's units. Zero stands for none."""

    extents: Array
    """Of each row's bounds, and then of each variable's."""
    slopes: Array
    curvatures: Array


class Scales(NamedTuple):
    """Zero for a row or column that does not count."""

    rows: Array
    columns: Array


def equilibrate(
    backend: Backend, A: Matrix, counts: tuple[Array, Array], masks: Scales, anchors: Anchors
) -> Scales:
    """From masks of the rows and columns that count, to scales that bring entries towards one."""
    xp, (m, n) = backend.xp, A.shape
    plain = _by_means(backend, A, counts, masks)
    if not m or isinstance(A, SelfFactoring) or (not A.is_sparse and m * n > LOGARITHMS_UP_TO):
        return plain

    def better_of_two() -> Scales:
        fit = _Fit(backend, A, masks, anchors)
        unitless = _by_means(backend, A, counts, fit.solution())
        # One huge column throws the passes off, and then the fit is the nearer to the given units.
        price = xp.minimum(fit.price(plain, unitless), fit.price(masks, unitless))
        better = fit.loss(unitless) + price < fit.loss(plain)
        return Scales(*(xp.where(better, *pair) for pair in zip(unitless, plain, strict=True)))

    uneven = [xp.any((each > 0) & (PLAIN_SPREAD * each < xp.max(each))) for each in plain]
    return backend.cond(uneven[0] | uneven[1], better_of_two, lambda: plain)


def _by_means(backend: Backend, A: Matrix, counts: tuple[Array, Array], start: Scales) -> Scales:
    """Bring the mean magnitude of the nonzeros in each row and column towards one."""
    xp, magnitudes = backend.xp, A.absolute()

    def evened(scales: Array, sums: Array, count: Array) -> Array:
        return xp.where(scales * sums > 0, xp.minimum(count / sums, LARGEST_SCALE), scales)

    def one_pass(_: Any, now: Scales) -> Scales:
        rows = evened(now.rows, magnitudes.matvec(now.columns), counts[0])
        return Scales(rows, evened(now.columns, magnitudes.rmatvec(rows), counts[1]))

    return _repeated(backend, PASSES, one_pass, start)


def _repeated(backend: Backend, times: int, advance: Callable[[Any, T], T], state: T) -> T:
    """A loop that is compiled once, however many turns it takes. `advance` is told the turn."""
    return backend.while_loop(
        lambda now: now[0] < times, lambda now: (now[0] + 1, advance(*now)), (0, state)
    )[1]


def _loss(xp: Any, logs: Array) -> Array:
    return xp.log1p((xp.minimum(abs(logs), NEGLIGIBLE_LOG) / OUTLIER) ** 2)


def _shares(xp: Any, weights: Array) -> Array:
    """Each row over its total, or zeros."""
    return weights / (xp.sum(weights, axis=1, keepdims=True) + HAIR)


def _centred(xp: Any, values: Array, weights: Array) -> Array:
    """Each row less its weighted mean; zero where there is no weight."""
    values = xp.where(weights > 0, values, 0.0)
    means = xp.sum(_shares(xp, weights) * values, axis=1, keepdims=True)
    return xp.where(weights > 0, values - means, 0.0)


class _Fit:
    """The logarithms of the scaled entries, and those of each kind of anchor about their centre.

    The unknowns are log r and then −log c, so that an entry depends on the difference of two.
    """

    def __init__(self, backend: Backend, A: Matrix, masks: Scales, anchors: Anchors) -> None:
        xp, none = backend.xp, backend.xp.zeros_like(masks.rows)
        self.backend, self.A, self.masks, self.m = backend, A, masks, A.shape[0]
        inverses = 1 / anchors.slopes, 1 / xp.sqrt(anchors.curvatures)
        kinds = [anchors.extents, *(xp.concat([none, each]) for each in inverses)]
        self.anchors = xp.log(xp.concat(masks) * xp.stack(kinds))

    def solution(self) -> Scales:
        """By iteratively reweighted least squares, from equal weights."""

        def reweighted(turn: Any, logs: Array) -> Array:
            return logs + self._least_squares(logs, (turn > 0) / OUTLIER**2)

        start = self.backend.xp.zeros_like(self.anchors[0, :])
        return self._scales(_repeated(self.backend, ROUNDS, reweighted, start))

    def loss(self, scales: Scales) -> Array:
        xp = self.backend.xp
        entries = self.A.scaled(*scales).mapped(lambda a: _loss(xp, xp.log(abs(a))))
        misfits, _ = self._misfits(self._logs(scales), 1 / OUTLIER**2)
        return xp.sum(entries.matvec(self.masks.columns)) + xp.sum(_loss(xp, misfits))

    def price(self, old: Scales, new: Scales) -> Array:
        """That of moving the scales, apart from one factor on all rows and one on all columns."""
        xp, (rows, columns) = self.backend.xp, self.masks
        kinds = xp.stack([xp.concat([rows, 0 * columns]), xp.concat([0 * rows, columns])])
        return PRIOR * xp.sum(_loss(xp, _centred(xp, self._logs(new) - self._logs(old), kinds)))

    def _logs(self, scales: Scales) -> Array:
        xp = self.backend.xp
        return xp.log(xp.concat([scales.rows, 1 / scales.columns]))

    def _scales(self, logs: Array) -> Scales:
        xp, m = self.backend.xp, self.m
        return Scales(self.masks.rows * xp.exp(logs[:m]), self.masks.columns * xp.exp(-logs[m:]))

    def _misfits(self, logs: Array, sharpness: Array | float) -> tuple[Array, Array]:
        """Each kind of scaled anchor about its centre, and their weights."""
        xp, values = self.backend.xp, self.anchors + logs
        present = xp.astype(xp.isfinite(values), xp.float64)

        def reweighted(_: Any, weights: Array) -> Array:
            return present / (1 + sharpness * _centred(xp, values, weights) ** 2)

        weights = _repeated(self.backend, ROUNDS, reweighted, present)
        return _centred(xp, values, weights), weights

    def _least_squares(self, logs: Array, sharpness: Array | float) -> Array:
        """The change in the logarithms, when a misfit t has the weight 1 / (1 + sharpness·t²)."""
        backend, xp, m = self.backend, self.backend.xp, self.m
        scaled, (rows, columns) = self.A.scaled(*self._scales(logs)), self.masks

        def pull(entries: Array) -> Array:
            t = xp.log(abs(entries))
            return t / (1 + sharpness * t**2)

        pulls = scaled.mapped(pull)
        weights = scaled.mapped(lambda entries: 1 / (1 + sharpness * xp.log(abs(entries)) ** 2))
        misfits, holds = self._misfits(logs, sharpness)
        totals = xp.concat([weights.matvec(columns), weights.rmatvec(rows)])
        diagonal, shares = totals + xp.sum(holds, axis=0), _shares(xp, holds)

        def product(d: Array) -> Array:
            across = xp.concat([weights.matvec(d[m:]), weights.rmatvec(d[:m])])
            centres = xp.sum(shares * d, axis=1, keepdims=True)
            return diagonal * d - across - xp.sum(holds * centres, axis=0)

        gradient = xp.concat([pulls.matvec(columns), -pulls.rmatvec(rows)])
        gradient += xp.sum(holds * misfits, axis=0)
        preconditioner = xp.where(diagonal > 0, 1 / diagonal, 0.0)
        return _conjugate_gradients(backend, product, preconditioner, -gradient)


class _Descent(NamedTuple):
    count: Any
    logs: Array
    residual: Array
    direction: Array


def _conjugate_gradients(
    backend: Backend, product: Callable[[Array], Array], preconditioner: Array, rhs: Array
) -> Array:
    xp = backend.xp

    def unfinished(now: _Descent) -> Array:
        far = xp.max(abs(preconditioner * now.residual)) > LOG_ACCURACY
        return far & (now.count < MOST_STEPS)

    def descend(now: _Descent) -> _Descent:
        d, image = now.direction, product(now.direction)
        energy = xp.sum(preconditioner * now.residual**2)
        step = energy / xp.sum(d * image)
        residual = now.residual - step * image
        direction = preconditioner * residual + xp.sum(preconditioner * residual**2) / energy * d
        return _Descent(now.count + 1, now.logs + step * d, residual, direction)

    start = _Descent(0, xp.zeros_like(rhs), rhs, preconditioner * rhs)
    return backend.while_loop(unfinished, descend, start).logs
