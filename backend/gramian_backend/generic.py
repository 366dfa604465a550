"""The backend in pure array API. The tuned backends override its kernels."""

import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, ParamSpec, Self, TypeVar

import numpy as np
import scipy.sparse
from array_api_compat import (
    array_namespace,
    is_cupy_array,
    is_jax_array,
    is_numpy_array,
    is_torch_array,
)

from gramian_backend import clock
from gramian_backend.protocol import Array, Backend, Cholesky, CholeskyStack, Matrix
from gramian_backend.trees import static, tree

if TYPE_CHECKING:
    from gramian_backend.tracing import Traced

P = ParamSpec("P")
T = TypeVar("T")


def to_numpy(data: Any) -> Any:
    """Bring an array of any library to the host, keeping its type of entry."""
    if is_cupy_array(data):
        return data.get()
    if is_torch_array(data):
        return data.detach().cpu().numpy()
    if is_jax_array(data) and _is_vector_across_processes(data):
        from jax.experimental.multihost_utils import process_allgather

        with _float64_and_quiet():
            return process_allgather(data, tiled=True)
    if is_numpy_array(data) or is_jax_array(data) or not hasattr(data, "to_device"):
        return np.asarray(data)
    host = array_namespace(data).__array_namespace_info__().default_device()
    return np.from_dlpack(data.to_device(host))


def _is_vector_across_processes(array: Array) -> bool:
    """A matrix is left out: it was sharded because no process can hold it."""
    concrete = not isinstance(array, sys.modules["jax"].core.Tracer)
    return (
        concrete
        and array.ndim == 1
        and not (array.is_fully_addressable or array.is_fully_replicated)
    )


@tree
class DenseMatrix:
    """A `Matrix` held as one array of the backend."""

    backend: Backend = static()
    data: Array

    is_sparse: ClassVar[bool] = False

    @property
    def shape(self) -> tuple[int, int]:
        rows, columns = self.data.shape
        return rows, columns

    def matvec(self, x: Array) -> Array:
        return self.data @ x

    def rmatvec(self, y: Array) -> Array:
        return y @ self.data

    def gram(
        self,
        weights: Array,
        out: Array | None = None,
        among: Array | None = None,
        *,
        single: bool = False,
    ) -> Array:
        xp, data = self.backend.xp, self.data
        if among is not None:
            data, weights = xp.take(data, among, axis=1), xp.take(weights, among)
        rooted = xp.astype(
            data * xp.sqrt(weights), xp.float32 if single else xp.float64, copy=False
        )
        return self._times_transpose(rooted, out)

    def _times_transpose(self, rooted: Array, out: Array | None) -> Array:
        return rooted @ rooted.T

    def transposed(self) -> Self:
        return type(self)(self.backend, self.data.T)

    def scaled(self, rows: Array, columns: Array) -> Self:
        data = self.data * columns
        data *= rows[:, None]
        return type(self)(self.backend, data)

    def pooled(self, weights: Array, segments: Array, count: int) -> Self:
        rows = self.data * weights[:, None]
        return type(self)(self.backend, self.backend.segment_sum(rows, segments, count))

    def absolute(self) -> Self:
        return self._absolute

    @cached_property
    def _absolute(self) -> Self:
        return type(self)(self.backend, abs(self.data))

    def mapped(self, function: Callable[[Array], Array]) -> Self:
        return type(self)(
            self.backend, self.backend.xp.where(self.data != 0, function(self.data), 0.0)
        )

    def counts(self) -> tuple[Array, Array]:
        xp = self.backend.xp
        nonzero = self.data != 0
        rows, columns = (xp.count_nonzero(nonzero, axis=axis) for axis in (1, 0))
        return xp.astype(rows, xp.float64), xp.astype(columns, xp.float64)

    def dense(self) -> Array:
        return self.data


@tree
class InverseCholesky:
    """A `Cholesky` held as L⁻¹, because the array API has no triangular solve."""

    inverse: Array
    ok: Array

    def solve(self, rhs: Array) -> Array:
        return (self.inverse @ rhs) @ self.inverse

    def whiten(self, rows: Array) -> Array:
        return rows @ self.inverse.T

    def times(self, other: Self) -> Self:
        return type(self)(other.inverse @ self.inverse, self.ok & other.ok)


@tree
class InverseStack:
    """A `CholeskyStack` held as each L⁻¹, so that a solve is two batched products."""

    inverses: Array

    def solve(self, rhs: Array) -> Array:
        halfway = (self.inverses @ rhs[:, :, None])[:, :, 0]
        return (halfway[:, None, :] @ self.inverses)[:, 0, :]


@dataclass(frozen=True)
class GenericBackend:
    """A `Backend` for any array API namespace with float64 and the `linalg` extension.

    Parameters
    ----------
    xp
        The namespace, such as `array_api_strict`.
    device
        Where arrays are made; None is the namespace's default.
    """

    xp: Any
    device: Any = None

    keeps_sparse: ClassVar[bool] = False
    compiles: ClassVar[bool] = False
    # Measured in float32 on two cores of a CPU.
    balance: ClassVar[float] = 14.0

    @property
    def name(self) -> str:
        return str(self.xp.__name__).rpartition(".")[2]

    def active(self) -> AbstractContextManager[object]:
        return _float64_and_quiet()

    def asarray(self, data: Any) -> Array:
        xp = self.xp
        if not self._owns(data):
            data = np.asarray(to_numpy(data), dtype=np.float64)
        return xp.astype(xp.asarray(data, device=self.device), xp.float64, copy=False)

    def _owns(self, data: Any) -> bool:
        return hasattr(data, "__dlpack__") and array_namespace(data) is self.xp

    def to_host(self, array: Array) -> Any:
        return to_numpy(array)

    def matrix(self, data: Any) -> Matrix:
        return self._dense_matrix(
            self.asarray(data.toarray() if scipy.sparse.issparse(data) else data)
        )

    def _dense_matrix(self, data: Array) -> Matrix:
        return DenseMatrix(self, data)

    def coarse(self, matrix: Matrix) -> Matrix:
        return matrix

    def symmetric(self, matrix: Matrix) -> Matrix:
        return matrix

    def buffer(self, order: int) -> Array | None:
        return None

    def cholesky(
        self, matrix: Array, shift: Array, out: Array | None = None, *, single: bool = False
    ) -> Cholesky:
        xp = self.xp
        identity = xp.eye(matrix.shape[0], dtype=xp.float64, device=self.device)
        dtype = xp.float32 if single else matrix.dtype
        whole = xp.tril(matrix) + xp.tril(matrix, k=-1).T + identity * shift
        # Inverting L loses accuracy to bad scaling, which substitution would not.
        scale = 1 / xp.sqrt(xp.linalg.diagonal(whole))
        try:
            lower = xp.linalg.cholesky(xp.astype(scale[:, None] * whole * scale, dtype, copy=False))
            inverse = xp.linalg.inv(lower) * scale
        except Exception:  # The standard does not say what a failed factorisation raises.
            return InverseCholesky(identity, xp.asarray(False, device=self.device))
        return InverseCholesky(inverse, xp.all(xp.isfinite(inverse)))

    def cholesky_stack(self, matrices: Array) -> CholeskyStack:
        xp = self.xp
        scale = 1 / xp.sqrt(xp.linalg.diagonal(matrices))
        rows, columns = scale[:, :, None], scale[:, None, :]
        try:
            return InverseStack(
                xp.linalg.inv(xp.linalg.cholesky(rows * matrices * columns)) * columns
            )
        except Exception:  # As for one matrix: a system that is not finite gets nonsense.
            return InverseStack(matrices * xp.nan)

    def segment_sum(self, values: Array, segments: Array, count: int) -> Array:
        xp = self.xp
        members = xp.arange(count, dtype=segments.dtype, device=self.device)[:, None] == segments
        if values.ndim > 1:
            return xp.astype(members, xp.float64) @ values
        return xp.sum(xp.where(members, values, 0.0), axis=1)

    def add_at(self, matrix: Array, rows: Array, columns: Array, values: Array) -> Array:
        # The array API cannot scatter, and a product with masks would cost far more than the trip.
        sums = np.zeros(matrix.shape)
        np.add.at(sums, (self.to_host(rows), self.to_host(columns)), self.to_host(values))
        return matrix + self.xp.astype(self.asarray(sums), matrix.dtype)

    def indices(self, mask: Array) -> Array | None:
        return self.xp.nonzero(mask)[0]

    def compile(self, function: Callable[P, T]) -> Callable[P, T]:
        return function

    def cond(self, predicate: Array, if_true: Callable[[], T], if_false: Callable[[], T]) -> T:
        return if_true() if predicate else if_false()

    def while_loop(
        self, unfinished: Callable[[T], Array], advance: Callable[[T], T], state: T
    ) -> T:
        while unfinished(state):
            clock.check()
            state = advance(state)
        return state

    def map(self, function: Callable[[Array], Array], items: Array) -> Array:
        return self.xp.stack([function(items[k, ...]) for k in range(items.shape[0])])

    def wrap_traced(self, traced: "Traced") -> Callable[[Array], Any]:
        from gramian_backend.jax_import import jax

        return traced.on(jax.devices("cpu")[0], send=self.to_host, receive=self.asarray)

    def wrap_plain(
        self, function: Callable[[Array], Any], size: int, shape: tuple[int, ...]
    ) -> Callable[[Array], Array]:
        # Copies both ways: the function may write to its argument, or reuse its result.
        def call(x: Array) -> Array:
            # A jitted function that it calls may hold the constants of an earlier solve.
            with sys.modules["jax"].disable_jit() if "jax" in sys.modules else nullcontext():
                value = self.asarray(function(self.xp.asarray(x, copy=True)))
            return self.xp.asarray(self.xp.reshape(value, shape), copy=True)

        return call


@contextmanager
def _float64_and_quiet() -> Iterator[None]:
    with ExitStack() as stack:
        # Masked entries and rejected trial points overflow by design; results are checked instead.
        stack.enter_context(np.errstate(all="ignore"))
        if (jax := sys.modules.get("jax")) is not None:
            stack.enter_context(jax.enable_x64(True))
            # The caller's stricter rules are for their own code.
            stack.enter_context(jax.numpy_rank_promotion("allow"))
            stack.enter_context(jax.numpy_dtype_promotion("standard"))
        yield
