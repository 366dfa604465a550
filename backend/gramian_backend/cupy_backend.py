"""CuPy arrays on an NVIDIA GPU: cuBLAS for the Gram product, cuSOLVER for its factor."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, ClassVar, Self

import array_api_compat.cupy
import cupy
import cupyx
import numpy as np
from array_api_compat import is_cupy_array, is_jax_array
from cupy import cublas
from cupyx.scipy.linalg import solve_triangular

from gramian_backend.generic import DenseMatrix, GenericBackend, to_numpy
from gramian_backend.protocol import Array, Cholesky, Matrix
from gramian_backend.trees import tree

if TYPE_CHECKING:
    from gramian_backend.tracing import Traced


@tree
class CublasMatrix(DenseMatrix):
    """A CuPy array whose Gram product fills one triangle, at half the cost of `@`."""

    def gram(
        self,
        weights: Array,
        out: Array | None = None,
        among: Array | None = None,
        *,
        single: bool = False,
    ) -> Array:
        rows, dtype = self.shape[0], np.float32 if single else np.float64
        out = cupy.zeros((rows, rows), dtype) if out is None or single else out
        # syrk mishandles an operand that is not contiguous, and copies one in Fortran order.
        # Weighting A as it lies in memory gives C order, and reads A without jumps.
        by_rows = self.data.flags.c_contiguous
        data, roots = self.data if by_rows else self.data.T, cupy.sqrt(weights)
        if among is not None:
            data, roots = cupy.take(data, among, axis=int(by_rows)), cupy.take(roots, among)
        if data.size == 0:
            out.fill(0.0)
            return out
        rooted = cupy.empty(data.shape, dtype)
        cupy.multiply(data, roots if by_rows else roots[:, None], out=rooted)
        # Unlike `@`, syrk takes no notice of CUPY_TF32, so float32 keeps all its digits.
        return cublas.syrk("N" if by_rows else "T", rooted, out=out, lower=True)


@dataclass(frozen=True, eq=False)
class CusolverCholesky:
    """A `Cholesky` held as Lᵀ in Fortran order, which `solve_triangular` takes without a copy."""

    upper: Array
    ok: Array

    def solve(self, rhs: Array) -> Array:
        if rhs.size == 0:
            return rhs
        halfway = solve_triangular(self.upper, rhs, trans="T")
        return solve_triangular(self.upper, halfway, overwrite_b=True).astype(
            np.float64, copy=False
        )

    def whiten(self, rows: Array) -> Array:
        if rows.size == 0:
            return rows
        return solve_triangular(self.upper, rows.T, trans="T").T.astype(np.float64, copy=False)

    def times(self, other: Self) -> Self:
        return type(self)((self.upper.T @ other.upper.T).T, self.ok & other.ok)


@dataclass(frozen=True)
class CupyBackend(GenericBackend):
    """The backend for one CUDA device."""

    xp: Any = array_api_compat.cupy

    # From data sheets: some 50 TFLOP/s in float32, against 1 TB/s.
    balance: ClassVar[float] = 200.0

    def __hash__(self) -> int:
        return hash(self.device.id)  # A CuPy device can be compared, but not hashed.

    @contextmanager
    def active(self) -> Iterator[None]:
        with super().active(), cupy.cuda.Device(self.device.id):
            yield

    def asarray(self, data: Any) -> Array:
        with cupy.cuda.Device(self.device.id):
            if _lists_cupy_arrays(data):  # Such as a gradient written out entry by entry.
                return cupy.stack([self.asarray(entry) for entry in data])
            if is_jax_array(data) and any(data.devices() == {gpu} for gpu in _jax_gpus().values()):
                data = cupy.from_dlpack(data)
            return cupy.asarray(data if is_cupy_array(data) else to_numpy(data), dtype=np.float64)

    def _dense_matrix(self, data: Array) -> Matrix:
        # cuBLAS takes either order, but `@` would copy a strided view in every product.
        return CublasMatrix(self, data if data.flags.f_contiguous else cupy.ascontiguousarray(data))

    def buffer(self, order: int) -> Array:
        return cupy.zeros((order, order))

    def cholesky(
        self, matrix: Array, shift: Array, out: Array | None = None, *, single: bool = False
    ) -> Cholesky:
        if shift.size == 0:
            return CusolverCholesky(matrix, cupy.ones((), dtype=bool))
        dtype = np.float32 if single else matrix.dtype
        if out is None or out.dtype != dtype:
            out = cupy.empty(matrix.shape, dtype)
        cupy.copyto(out, matrix)
        cupy.fill_diagonal(out, matrix.diagonal() + shift)
        try:
            # Without errstate, a matrix that is not positive definite goes unreported.
            with cupyx.errstate(linalg="raise"):
                lower = cupy.linalg.cholesky(out)
        except np.linalg.LinAlgError:
            return CusolverCholesky(out.T, cupy.zeros((), dtype=bool))
        # cuSOLVER can let NaN through without reporting it.
        return CusolverCholesky(lower.T, cupy.isfinite(lower.diagonal()).all())

    def add_at(self, matrix: Array, rows: Array, columns: Array, values: Array) -> Array:
        cupy.add.at(matrix, (rows, columns), values)
        return matrix

    def segment_sum(self, values: Array, segments: Array, count: int) -> Array:
        totals = cupy.zeros((count, *values.shape[1:]))
        cupy.add.at(totals, segments, values)  # Unlike bincount, it does not wait for the device.
        return totals

    def wrap_traced(self, traced: "Traced") -> Callable[[Array], Any]:
        from gramian_backend.jax_import import jax

        if (gpu := _jax_gpus().get(self.device.id)) is None:
            _warn_of_host_autodiff()
            return super().wrap_traced(traced)
        return traced.on(
            gpu,
            send=lambda x: jax.numpy.from_dlpack(cupy.ascontiguousarray(x)),
            receive=cupy.from_dlpack,
        )


@cache
def try_out(backend: CupyBackend) -> None:
    """Raise what the first solve would: CuPy loads its compiler and cuSOLVER only when used."""
    with backend.active():
        ones = cupy.ones(2)
        gram = backend.matrix(cupy.eye(2)).gram(ones)
        backend.to_host(backend.cholesky(gram, ones).solve(ones))


def _lists_cupy_arrays(data: Any) -> bool:
    return isinstance(data, list | tuple) and any(
        is_cupy_array(entry) or _lists_cupy_arrays(entry) for entry in data
    )


def _jax_gpus() -> dict[int, Any]:
    """JAX's GPUs by their CUDA numbers; none without its plug-in."""
    from gramian_backend.jax_import import jax

    try:
        return {gpu.local_hardware_id: gpu for gpu in jax.local_devices(backend="gpu")}
    except RuntimeError:
        return {}


@cache
def _warn_of_host_autodiff() -> None:
    warnings.warn(
        "JAX cannot use this GPU, so derivatives are computed on the host and copied to it in "
        "every iteration. Install Gramian's cuda12 or cuda13 extra, which brings JAX's plug-in.",
        stacklevel=2,
    )
