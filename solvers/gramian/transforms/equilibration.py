"""Scales for the rows and columns of a matrix that even out its entries.

Least squares on the logarithms, after Curtis and Reid, forgets the units in which a model was
written. It takes a speck as seriously as any entry, so passes over the mean magnitudes follow.
"""

from typing import Any, NamedTuple

from gramian.kkt import SelfFactoring
from gramian_backend import Array, Backend, Matrix

# More passes even out the entries further, but no longer save iterations.
PASSES = 3
# In a larger dense matrix every row meets every column, and the passes forget units by themselves.
LOGARITHMS_UP_TO = 1_000_000
# Conjugate gradients stop when no row's mean logarithm is further than this from zero.
LOG_ACCURACY = 0.05
MOST_STEPS = 100
# Their result is used unless the mean logarithm of the entries is this much higher without it.
LEEWAY = 0.5


def equilibrate(backend: Backend, A: Matrix, rows: Array, columns: Array) -> tuple[Array, Array]:
    """From masks of the rows and columns that count, to scales that bring entries towards one."""
    xp, (m, n), counts = backend.xp, A.shape, A.counts()
    plain = _by_means(backend, A, counts, rows, columns)
    if not m or isinstance(A, SelfFactoring) or (not A.is_sparse and m * n > LOGARITHMS_UP_TO):
        return plain
    unitless = _by_means(backend, A, counts, *_by_logarithms(backend, A, rows, columns))
    # With equal means, the more even entries have the larger product. Specks can spoil either.
    lead = sum(
        xp.sum(xp.where(mine > 0, count * (xp.log(theirs) - xp.log(mine)), 0.0))
        for count, mine, theirs in zip(counts, plain, unitless, strict=True)
    )
    better = xp.isfinite(lead) & (lead > -LEEWAY * xp.sum(counts[0]))
    return xp.where(better, unitless[0], plain[0]), xp.where(better, unitless[1], plain[1])


def _by_means(
    backend: Backend, A: Matrix, counts: tuple[Array, Array], rows: Array, columns: Array
) -> tuple[Array, Array]:
    """Bring the mean magnitude of the nonzeros in each row and column towards one."""
    xp, magnitudes = backend.xp, A.absolute()
    for _ in range(PASSES):
        row_sums = rows * magnitudes.matvec(columns)
        rows = xp.where(row_sums > 0, rows * counts[0] / row_sums, rows)
        column_sums = columns * magnitudes.rmatvec(rows)
        columns = xp.where(column_sums > 0, columns * counts[1] / column_sums, columns)
    return rows, columns


class _Descent(NamedTuple):
    count: Any
    logs: Array
    residual: Array
    direction: Array


def _by_logarithms(backend: Backend, A: Matrix, rows: Array, columns: Array) -> tuple[Array, Array]:
    """Minimise Σ log²|rᵢ·aᵢⱼ·cⱼ|, with c eliminated."""
    xp = backend.xp
    pattern, logs = A.mapped(xp.ones_like), A.mapped(lambda entries: xp.log(abs(entries)))
    per_row = rows / xp.maximum(pattern.matvec(columns), 1.0)
    per_column = columns / xp.maximum(pattern.rmatvec(rows), 1.0)
    row_counts, column_means = rows * pattern.matvec(columns), per_column * logs.rmatvec(rows)

    def unfinished(now: _Descent) -> Array:
        return (xp.max(abs(per_row * now.residual)) > LOG_ACCURACY) & (now.count < MOST_STEPS)

    def descend(now: _Descent) -> _Descent:
        d = now.direction
        image = row_counts * d - rows * pattern.matvec(per_column * pattern.rmatvec(d))
        energy = xp.sum(per_row * now.residual**2)
        step = energy / xp.sum(d * image)
        residual = now.residual - step * image
        direction = per_row * residual + xp.sum(per_row * residual**2) / energy * d
        return _Descent(now.count + 1, now.logs + step * d, residual, direction)

    excess = rows * (pattern.matvec(column_means) - logs.matvec(columns))
    start = _Descent(0, xp.zeros_like(rows), excess, per_row * excess)
    row_logs = backend.while_loop(unfinished, descend, start).logs
    column_logs = -column_means - per_column * pattern.rmatvec(row_logs)
    return rows * xp.exp(row_logs), columns * xp.exp(column_logs)
