"""Two real processes, with one device and half of A each.

Gloo listens on whatever the host name resolves to. So they run in a network namespace of their
own, which has nothing but loopback, or not at all.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tests.devices.four_devices import PATIENCE
from tests.quick_compiling import XLA_FLAGS

PRIVATE = ("unshare", "-n", "-u", "sh", "-ec")
LOOPBACK = "hostname localhost; ip link set lo up"
BOTH = '"$1" "$2" 1 "$3" 1.json & "$1" "$2" 0 "$3" 0.json; wait $!'


def run_both(folder):
    if not shutil.which("unshare"):
        pytest.skip("no unshare, to make a private network with")
    if (trial := subprocess.run([*PRIVATE, LOOPBACK], capture_output=True, text=True)).returncode:
        pytest.skip(f"cannot make a private network: {trial.stderr.strip()}")
    script, outer = Path(__file__).with_name("one_of_two.py"), Path("/proc/self/ns/net").readlink()
    # gRPC would send even loopback traffic to a proxy.
    kept = {name: value for name, value in os.environ.items() if "proxy" not in name.lower()}
    with subprocess.Popen(
        [*PRIVATE, f"{LOOPBACK}; {BOTH}", "sh", sys.executable, script, outer],
        env=kept | {"JAX_PLATFORMS": "cpu", "XLA_FLAGS": XLA_FLAGS},
        cwd=folder,
        start_new_session=True,
    ) as shell:
        try:
            assert shell.wait(PATIENCE) == 0
        except BaseException:
            os.killpg(shell.pid, signal.SIGKILL)
            raise
    return [json.loads((folder / f"{rank}.json").read_text()) for rank in range(2)]


@pytest.mark.slow
def test_two_processes_stay_together(tmp_path):
    first, second = run_both(tmp_path)
    for name, here, there in [
        ("exception", "PeerFailed: Process 1 raised", "ZeroDivisionError"),
        ("bad start", "PeerFailed: Process 1 raised", "start has 21 entries"),
        ("memory", "another process has less", "according to GRAMIAN_MEMORY_GIB"),
    ]:
        assert here in first.pop(name)
        assert there in second.pop(name)
    assert first == second
    assert first["optimal"]["status"] == "optimal"
    assert first["optimal"]["error"] < 1e-6
    assert (first["callback"]["status"], first["callback"]["nit"]) == ("interrupted", 2)
    assert (first["time limit"]["status"], first["time limit"]["nit"]) == ("time_limit", 0)
    assert first["ctrl-c"] == "Interrupted after 2"
    assert "were given different problems" in first["different data"]
    assert "no other devices can reach it" in first["on the host"]
    assert "A[0, 15] is " in first["nan"]
    assert first["infeasible"]["status"] == "infeasible"
    np.testing.assert_allclose(first["infeasible"]["proof"], [-1, -1, 1] + [0] * 5, rtol=1e-9)
