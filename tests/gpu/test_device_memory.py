"""A model too large for the device, on the double of CuPy and on a stand-in for JAX's figures."""

from types import SimpleNamespace

import numpy as np
import pytest

import gramian as gm
from gramian_backend import get_backend
from gramian_backend.memory import device_room

MIB = 2**20


def test_a_model_too_large_for_the_gpu_is_not_uploaded(gpu, machine):
    problem = gm.Problem(np.ones(2**14), np.ones((2**8, 2**14)), 1)
    machine.free_memory, machine.pool_free = 40 * MIB, 10 * MIB
    machine.uploads.clear()
    words = r"128 MiB of it for the dense copies of A .* 50 MiB is free on GPU 0.*numpy backend"
    with pytest.raises(gm.InputError, match=words):
        gm.solve(problem, backend=gpu)
    assert machine.uploads == []


def test_a_limit_on_the_pool_counts(gpu, machine):
    machine.pool_limit, machine.pool_used = 100 * MIB, 30 * MIB
    assert device_room(gpu).size == 70 * MIB


def test_the_real_pool_has_the_methods_that_are_asked(python_with, wheel):
    check = "from cupy.cuda import MemoryPool as P; P.free_bytes, P.used_bytes, P.get_limit"
    ran = python_with(wheel, "-c", check)
    assert ran.returncode == 0, ran.stderr


def test_jax_devices_report_their_own_room():
    card = SimpleNamespace(memory_stats=lambda: {"bytes_limit": 900, "bytes_in_use": 200})
    cpu = SimpleNamespace(memory_stats=lambda: None)
    fuller = SimpleNamespace(memory_stats=lambda: {"bytes_limit": 900, "bytes_in_use": 500})
    sharding = SimpleNamespace(addressable_devices=[card, fuller])
    assert device_room(get_backend("jax", card)).size == 700
    assert device_room(get_backend("jax", sharding)).size == 400
    assert device_room(get_backend("jax", cpu)) is None
