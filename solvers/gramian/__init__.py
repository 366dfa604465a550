"""Gramian minimises a convex function under linear constraints, on NumPy, CuPy or JAX."""

from gramian import startup  # noqa: F401  It must precede whatever is slow to load.

# isort: split

import importlib
from importlib.util import find_spec
from typing import TYPE_CHECKING

from gramian.errors import FormatError, InputError
from gramian.explanation import explain
from gramian.formats import read, write
from gramian.objectives import (
    Entropy,
    Gibbs,
    Homogeneous,
    Linear,
    Norm,
    Quadratic,
    Separable,
    Smooth,
)
from gramian.plotting import plot
from gramian.problem import Problem
from gramian.result import Interrupted, Record, Result, Status
from gramian.solve import solve
from gramian_backend import BackendUnavailable

__version__ = "0.1.0"

__all__ = [
    "BackendUnavailable",
    "Entropy",
    "FormatError",
    "Gibbs",
    "Homogeneous",
    "InputError",
    "Interrupted",
    "Linear",
    "Norm",
    "Problem",
    "Quadratic",
    "Record",
    "Result",
    "Separable",
    "Smooth",
    "Status",
    "explain",
    "linprog",
    "minimize",
    "plot",
    "read",
    "scipy_method",
    "solve",
    "write",
]

# Loaded on first use, since each brings a large library with it. The submodules are not in
# `__all__`, where a star import would let them shadow the libraries whose names they have.
_SUBMODULES = ("cvxpy", "jax", "traffic")
_SCIPY_ENTRIES = ("linprog", "minimize", "scipy_method")

if TYPE_CHECKING:
    # A checker sees a submodule as an attribute once it is imported. `from gramian import` would
    # make this module ask itself for the name, which fails when mypy's cache is warm.
    import gramian.cvxpy
    import gramian.jax
    import gramian.traffic  # noqa: F401
    from gramian.scipy import linprog, minimize, scipy_method
else:
    # Hidden from type checkers, which would otherwise accept any misspelt name.
    def __getattr__(name: str) -> object:
        if name in _SUBMODULES:
            return importlib.import_module(f"{__name__}.{name}")
        if name in _SCIPY_ENTRIES:
            return getattr(importlib.import_module(f"{__name__}.scipy"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    # help() reads every name that is listed, so one that cannot be loaded must not be.
    present = [name for name in _SUBMODULES if name != "cvxpy" or find_spec(name)]
    return sorted({*(name for name in globals() if name.startswith("__")), *__all__, *present})
