"""What a traced solve gives back."""

import enum
from typing import NamedTuple

from gramian_backend import Array


class Status(enum.IntEnum):
    """How a solve ended. Each but the last means what `gramian.Status` of that name does."""

    OPTIMAL = 0
    INFEASIBLE = 1
    UNBOUNDED = 2
    INACCURATE = 3
    NOT_CONVEX = 4
    ITERATION_LIMIT = 5
    INVALID_INPUT = 6
    """Data for which `gramian.solve` raises an InputError, such as NaN, or low above high."""


class Solution(NamedTuple):
    """A pytree of JAX arrays. Unless the status is optimal, all its derivatives are zero.

    Attributes
    ----------
    x
        The best point found; zero for invalid input.
    fun
        The objective at `x`; ±inf if infeasible or unbounded, and NaN for invalid input.
    y, z
        The multipliers of rows and bounds: ∇f(x) = Aᵀy + z, so y is ∂fun/∂b.
    status
        The code of a `Status`.
    nit
        The iterations, without those of the search for a certificate.
    """

    x: Array
    fun: Array
    y: Array
    z: Array
    status: Array
    nit: Array

    @property
    def success(self) -> Array:
        """Whether the status is optimal."""
        return self.status == Status.OPTIMAL
