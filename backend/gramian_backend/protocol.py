"""What a backend provides: an array namespace, and only what the array API lacks."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import (
    TYPE_CHECKING,
    Any,
    ParamSpec,
    Protocol,
    Self,
    TypeAlias,
    TypeVar,
    runtime_checkable,
)

if TYPE_CHECKING:
    from gramian_backend.tracing import Traced

Array: TypeAlias = Any
"""An array of any library that follows the array API, or a JAX tracer."""

P = ParamSpec("P")
T = TypeVar("T")


class Matrix(Protocol):
    """A float64 matrix A, dense or sparse, that lives on a backend."""

    @property
    def data(self) -> Any:
        """The library's own array, or a SciPy CSR array if `is_sparse`."""

    @property
    def is_sparse(self) -> bool: ...

    @property
    def shape(self) -> tuple[int, int]: ...

    def matvec(self, x: Array) -> Array:
        """A x."""

    def rmatvec(self, y: Array) -> Array:
        """Aᵀ y."""

    def gram(
        self,
        weights: Array,
        out: Array | None = None,
        among: Array | None = None,
        *,
        single: bool = False,
    ) -> Array:
        """A·diag(weights)·Aᵀ for weights ≥ 0, dense. Only its lower triangle is meaningful.

        `out` is a `Backend.buffer` that the result may be written to. `among` holds the indices
        of the columns to take, if not all. With `single`, the product is in true float32.
        """

    def transposed(self) -> Self: ...

    def scaled(self, rows: Array, columns: Array) -> Self:
        """diag(rows)·A·diag(columns)."""

    def pooled(self, weights: Array, segments: Array, count: int) -> Self:
        """Row k of the result sums the weighted rows whose integer segment is k."""

    def absolute(self) -> Self:
        """The magnitudes of the entries. Asking again costs nothing."""

    def mapped(self, function: Callable[[Array], Array]) -> Self:
        """The function of each entry that is not zero."""

    def counts(self) -> tuple[Array, Array]:
        """The number of nonzeros in each row and in each column, as floats."""

    def dense(self) -> Array: ...


class Cholesky(Protocol):
    """A factor L Lᵀ. It is valid until its buffer is used again."""

    @property
    def ok(self) -> Array:
        """False if the matrix was not positive definite; solves then return nonsense."""

    def solve(self, rhs: Array) -> Array:
        """(L Lᵀ)⁻¹ rhs, for a vector."""

    def whiten(self, rows: Array) -> Array:
        """rows·L⁻ᵀ, for a matrix: its Gram product is rows·(L Lᵀ)⁻¹·rowsᵀ."""


@runtime_checkable
class Composable(Protocol):
    """A `Cholesky` that a second one can improve. Not every backend's need be."""

    def times(self, other: Any) -> Cholesky:
        """The factor whose L is this one's times the other's. Both are in float64."""


class CholeskyStack(Protocol):
    """The factors of a stack of matrices."""

    def solve(self, rhs: Array) -> Array:
        """Row k of the result is the k-th matrix's inverse times row k of `rhs`."""


@runtime_checkable
class Backend(Protocol):
    """Where arrays live and how the heavy kernels run. Subclass `GenericBackend` to write one."""

    @property
    def name(self) -> str: ...

    @property
    def xp(self) -> Any:
        """The array API namespace."""

    @property
    def device(self) -> Any:
        """What to pass as `device=` when making an array."""

    @property
    def keeps_sparse(self) -> bool:
        """Whether `matrix` can leave a SciPy sparse matrix sparse."""

    @property
    def compiles(self) -> bool:
        """Whether a step is compiled whole, so that traced derivatives cost nothing extra."""

    @property
    def balance(self) -> float:
        """The operations of a Gram product that take as long as one entry does in `matvec`."""

    def active(self) -> AbstractContextManager[object]:
        """The context in which all work runs: float64 on, floating-point warnings off."""

    def asarray(self, data: Any) -> Array:
        """Dense data of any library as float64 on this device. It may share memory."""

    def to_host(self, array: Array) -> Any:
        """A NumPy array. This waits for the device."""

    def matrix(self, data: Any) -> Matrix:
        """A dense or SciPy sparse matrix as an operator on this device."""

    def coarse(self, matrix: Matrix) -> Matrix:
        """The matrix, or a copy whose products with vectors are faster and exact to float32."""

    def symmetric(self, matrix: Matrix) -> Matrix:
        """A matrix that is known to be symmetric, with faster products if there are any."""

    def buffer(self, order: int) -> Array | None:
        """Square workspace for `gram` and `cholesky`; None where arrays cannot be reused."""

    def cholesky(
        self, matrix: Array, shift: Array, out: Array | None = None, *, single: bool = False
    ) -> Cholesky:
        """Factor matrix + diag(shift) from its lower triangle, leaving `matrix` as it is.

        With `single`, or for a float32 matrix, that is done in float32. The factor takes and gives
        float64 all the same.
        """

    def cholesky_stack(self, matrices: Array) -> CholeskyStack:
        """Factor symmetric matrices along the first axis. All must be positive definite."""

    def segment_sum(self, values: Array, segments: Array, count: int) -> Array:
        """Entry k of the result sums the entries, or the rows, whose integer segment is k."""

    def add_at(self, matrix: Array, rows: Array, columns: Array, values: Array) -> Array:
        """The matrix with values added at places that may repeat. It may be changed in place."""

    def indices(self, mask: Array) -> Array | None:
        """Where a vector is true; None if no shape may depend on it, as on a tracer."""

    def compile(self, function: Callable[P, T]) -> Callable[P, T]:
        """A pure function of trees, compiled once for each shape where the backend compiles."""

    def cond(self, predicate: Array, if_true: Callable[[], T], if_false: Callable[[], T]) -> T:
        """Run one of two branches, whose results have the same shapes."""

    def while_loop(
        self, unfinished: Callable[[T], Array], advance: Callable[[T], T], state: T
    ) -> T:
        """Advance the state while it is unfinished. Each test is one read from the device."""

    def map(self, function: Callable[[Array], Array], items: Array) -> Array:
        """Stack the function's result for each item along the first axis."""

    def wrap_traced(self, traced: "Traced") -> Callable[[Array], Any]:
        """Make a program that JAX traced take and return this backend's arrays."""

    def wrap_plain(
        self, function: Callable[[Array], Any], size: int, shape: tuple[int, ...]
    ) -> Callable[[Array], Array]:
        """Let a step call a Python function from a vector of `size` to an array of `shape`."""
