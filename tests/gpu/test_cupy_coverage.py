"""No line of the CuPy backend may wait for a GPU to run for the first time."""

from pathlib import Path

import pytest

import gramian_backend

SOURCE = Path(gramian_backend.__file__).with_name("cupy_backend.py")
TESTS = Path(__file__).with_name("test_cupy_backend.py")


@pytest.mark.slow
def test_every_line_and_branch_of_the_cupy_backend_runs(python_with, tmp_path):
    # A process of its own, so that the verdict does not depend on which tests this one was dealt.
    settings = tmp_path / "coveragerc"
    settings.write_text(
        f"[run]\nbranch = true\ninclude = {SOURCE}\ndata_file = {tmp_path / 'lines'}\n"
        "[report]\nfail_under = 100\nshow_missing = true\nexclude_lines = if TYPE_CHECKING:\n"
    )
    pytest = ["-m", "pytest", "-q", "-p", "no:cacheprovider", TESTS]
    for command, arguments in (("run", pytest), ("report", [])):
        ran = python_with(tmp_path, "-m", "coverage", command, f"--rcfile={settings}", *arguments)
        assert ran.returncode == 0, ran.stdout + ran.stderr
    assert SOURCE.name in ran.stdout
