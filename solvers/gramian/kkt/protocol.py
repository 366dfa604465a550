"""The Newton system, and the one way to use it: factor, then solve.

    (H + diag(p)) dx − Aᵀ dy = r
    A dx + diag(q) dy        = t

H is the objective's Hessian. The vectors p > 0 and q > 0 hold the barrier's curvature and the
regularisation; q is next to nothing on an equality row.
"""

from typing import Protocol, runtime_checkable

from gramian.model.hessians import Hessian
from gramian_backend import Array


class Factor(Protocol):
    """An approximate inverse of the system. It is workspace: valid until the next is made."""

    def solve(self, r: Array, t: Array) -> tuple[Array, Array]:
        """dx and dy. They are nonsense if the system was not finite."""


class Addend(Protocol):
    """A semidefinite matrix to be added to a Gram product."""

    def dense(self) -> Array: ...

    def matvec(self, x: Array) -> Array: ...


class Inverse(Protocol):
    """An approximate inverse of the positive definite matrix that an elimination leaves."""

    def solve(self, rhs: Array) -> Array: ...


class NewtonSystem(Protocol):
    """A way to eliminate that suits the structure of A and H."""

    def factor(self, H: Hessian, p: Array, q: Array) -> Factor: ...


@runtime_checkable
class SelfFactoring(Protocol):
    """A matrix that knows a better system than any for its shape. It needs no `gram` or `dense`."""

    def newton_system(self) -> NewtonSystem: ...
