"""Scales for the rows and columns of a matrix that even out its entries.

Least squares on the logarithms, after Curtis and Reid, forgets the units in which a model was
written. It takes a speck as seriously as any entry, so passes over the mean magnitudes follow.
"""

from typing import Any, NamedTuple

from gramian.newton import SelfFactoring
from gramian_backend import Array, Backend, Matrix

# More passes even out the entries further, but no longer save iterations.
PASSES = 3
# In a larger dense matrix every row meets every column, and the passes forget units by themselves.
LOGARITHMS_UP_TO = 1_000_000
# Conjugate gradients stop when no row's mean logarithm is further than this from zero.
LOG_ACCURACY = 0.05
MOST_STEPS = 100


def equilibrate(backend: Backend, A: Matrix, rows: Array, columns: Array) -> tuple[Array, Array]:
    """From masks of the rows and columns that count, to scales that bring entries towards one."""
    xp, (m, n) = backend.xp, A.shape
    if m and not isinstance(A, SelfFactoring) and (A.is_sparse or m * n <= LOGARITHMS_UP_TO):
        rows, columns = _by_logarithms(backend, A, rows, columns)
    magnitudes, (row_counts, column_counts) = A.absolute(), A.counts()
    for _ in range(PASSES):
        row_sums = rows * magnitudes.matvec(columns)
        rows = xp.where(row_sums > 0, rows * row_counts / row_sums, rows)
        column_sums = columns * magnitudes.rmatvec(rows)
        columns = xp.where(column_sums > 0, columns * column_counts / column_sums, columns)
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
