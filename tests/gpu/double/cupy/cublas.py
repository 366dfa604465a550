"""cuBLAS. Without the toolkit, importing it fails."""

import numpy as np

from cupy._array import held, values_of
from cupy._machine import machine

machine.need("cublas")

__all__ = ["syrk"]


def syrk(trans, a, out=None, alpha=1.0, beta=0.0, lower=False):
    """Writes one triangle. An operand that is not contiguous gives nonsense."""
    values = values_of(a)
    rows = {"N": values, "T": values.T}[trans]
    order = rows.shape[0]
    out = held(np.zeros((order, order), values.dtype, order="F")) if out is None else out
    target = values_of(out)
    assert (values.ndim, target.shape, target.dtype) == (2, (order, order), values.dtype)
    if values.size == 0:
        raise RuntimeError("CUBLAS_STATUS_INVALID_VALUE")  # A leading dimension may not be zero.
    machine.launch()
    layout = "C" if target.flags.c_contiguous else "F"
    machine.hidden_copies += not values.flags[layout]
    with np.errstate(all="ignore"):
        product = alpha * rows @ rows.T + (beta * target if beta else 0)
    triangle = np.tri(order, dtype=bool)
    sound = values.flags.forc and target.flags.forc
    np.copyto(target, product if sound else np.nan, where=triangle if lower else triangle.T)
    return out
