"""Triangular solves, but no `cho_factor` or `cho_solve`. Without the toolkit, importing fails."""

import numpy as np
from cupy._array import held, values_of
from cupy._machine import machine
from scipy.linalg import blas

machine.need("cublas")

__all__ = ["solve_triangular"]


def solve_triangular(a, b, trans=0, lower=False, unit_diagonal=False, overwrite_b=False):
    """The result is in Fortran order, with the type of `a`. A zero pivot raises nothing."""
    matrix, rhs = values_of(a), values_of(b)
    if matrix.shape != (len(rhs), len(rhs)):
        raise ValueError("incompatible dimensions")
    if matrix.size == 0:
        raise RuntimeError("CUBLAS_STATUS_INVALID_VALUE")  # A leading dimension may not be zero.
    machine.launch()
    machine.hidden_copies += not matrix.flags.f_contiguous
    transposed = {0: 0, "N": 0, 1: 1, "T": 1}[trans]
    columns = rhs.reshape(len(rhs), -1)
    solved = blas.dtrsm(1.0, matrix, columns, lower=lower, trans_a=transposed, diag=unit_diagonal)
    solution = np.array(rhs, matrix.dtype, order="F", copy=None if overwrite_b else True)
    solution[...] = solved.reshape(rhs.shape)
    return held(solution)
