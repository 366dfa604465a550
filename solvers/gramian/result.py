"""What a solve gives back."""

import enum
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from gramian import plotting, text
from gramian_backend import Array
from gramian_backend.generic import to_numpy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# This many entries of a vector fit on a line of 100 characters.
ENTRIES_SHOWN = 5


class Status(enum.StrEnum):
    """How a solve ended. The first three are proved on the user's own data."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    INACCURATE = "inaccurate"
    NOT_CONVEX = "not_convex"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"


WITHOUT_A_POINT = (Status.INFEASIBLE, Status.UNBOUNDED)


@dataclass(frozen=True)
class Record:
    """One iteration, in the user's units.

    Attributes
    ----------
    iteration : int
        Counted from 1.
    fun, bound, gap, residual : float
        As in `Result`, for this iterate.
    seconds : float
        Since the call to `solve`.
    extra : dict
        The method's own metrics.
    """

    iteration: int
    fun: float
    bound: float
    gap: float
    residual: float
    seconds: float
    extra: dict[str, float]


@dataclass(frozen=True)
class LiveRecord(Record):
    """The `Record` that a callback gets. It also has the iterate `x`."""

    _fetch: Callable[[], Array] = field(repr=False, compare=False)

    @cached_property
    def x(self) -> Array:
        """The iterate, fetched from the device only when it is read."""
        return self._fetch()


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """The answer to a `Problem`. Arrays are float64, in the library of the problem's A.

    It shows as a short summary, in a terminal and in a notebook.

    Attributes
    ----------
    status : Status
        A string enum, so `result.status == "optimal"` works.
    message : str
        The cause, and what to try.
    x : array
        The best point found. If infeasible or unbounded, the last iterate.
    fun : float
        The objective at `x`; ±inf if infeasible or unbounded.
    y, z : array
        The multipliers of rows and bounds: ∇f(x) = Aᵀy + z, so y is ∂fun/∂b.
    bound : float
        The dual bound on the optimum: below it when minimising, above it when maximising.
    gap : float
        |fun − bound| / max(1, |fun|).
    residual : float
        The worst violation: of a row over 1 + Σ|aᵢⱼxⱼ|, of a bound over 1 + |xⱼ|.
    certificate : array or None
        If infeasible, a y with yᵀAx < yᵀr for every x in the bounds and r in the row bounds.
        If unbounded, a feasible direction along which f improves without end.
    nit, inner_nit : int
        The method's iterations, and those of all its subproblems.
    history : list of Record
        A record for each of `nit`.
    method, backend : str
        What ran, and where.
    seconds : float
        The whole call, compiling included.
    """

    status: Status
    message: str
    x: Array
    fun: float
    y: Array
    z: Array
    bound: float
    gap: float
    residual: float
    certificate: Array | None
    nit: int
    inner_nit: int
    history: list[Record]
    method: str
    backend: str
    seconds: float

    @property
    def success(self) -> bool:
        """Whether the status is `optimal`."""
        return self.status is Status.OPTIMAL

    def plot(self, *, against: Literal["iteration", "seconds"] = "iteration") -> "Figure":
        """Draw the gap and the residual of each iteration. It is `gramian.plot` for one result."""
        return plotting.plot(self, against=against)

    def __repr__(self) -> str:
        return "\n".join(text.as_lines(self.status, self.message, self._facts()))

    def _repr_html_(self) -> str:
        return text.as_html(self.status, self.message, self._facts())

    def _facts(self) -> dict[str, str]:
        facts = {}
        if self.status not in WITHOUT_A_POINT:
            facts["fun"] = f"{self.fun:.10g}{'' if self.success else ' (not proved optimal)'}"
            facts["x"] = _preview(self.x)
            facts["accuracy"] = describe_accuracy(self)
        if self.certificate is not None:
            facts["certificate"] = _preview(self.certificate)
        facts["work"] = text.describe_work(self.nit, self.method, self.backend, self.seconds)
        return facts


def describe_accuracy(result: Result) -> str:
    return f"gap {result.gap:.1e}, residual {result.residual:.1e}"


def _preview(vector: Array) -> str:
    size = text.counted(vector.shape[0], "value")
    # Under jax.distributed, fetching it would need every process to take part.
    if not getattr(vector, "is_fully_addressable", True) and not vector.is_fully_replicated:
        return f"{size}, spread over several processes"
    first = ", ".join(f"{entry:.6g}" for entry in to_numpy(vector)[:ENTRIES_SHOWN])
    return f"[{first}]" if vector.shape[0] <= ENTRIES_SHOWN else f"[{first}, ...] ({size})"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `result` is the best `Result` so far, or traffic assignment."""

    def __init__(self, result: Any) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return str(self.result.message)
