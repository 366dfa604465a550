"""What only a real process shows: start-up, pipes, encodings, signals and the terminal."""

import json
import os
import re
import select
import signal
import subprocess
import sys
import sysconfig
from contextlib import suppress
from pathlib import Path

import pytest

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX pipes and terminals")

# It waits for a signal after its first iterations, so no test depends on timing.
WAITING_OBJECTIVE = """
    import time, warnings
    import gramian as gm
    warnings.warn("[red]" + "long " * 30 + "end")
    hessians = []
    def hess(x):
        hessians.append(x)
        if len(hessians) == 4:
            time.sleep(60)
        return 12 * (x - 3) ** 2
    f = gm.Separable(lambda x: (x - 3) ** 4, lambda x: 4 * (x - 3) ** 3, hess)
"""


def test_the_installed_script():
    script = Path(sysconfig.get_path("scripts"), "gramian")
    assert subprocess.check_output([script, "solve", "plant.mps", "--quiet"]).startswith(b"optimal")


@pytest.mark.parametrize("source", [None, "import gramian as gm\nf = gm.Entropy()"])
def test_start_up_loads_nothing_heavy(process, objective, source):
    command = objective(source) if source else ("solve", "plant.mps")
    ran = process(*command, env={"PYTHONPROFILEIMPORTTIME": "1"})
    loaded = set(re.findall(r"^import time:.*\| +(\S+)$", ran.err, re.MULTILINE))
    assert ran.code == 0
    assert "numpy" in loaded
    assert not loaded & {"jax", "cupy", "scipy.optimize", "rich.console"}


@pytest.mark.slow
def test_ascii_streams(process, edit_model, objective):
    edit_model("doors", "türen")
    ascii_only = {"PYTHONIOENCODING": "ascii"}
    ran = process("solve", "plant.mps", env=ascii_only)
    assert ran.code == 0
    assert "t\\xfcren" in ran.out
    assert (
        "x >= 0" in process(*objective("raise ValueError('x \\u2265 0')"), env=ascii_only).refusal
    )


@pytest.fixture
def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    yield writer
    os.close(writer)


@posix_only
def test_standard_output_is_a_closed_pipe(process, closed_pipe):
    ran = process("solve", "plant.mps", "--quiet", "--output", "a.csv", stdout=closed_pipe)
    assert ran.code == 0
    assert re.fullmatch(r"warning: Standard output was closed.*\n", ran.err)
    assert Path("a.csv").exists()


@pytest.mark.slow
@posix_only
def test_standard_error_is_a_closed_pipe(process, closed_pipe):
    ran = process("solve", "plant.mps", "--json", stderr=closed_pipe)
    assert (ran.code, ran.json["status"]) == (0, "optimal")


@pytest.mark.slow
@posix_only
def test_no_streams_at_all():
    line = '"$0" -m gramian solve plant.mps --output a.csv >&- 2>&-'
    assert subprocess.run(["sh", "-c", line, sys.executable]).returncode == 0
    assert Path("a.csv").read_text().count("optimal") == 5


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_standard_output_is_a_full_disk(process):
    with Path("/dev/full").open("w") as full:
        assert "No space" in process("solve", "plant.mps", "--quiet", stdout=full).refusal


def read_terminal(terminal, until=None):
    seen = b""
    with suppress(OSError):  # Linux reports the end of a terminal's output as an error.
        while not (until and re.search(until, seen)):
            assert select.select([terminal], [], [], 30)[0], seen
            if not (more := os.read(terminal, 4096)):
                break
            seen += more
    return seen


@pytest.mark.slow("ascii")
@posix_only
@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_live_display_and_ctrl_c_on_a_terminal(objective, encoding):
    arguments = (*objective(WAITING_OBJECTIVE), "--output", "best.json")
    settings = {"TERM": "xterm", "COLUMNS": "80", "NO_COLOR": "", "PYTHONIOENCODING": encoding}
    terminal, its_end = os.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "gramian", *arguments],
        stdout=its_end,
        stderr=its_end,
        env=os.environ | settings,
    ) as child:
        os.close(its_end)
        try:
            live = read_terminal(terminal, until=rb"residual.*\n +1 ").decode(encoding, "replace")
            child.send_signal(signal.SIGINT)
            rest = read_terminal(terminal).decode(encoding, "replace")
            child.wait(30)
        finally:
            child.kill()
            os.close(terminal)

    assert child.returncode == 1
    assert "Solving plant.mps" in live
    assert "warning: [red]" + "long " * 30 + "end" in live
    assert "\\u" not in live
    hide_cursor, show_cursor, erase_line = "\x1b[?25l", "\x1b[?25h", "\x1b[2K"
    assert hide_cursor in live
    assert show_cursor in rest
    summary = re.sub(r"\x1b\[\d+m", "", rest.rpartition(erase_line)[2])
    assert summary.startswith("interrupted: Stopped by Ctrl-C")
    assert "doors" in summary
    assert json.loads(Path("best.json").read_text())["status"] == "interrupted"


# Python runs this before the command. It presses Ctrl-C as a module is about to be loaded.
PRESSING_CTRL_C = """
import signal, sys
class Finder:
    def find_spec(self, name, *_):
        if name == {module!r}:
            sys.meta_path.remove(self)
            signal.raise_signal(signal.SIGINT)
sys.meta_path.insert(0, Finder())
"""
SCRIPT, MODULE = [Path(sysconfig.get_path("scripts"), "gramian")], [sys.executable, "-m", "gramian"]


def interrupted_at(module, *command):
    Path("sitecustomize.py").write_text(PRESSING_CTRL_C.format(module=module))
    path = os.pathsep.join([str(Path.cwd()), os.environ.get("PYTHONPATH", "")])
    env = os.environ | {"PYTHONPATH": path}
    return subprocess.run(command, env=env, capture_output=True, text=True, timeout=60)


@posix_only
@pytest.mark.slow("typer", "jax")
@pytest.mark.parametrize("command", [SCRIPT, MODULE], ids=["script", "module"])
@pytest.mark.parametrize("module", ["gramian.errors", "numpy._core", "typer", "jaxlib._jax"])
def test_ctrl_c_during_start_up(command, module):
    done = interrupted_at(module, *command, "solve", "plant.mps", "--backend", "jax", "--quiet")
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr == "interrupted: Stopped by Ctrl-C.\n"


@posix_only
def test_any_other_program_keeps_its_ctrl_c():
    Path("mine.py").write_text("try:\n import gramian\nexcept KeyboardInterrupt:\n print('mine')")
    assert interrupted_at("numpy", sys.executable, "-m", "mine", "gramian").stdout == "mine\n"


@posix_only
@pytest.mark.slow
def test_ctrl_c_that_meets_a_finaliser_is_not_lost(process, objective):
    source = """
        import signal, time
        class Pressing:
            def __del__(self):
                signal.raise_signal(signal.SIGINT)
        Pressing()
        for _ in range(3000):
            time.sleep(0.01)
    """
    ran = process(*objective(source), "--quiet")
    assert (ran.code, ran.err) == (1, "interrupted: Stopped by Ctrl-C.\n")
