"""Arrays, Gram factors, loops and the autodiff bridge. This package knows no optimization.

Importing it loads neither JAX nor CuPy; `get_backend` loads the one that is asked for.
"""

from gramian_backend.errors import BackendUnavailable
from gramian_backend.generic import GenericBackend
from gramian_backend.protocol import Array, Backend, Cholesky, Matrix
from gramian_backend.registry import BACKEND_NAMES, backend_of, get_backend
from gramian_backend.trees import static, tree

__all__ = [
    "BACKEND_NAMES",
    "Array",
    "Backend",
    "BackendUnavailable",
    "Cholesky",
    "GenericBackend",
    "Matrix",
    "backend_of",
    "get_backend",
    "static",
    "tree",
]
