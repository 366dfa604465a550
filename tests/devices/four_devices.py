"""Running a test in a second process that has four CPU devices, and reading what it compiles.

JAX fixes its devices when it starts. One worker serves all the tests, so that they share programs.
"""

import atexit
import functools
import importlib
import math
import multiprocessing
import os
import re
import traceback
import warnings

import jax
import pytest

from tests.quick_compiling import XLA_FLAGS

# Only a hang takes this long.
PATIENCE = 600

_earlier = []


def on_four_devices(test):
    @functools.wraps(test)
    def run(**parameters):
        job = _worker().apply_async(_run, (test.__module__, test.__name__, parameters))
        if failure := job.get(PATIENCE):
            pytest.fail(failure, pytrace=False)

    return run


@functools.cache
def _worker():
    pool = multiprocessing.get_context("spawn").Pool(1, _start)
    atexit.register(pool.terminate)
    return pool


def _start():
    os.environ.pop("GRAMIAN_BACKEND", None)
    os.environ["XLA_FLAGS"] = f"--xla_force_host_platform_device_count=4 {XLA_FLAGS}"
    jax.config.update("jax_platforms", "cpu")


def _run(module, name, parameters):
    test = getattr(importlib.import_module(module), name).__wrapped__
    _earlier[:] = _programs()
    try:
        with warnings.catch_warnings(action="error"):
            test(**parameters)
    except BaseException:  # pytest's own failures are no Exception.
        return traceback.format_exc()
    return None


def _programs():
    return jax.devices()[0].client.live_executables()


def compiled(name=""):
    """What each device runs, for every program that this test has compiled, however small."""
    modules = [each.hlo_modules()[0] for each in _programs() if each not in _earlier]
    return [module.to_string() for module in modules if name in module.name]


def largest_array():
    """The entries of the largest array in any of those programs."""
    shapes = set(re.findall(r"\b(?:pred|[fsu]\d+)\[([\d,]+)\]", "".join(compiled())))
    return max((math.prod(map(int, shape.split(","))) for shape in shapes), default=0)
