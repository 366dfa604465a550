"""CVXOPT, loaded with the best BLAS kernels that it has for this processor.

Its wheel holds an old OpenBLAS, which takes a processor that it does not know for a Pentium 4. Each
OpenBLAS reads OPENBLAS_CORETYPE once, as it loads, so setting it for this import affects no other.
"""

import importlib
import os
from typing import Any

import scipy.linalg  # noqa: F401  It loads the recent OpenBLAS, which does know the processor.
import threadpoolctl

# For the kernels that a recent OpenBLAS chooses, the nearest that the old one has.
NEAREST_KERNELS = {
    "SapphireRapids": "SkylakeX",
    "Cooperlake": "SkylakeX",
    "SkylakeX": "SkylakeX",
    "Zen": "Haswell",
    "Haswell": "Haswell",
}


def _load() -> Any:
    chosen = {each.get("architecture") for each in threadpoolctl.threadpool_info()}
    nearest = next((old for recent, old in NEAREST_KERNELS.items() if recent in chosen), None)
    if nearest is None or "OPENBLAS_CORETYPE" in os.environ:
        return importlib.import_module("cvxopt")
    os.environ["OPENBLAS_CORETYPE"] = nearest
    try:
        return importlib.import_module("cvxopt")
    finally:
        del os.environ["OPENBLAS_CORETYPE"]


cvxopt = _load()
