"""JAX arrays on JAX's default device, with each step compiled whole by XLA."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, wraps
from typing import Any, ClassVar, ParamSpec, Self, TypeVar, cast

import numpy as np

from gramian_backend import clock
from gramian_backend.code_room import CodeRoom
from gramian_backend.generic import DenseMatrix, GenericBackend, to_numpy
from gramian_backend.host_call import HostCall, raise_pending
from gramian_backend.jax_import import jax, jnp
from gramian_backend.protocol import Array, Cholesky, CholeskyStack, Matrix
from gramian_backend.tracing import Traced, trace
from gramian_backend.trees import tree

P = ParamSpec("P")
T = TypeVar("T")

# XLA has no syrk. Multiplying bands of rows up to the diagonal does 5/8 of the full product's work.
GRAM_BANDS = 4
# Below this order, one product is faster than several.
BANDED_FROM = 512
# On a CPU, these compile a step four times as fast. The slower code costs little until the largest
# array has about HASTY_UP_TO entries.
HASTY = {
    "xla_backend_optimization_level": 0,
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_parallel_codegen_split_count": 1,
}
HASTY_UP_TO = 500_000

_CODE_ROOM = CodeRoom()


@tree
class XlaMatrix(DenseMatrix):
    """A JAX array whose Gram product skips most of the upper triangle."""

    magnitudes: Array | None = None
    """Those of a large matrix, which every step would otherwise write out anew."""

    def _times_transpose(self, rooted: Array, out: Array | None) -> Array:
        rows = rooted.shape[0]
        count = GRAM_BANDS if rows >= BANDED_FROM else 1
        edges = [rows * band // count for band in range(count + 1)]
        bands = [rooted[first:last] for first, last in itertools.pairwise(edges)]

        def block(i: int, k: int) -> Array:
            if k > i:
                return jnp.zeros((len(bands[i]), len(bands[k])), rooted.dtype)
            # By default a GPU would multiply float32 as TF32, which has three digits.
            return jnp.matmul(bands[i], bands[k].T, precision="highest")

        return jnp.block([[block(i, k) for k in range(count)] for i in range(count)])

    def absolute(self) -> Self:
        # Never cached here: a tracer must not outlive its trace.
        data = abs(self.data) if self.magnitudes is None else self.magnitudes
        return type(self)(self.backend, data)


@tree
class XlaCholesky:
    """A `Cholesky` held as Lᵀ, which in memory is the column-major L that LAPACK wants."""

    upper: Array
    ok: Array

    def solve(self, rhs: Array) -> Array:
        return jax.scipy.linalg.cho_solve((self.upper.T, True), rhs)

    def whiten(self, rows: Array) -> Array:
        return jax.scipy.linalg.solve_triangular(self.upper.T, rows.T, lower=True).T

    def times(self, other: Self) -> Self:
        return type(self)(jnp.matmul(other.upper, self.upper), self.ok & other.ok)


@tree
class XlaStack:
    """A `CholeskyStack`, with each factor held as in `XlaCholesky`."""

    uppers: Array

    def solve(self, rhs: Array) -> Array:
        return jax.scipy.linalg.cho_solve((self.uppers.mT, True), rhs[:, :, None])[:, :, 0]


@dataclass(frozen=True)
class JaxBackend(GenericBackend):
    """The backend whose arrays may be tracers."""

    xp: Any = jnp

    compiles: ClassVar[bool] = True

    @property
    def name(self) -> str:
        return "jax"

    @property
    def _platform(self) -> str:
        return str((self.device or jax.devices()[0]).platform)

    def asarray(self, data: Any) -> Array:
        if not isinstance(data, jax.Array) or self._lies_elsewhere(data):
            # A new view, because JAX may remember the user's array in float32 (see `tracing`).
            data = np.asarray(to_numpy(data), dtype=np.float64).view()
        with jax.enable_x64(True):
            return jnp.asarray(data, dtype=jnp.float64, device=self.device)

    def _lies_elsewhere(self, array: Array) -> bool:
        """Such an array is tied to its devices. A copy from the host goes with any other."""
        if isinstance(array, jax.core.Tracer):
            return False
        if isinstance(self.device, jax.Device):
            return bool(array.devices() != {self.device})
        return bool(array.ndim < 2 and len(array.devices()) > 1)

    def to_host(self, array: Array) -> Any:
        values = np.array(array)
        raise_pending()
        return values

    def _dense_matrix(self, data: Array) -> Matrix:
        lasting = data.size > HASTY_UP_TO and not isinstance(data, jax.core.Tracer)
        return XlaMatrix(self, data, abs(data) if lasting else None)

    def cholesky(
        self, matrix: Array, shift: Array, out: Array | None = None, *, single: bool = False
    ) -> Cholesky:
        matrix = matrix.astype(jnp.float32) if single else matrix
        whole = matrix + jnp.diag(shift.astype(matrix.dtype))
        # Either precision may come out of a `cond`, whose branches must have one type.
        lower = jax.lax.linalg.cholesky(whole, symmetrize_input=False).astype(jnp.float64)
        return XlaCholesky(lower.T, jnp.all(jnp.isfinite(jnp.diagonal(lower))))

    def cholesky_stack(self, matrices: Array) -> CholeskyStack:
        return XlaStack(jax.lax.linalg.cholesky(matrices, symmetrize_input=False).mT)

    def add_at(self, matrix: Array, rows: Array, columns: Array, values: Array) -> Array:
        return matrix.at[rows, columns].add(values)

    def segment_sum(self, values: Array, segments: Array, count: int) -> Array:
        return jax.ops.segment_sum(values, segments, num_segments=count)

    def indices(self, mask: Array) -> Array | None:
        if isinstance(mask, jax.core.Tracer) or len(mask.devices()) > 1:
            return None
        return jnp.asarray(np.flatnonzero(mask), device=self.device)

    def compile(self, function: Callable[P, T]) -> Callable[P, T]:
        def compiled(*args: P.args, **kwargs: P.kwargs) -> T:
            leaves = jax.tree.leaves((args, kwargs))
            if any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
                return function(*args, **kwargs)
            on_cpu = self._platform == "cpu"
            small = max(getattr(leaf, "size", 1) for leaf in leaves) <= HASTY_UP_TO
            return cast(T, _jit(function, hasty=on_cpu and small)(*args, **kwargs))

        return compiled

    def cond(self, predicate: Array, if_true: Callable[[], T], if_false: Callable[[], T]) -> T:
        return cast(T, jax.lax.cond(predicate, if_true, if_false))

    def while_loop(
        self, unfinished: Callable[[T], Array], advance: Callable[[T], T], state: T
    ) -> T:
        return jax.lax.while_loop(unfinished, advance, state)

    def map(self, function: Callable[[Array], Array], items: Array) -> Array:
        return jax.lax.map(function, items)

    def wrap_traced(self, traced: Traced) -> Callable[[Array], Any]:
        return Traced(traced.program, jax.device_put(traced.constants, self.device))

    def wrap_plain(
        self, function: Callable[[Array], Any], size: int, shape: tuple[int, ...]
    ) -> Callable[[Array], Array]:
        try:
            traced = trace(lambda x: jnp.asarray(function(x), dtype=x.dtype).reshape(shape), size)
        except Exception:  # Whatever stopped the trace, the function may run on real numbers.
            return HostCall.of(function, shape)
        return self.wrap_traced(traced)


@cache
def _jit(function: Callable[..., Any], *, hasty: bool) -> Any:
    @wraps(function)
    def traced(*args: Any, **kwargs: Any) -> Any:
        # This runs only for a shape that is about to be compiled.
        clock.check()
        _CODE_ROOM.make()
        return function(*args, **kwargs)

    return jax.jit(traced, compiler_options=HASTY if hasty and _knows_hasty() else None)


@cache
def _knows_hasty() -> bool:
    """XLA's options come and go between releases, and an unknown one is an error."""
    try:
        jax.jit(jnp.negative, compiler_options=HASTY).lower(1).compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
