"""The double of CuPy, and the real wheel."""

import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import pytest

from gramian_backend import get_backend
from tests.gpu.standing_in import standing_in


@pytest.fixture
def cupy():
    with standing_in() as double:
        yield double


@pytest.fixture
def machine(cupy):
    return cupy._machine.machine


@pytest.fixture
def gpu(cupy):
    """The CuPy backend, on the double."""
    return get_backend("cupy")


@pytest.fixture(scope="session")
def python_with():
    """Run Python in a process of its own, with a folder at the front of its path."""

    def run(folder, *arguments):
        path = os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")]))
        return subprocess.run(
            [sys.executable, *map(str, arguments)],
            env=os.environ | {"PYTHONPATH": path},
            cwd=Path(__file__).parents[2],
            capture_output=True,
            encoding="utf-8",
            timeout=300,
        )

    return run


@pytest.fixture(scope="session")
def wheel(request):
    """The folder that holds the real CuPy."""
    beside = Path(sys.prefix) / "cupy-wheel"
    if (beside / "cupy").is_dir():
        return beside
    if (installed := importlib.util.find_spec("cupy")) is not None:
        return Path(installed.origin).parents[1]
    stop = pytest.fail if request.config.getoption("--require-cupy-wheel") else pytest.skip
    return stop(f"no CuPy is installed or in {beside}; make test puts one there on Linux")
