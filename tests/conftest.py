"""One suite for every backend: a test that takes `backend` runs on each of them.

The suite has two tiers. A test is in the slow one if it is marked `slow`. So is its case on JAX,
which spends seconds compiling. `first_tier` makes an exception to either rule. Given words, as in
`slow("strict")`, a marker holds only for the cases whose id has one of them.
"""

import gc
import math
import os
from pathlib import Path

import array_api_strict
import pytest

from bench.collection import data_folder, entries
from gramian_backend import BackendUnavailable, GenericBackend, get_backend

BACKENDS = ("numpy", "jax", "strict", "cupy")

# The workers keep every core busy, so splitting a program among XLA's threads only adds work.
os.environ.setdefault("XLA_FLAGS", "--xla_cpu_parallel_codegen_split_count=1")
# Each case on JAX compiles for seconds, so the slow tier takes no more than this many of one test.
JAX_CASES = 3
# Workers, their child processes and later runs share what any of them has compiled.
os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(Path(__file__).parents[1] / ".jax_cache"))
os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")


def pytest_addoption(parser):
    parser.addoption(
        "--tier",
        choices=("first", "slow"),
        help="run one tier alone; a file or folder that is named still runs whole with `first`",
    )
    parser.addoption(
        "--backend",
        action="append",
        choices=BACKENDS,
        help="run the per-backend tests on this backend alone, and fail if it cannot run",
    )
    parser.addoption(
        "--require-data",
        action="store_true",
        help="fail, instead of skipping, the tests whose public data is missing",
    )
    parser.addoption(
        "--require-cupy-wheel",
        action="store_true",
        help="fail, instead of skipping, the tests that need the real CuPy wheel",
    )


def pytest_collection_finish():
    # What is imported by now stays, and each full collection would walk through all of it.
    gc.freeze()


def pytest_collection_modifyitems(config, items):
    tier, named = config.getoption("--tier"), config.args_source is config.ArgsSource.ARGS
    if tier == "slow" or (tier == "first" and not named):
        kept = [item for item in items if _tier(item) == tier]
        if tier == "slow" and not config.getoption("--backend"):
            kept = _affordable(kept)
        chosen = set(kept)
        config.hook.pytest_deselected(items=[item for item in items if item not in chosen])
        items[:] = kept
    # Begun last, a long test would leave the other processes idle.
    items.sort(key=lambda item: item.get_closest_marker("long") is None)


def _tier(item):
    slow = _is_marked(item, "slow") or (_on_jax(item) and not item.config.getoption("--backend"))
    return "slow" if slow and not _is_marked(item, "first_tier") else "first"


def _affordable(items):
    """Without the exhaustive cases, and with an even sample of each test's cases on JAX."""
    items, on_jax = [item for item in items if not _is_marked(item, "exhaustive")], {}
    for item in filter(_on_jax, items):
        on_jax.setdefault((item.path, item.originalname), []).append(item)
    sample = {
        item for cases in on_jax.values() for item in cases[:: math.ceil(len(cases) / JAX_CASES)]
    }
    return [item for item in items if item in sample or not _on_jax(item)]


def _on_jax(item):
    return hasattr(item, "callspec") and item.callspec.params.get("backend") == "jax"


def _is_marked(item, name):
    marks = item.iter_markers(name)
    return any(
        not mark.args or any(word in item.callspec.id for word in mark.args) for mark in marks
    )


def pytest_generate_tests(metafunc):
    if "backend" in metafunc.fixturenames:
        names = metafunc.config.getoption("--backend") or [n for n in BACKENDS if _runs_here(n)]
        metafunc.parametrize("backend", names, indirect=True)


def _runs_here(name):
    try:
        return name != "cupy" or bool(get_backend(name))
    except BackendUnavailable:
        return False


@pytest.fixture
def backend(request):
    if request.param == "strict":
        # A device other than the default catches NumPy calls and arrays made in the wrong place.
        return GenericBackend(array_api_strict, array_api_strict.Device("device1"))
    return get_backend(request.param)


@pytest.fixture(autouse=True)
def _no_backend_from_the_environment(monkeypatch):
    monkeypatch.delenv("GRAMIAN_BACKEND", raising=False)


@pytest.fixture(scope="session")
def data(request):
    """The folder of public test data, which is not part of the project."""
    folder = data_folder()
    if not folder.is_dir():
        stop = pytest.fail if request.config.getoption("--require-data") else pytest.skip
        stop(f"no public test data in {folder}; set GRAMIAN_DATA")
    return folder


@pytest.fixture
def netlib(data):
    """The Netlib LPs by name."""
    return {entry.name: entry for entry in entries(data, "netlib")}
