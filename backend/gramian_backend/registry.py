"""Finding a backend by name or from an array, and saying why one cannot run."""

from collections.abc import Callable
from functools import cache
from typing import Any

from array_api_compat import array_namespace, device, is_cupy_array, is_jax_array, is_numpy_array

from gramian_backend.errors import BackendUnavailable
from gramian_backend.generic import GenericBackend
from gramian_backend.memory import process_rooms
from gramian_backend.numpy_backend import NumpyBackend
from gramian_backend.protocol import Backend

_INSTALL_CUDA = (
    'run pip install ".[cuda12]" or ".[cuda13]" in a clone of Gramian, to match the CUDA version '
    "that nvidia-smi shows"
)


def _load_jax(on: Any = None) -> Backend:
    try:
        from gramian_backend.jax_backend import JaxBackend
        from gramian_backend.jax_import import jax
    except ImportError as error:
        raise BackendUnavailable(
            f"The jax backend needs JAX, which did not import ({error}). Run pip install jax."
        ) from error
    try:
        jax.devices()
        _start_the_compiler()
    except RuntimeError as error:
        raise BackendUnavailable(
            f"JAX found no device ({error}). Unset JAX_PLATFORMS, or {_INSTALL_CUDA}."
        ) from error
    if isinstance(on, tuple):
        from gramian_backend.spread_backend import SpreadBackend

        return SpreadBackend.over(on)
    return JaxBackend(device=on)


@cache
def _start_the_compiler() -> None:
    """Under a limit on memory, its threads must take their share before a model is sized."""
    from gramian_backend.jax_import import jax

    if process_rooms():
        jax.jit(lambda x: x + 1).lower(0.0).compile()


def _load_cupy(on: Any = None) -> Backend:
    try:
        import cupy
    except ImportError as error:
        # A broken CuPy wraps the cause in a page of advice.
        raise BackendUnavailable(
            "The cupy backend needs an NVIDIA GPU and CuPy, which did not import "
            f"({error.__cause__ or error}). To install CuPy, {_INSTALL_CUDA}."
        ) from error
    try:
        found = cupy.is_available()
    except RuntimeError:  # Some driver faults are raised instead of reported.
        found = False
    if not found:
        raise BackendUnavailable(
            "CuPy is installed but finds no NVIDIA GPU. Install the NVIDIA driver, check that "
            f"nvidia-smi lists a device, and {_INSTALL_CUDA}. Or choose the numpy backend."
        )
    try:
        from gramian_backend.cupy_backend import CupyBackend, try_out

        backend = CupyBackend(device=cupy.cuda.Device() if on is None else on)
        try_out(backend)
    except Exception as error:  # The loader, the compiler and the driver each raise their own kind.
        cause = str(error).strip().partition("\n")[0]
        raise BackendUnavailable(
            f"CuPy finds a GPU but cannot compute on it ({cause}). To install the CUDA libraries, "
            f"{_INSTALL_CUDA}."
        ) from error
    return backend


_LOADERS: dict[str, Callable[[Any], Backend]] = {
    "numpy": lambda on: NumpyBackend(),
    "jax": _load_jax,
    "cupy": _load_cupy,
}

BACKEND_NAMES = tuple(_LOADERS)


def get_backend(name: str, on: Any = None) -> Backend:
    """A backend of `BACKEND_NAMES`, on a device or the default one; or `BackendUnavailable`.

    For JAX, `on` may be a tuple of devices.
    """
    return _LOADERS[name](on)


def backend_of(data: Any) -> Backend:
    """The backend on which an array lives; NumPy for anything that is not an array."""
    if is_jax_array(data):
        return _load_jax()
    if is_cupy_array(data):
        return _load_cupy(data.device)
    if is_numpy_array(data) or not hasattr(data, "__dlpack__"):
        return NumpyBackend()
    return GenericBackend(array_namespace(data), device(data))
