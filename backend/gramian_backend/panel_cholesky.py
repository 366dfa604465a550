"""A Cholesky factor in steps, with a look at the clock before each. LAPACK's is one long call."""

import numpy as np
from scipy.linalg import get_blas_funcs, get_lapack_funcs

from gramian_backend import clock
from gramian_backend.protocol import Array

# Wide enough for BLAS at full speed. At order 8,000, a step takes a tenth of a second on one core.
WIDTH = 512


def factor_in_panels(matrix: Array, diagonal: Array, out: Array) -> bool:
    """Write L to the lower triangle of `out`, for this matrix with that diagonal, if there is one.

    A panel is some columns of L from the diagonal down. It is held transposed, since any of its
    last rows are then one block of memory, which BLAS takes without a copy.
    """
    gemm, trsm = get_blas_funcs(("gemm", "trsm"), (out,))
    (potrf,) = get_lapack_funcs(("potrf",), (out,))
    panels: list[Array] = []
    for first in range(0, diagonal.size, WIDTH):
        clock.check()
        span = slice(first, first + WIDTH)
        panel = np.array(matrix[first:, span].T, dtype=out.dtype, order="F")
        width, height = panel.shape
        np.fill_diagonal(panel, diagonal[span])
        for earlier in panels:
            clock.check()
            rows = earlier[:, -height:]
            panel = gemm(-1.0, rows[:, :width], rows, 1.0, panel, trans_a=1, overwrite_c=1)
        corner, failure = potrf(panel[:, :width])
        if failure:
            return False
        panel = trsm(1.0, corner, panel, trans_a=1, overwrite_b=1)
        panel[:, :width] = corner
        out[first:, span] = panel.T
        panels.append(panel)
    return True
