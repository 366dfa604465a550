"""The one place that imports JAX, so that it is set up before it starts."""
# ruff: noqa: E402

import os
import sys

from gramian_backend.jax_room import require_room_for_jax
from gramian_backend.trees import register_trees

require_room_for_jax()
if "jax" not in sys.modules:
    # JAX would take most of the GPU's memory at start, and starve CuPy.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")

import jax
import jax.extend.core
import jax.numpy as jnp
import jax.scipy.linalg

register_trees(jax.tree_util.register_dataclass)

__all__ = ["jax", "jnp"]
