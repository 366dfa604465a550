"""Gramian minimises a convex function under linear constraints, on NumPy, CuPy or JAX."""

import importlib
from types import ModuleType

from gramian.errors import FormatError, InputError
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
    "read",
    "solve",
    "write",
]


def __getattr__(name: str) -> ModuleType:
    """`gramian.traffic` is loaded on first use."""
    if name != "traffic":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.{name}")
