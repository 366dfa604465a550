"""cuSOLVER, which is loaded by the first call and not by the import."""

import numpy as np
from scipy.linalg import lapack

from cupy._array import held, launched, values_of
from cupy._machine import machine

__all__ = ["cholesky", "eigh", "inv", "lstsq", "pinv"]


def cholesky(a):
    """Reads each lower triangle. A failure leaves finite nonsense, and NaN is not a failure."""
    machine.need("cusolver")
    matrix = np.tril(values_of(a))
    if matrix.size == 0:
        return held(matrix)
    machine.factorisations += 1
    lowers, infos = zip(*map(_factor, matrix.reshape(-1, *matrix.shape[-2:])), strict=True)
    lower, info = np.reshape(lowers, matrix.shape), max(infos)
    machine.failed_factorisations += info != 0
    if machine.linalg_errors == "raise":
        machine.reads.append("cusolver")
        if info:
            machine.reads.append("repr")  # CuPy fetches the code again to put it in the message.
            raise np.linalg.LinAlgError(f"Error reported by potrf in cuSOLVER. devInfo = {info}.")
    return launched(np.tril, lower)


def _factor(matrix):
    if np.isfinite(matrix).all():
        return lapack.get_lapack_funcs("potrf", [matrix])(matrix, lower=1)
    return np.full_like(matrix, np.nan), 0


def eigh(a, UPLO="L"):
    machine.need("cusolver")
    return tuple(launched(np.array, part) for part in np.linalg.eigh(values_of(a), UPLO))


def inv(a):
    machine.need("cusolver")
    return launched(np.linalg.inv, values_of(a))


def pinv(a, rcond=1e-15):
    machine.need("cusolver")
    machine.reads += ["cusolver", "mask"]  # The SVD iterates on the host's word; a mask cuts it.
    matrix = values_of(a)
    if not np.isfinite(matrix).all():
        return launched(np.full_like, matrix.T, np.nan)
    return launched(np.linalg.pinv, matrix, rcond)


def lstsq(a, b):
    raise NotImplementedError("array-api-compat imports this name, but Gramian never calls it")
