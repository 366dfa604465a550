"""The KKT system, and the one way to use it: analyse, update, factor, solve.

    (H + diag(p)) dx − Aᵀ dy = r
    A dx + diag(q) dy        = t

H is the objective's Hessian. The vectors p > 0 and q > 0 hold the barrier's curvature and the
regularisation; q is next to nothing on an equality row.
"""

import enum
from typing import Protocol, TypeAlias, runtime_checkable

from gramian.model.hessians import Hessian
from gramian_backend import Array, Matrix


class Precision(enum.IntEnum):
    """How a factor is made, from the cheapest up. Refinement is in float64 on all of them."""

    KEPT = -1
    """Conjugate gradients on an earlier float32 factor. Its solves have only a digit or two."""
    SINGLE = 0
    """In float32, without the negligible columns."""
    SCREENED = 1
    """In float64, without them."""
    EXACT = 2
    """In float64, with all."""
    ORTHOGONAL = 3
    """Factored twice, which is as accurate as QR: the condition number is not squared."""


Level: TypeAlias = Precision | Array
"""A precision, or its value as the 0-d array that a method's state holds."""


class Factor(Protocol):
    """An approximate inverse of the system. It is valid until the system's next one is made."""

    @property
    def level(self) -> Level: ...

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        """dx and dy. They are nonsense if the system was not finite."""


class KKTSystem(Protocol):
    """A way to eliminate that suits the patterns of A and H. `kkt.analyse` makes one."""

    def update(self, A: Matrix) -> "KKTSystem":
        """The system of an A that is zero wherever the analysed one was. It replaces this one."""

    def factor(self, H: Hessian, p: Array, q: Array, level: Level = Precision.EXACT) -> Factor:
        """The cheapest factor from this level up that is good enough."""


@runtime_checkable
class SelfFactoring(Protocol):
    """A matrix that knows a better system than any for its shape. It needs no `gram` or `dense`."""

    def kkt_system(self) -> KKTSystem: ...


class Inverse(Protocol):
    """An approximate inverse of the positive definite matrix that an elimination leaves."""

    def solve(self, rhs: Array) -> Array: ...
