"""Checking `devices`, and whether a problem and a method can have A spread over several."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gramian.errors import InputError
from gramian.objectives import Objective, Quadratic, Smooth, Sum
from gramian_backend import Backend, get_backend
from gramian_backend.several import device_count, devices_under

# These read A entry by entry, or gather columns of their own.
GATHERING_METHODS = ("spla", "dantzig")
_ONE_DEVICE = "pass devices=jax.devices()[:1] to solve on one"


def on_devices(backend: Backend, devices: Any, A: Any) -> Backend:
    """The backend on the devices that were asked for, or else on those that share A."""
    holders = [] if getattr(A, "is_fully_replicated", True) else devices_under(A)
    if devices is not None:
        # A mesh has its devices as an array.
        devices = list(devices.flat) if isinstance(devices, np.ndarray) else devices
        _check(devices, backend)
    elif backend.name == "jax" and backend.device is None:
        devices = holders or None
    if set(devices or ()) == set(holders):
        devices = holders  # In A's own order, so that its blocks stay where they are.
    elif holders and not A.is_fully_addressable:
        raise InputError(
            f"A is sharded over {len(holders)} devices of several processes, and no other devices "
            'can reach it. Use backend="jax", and leave out devices or pass just those.'
        )
    if not devices:
        return backend
    return get_backend("jax", devices[0] if len(devices) == 1 else tuple(devices))


def _check(devices: Any, backend: Backend) -> None:
    listed = isinstance(devices, Sequence) and all(hasattr(each, "platform") for each in devices)
    if not (listed and devices):
        raise InputError(
            "devices: expected a list of one JAX device or more, such as jax.devices(), got "
            f"{devices!r:.60}."
        )
    if backend.name != "jax":
        raise InputError(f'devices: the {backend.name} backend takes none. Pass backend="jax".')
    if len(set(devices)) < len(devices):
        raise InputError("devices: a device is listed twice. List each once.")
    if len(platforms := sorted({each.platform for each in devices})) > 1:
        raise InputError(f"devices: {' and '.join(platforms)} cannot be mixed. Choose one kind.")
    if all(each.process_index != each.client.process_index() for each in devices):
        raise InputError(
            "devices: none belongs to this process. Pass jax.devices() to solve with the other "
            "processes, or jax.local_devices() to solve alone."
        )


def check_spreadable(backend: Backend, objective: Objective, method: str) -> None:
    """Refuse what would put A, or something larger, whole on every device."""
    if (count := device_count(backend)) == 1:
        return
    if method in GATHERING_METHODS:
        raise InputError(
            f"method: {method} needs all of A in one place, so it cannot run on {count} devices. "
            f"Use the default method, or {_ONE_DEVICE}."
        )
    for _, part in objective.parts if isinstance(objective, Sum) else ():
        check_spreadable(backend, part, method)
    if isinstance(objective, Smooth):
        cause, remedy = f"a {type(objective).__name__}", "state it as gm.Separable"
    elif isinstance(objective, Quadratic) and not objective.is_diagonal:
        cause, remedy = "this Quadratic", "give each row of P's factor a variable of its own"
    else:
        return
    raise InputError(
        f"devices: the Hessian of {cause} is not diagonal, and each of the {count} devices would "
        f"hold all of it. If you can, {remedy}; or {_ONE_DEVICE}."
    )
