"""Solves inside JAX programs: under `jit`, `vmap` and `grad`, in any order.

Importing this also makes pytrees of the objectives that hold arrays.
"""

from gramian.jax.entry import solve
from gramian.jax.pytrees import register_objectives
from gramian.jax.solution import Solution, Status

__all__ = ["Solution", "Status", "solve"]

register_objectives()
