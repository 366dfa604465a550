"""Putting the double in CuPy's place, and taking it out again without a trace."""

import importlib
import sys
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

import jax

DOUBLE = Path(__file__).parent / "double"
# These hold on to whichever CuPy they were imported with.
BOUND_TO_CUPY = ("cupy", "cupyx", "array_api_compat.cupy", "gramian_backend.cupy_backend")


@contextmanager
def standing_in():
    """Yield a freshly imported double. A real CuPy that is loaded already is set aside."""
    earlier = _unload()
    try:
        with mock.patch.object(sys, "path", [str(DOUBLE), *sys.path]):
            cupy = importlib.import_module("cupy")
            with mock.patch.object(jax, "local_devices", _devices_on(cupy._machine.machine)):
                yield cupy
    finally:
        _unload()
        sys.modules.update(earlier)
        for name in BOUND_TO_CUPY:
            package, _, attribute = name.rpartition(".")
            if package and name in earlier:
                setattr(sys.modules[package], attribute, earlier[name])


def loaded():
    return {
        name: module
        for name, module in list(sys.modules.items())
        if any(name == root or name.startswith(f"{root}.") for root in BOUND_TO_CUPY)
    }


def _unload():
    modules = loaded()
    for name in modules:
        del sys.modules[name]
        package, _, attribute = name.rpartition(".")
        # `from package import module` looks at the attribute before it looks at sys.modules.
        if package and name in BOUND_TO_CUPY:
            vars(sys.modules[package]).pop(attribute, None)
    return modules


def _devices_on(machine):
    """JAX's devices on the pretended machine. A real GPU is hidden: the double is not on it."""
    real = jax.local_devices

    def local_devices(backend=None):
        if backend != "gpu":
            return real(backend=backend)
        if not machine.shares_with_jax:
            raise RuntimeError("Unknown backend: 'gpu' requested, but no platforms are present")
        return real(backend="cpu")[:1]

    return local_devices
