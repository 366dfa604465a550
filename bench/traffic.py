"""Traffic equilibrium beside AequilibraE: python -m bench.traffic [--network NAME].

Gramian goes to a gap of 1e-10 and AequilibraE's biconjugate Frank–Wolfe to 1e-6. Each runs in a
process of its own, on every core. A time is from the network in memory to the flows, and the memory
is the whole process's peak. The run fails unless Gramian takes at most half the time, within 2 GB.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bench.collection import data_folder
from gramian import traffic

GAP, PEER_GAP = 1e-10, 1e-6
MOST_SHARE, MOST_BYTES = 0.5, 2e9
# How near to the best known objective each must come. The peer's shows it had the same problem.
ACCURACY, PEER_ACCURACY = 1e-9, 1e-5
# From Transportation Networks for Research: the best known objectives, and the weights for them.
OPTIMA = {
    "Braess": 386.00000008,
    "SiouxFalls": 4231335.28710744,
    "Anaheim": 1286032.17109604,
    "Barcelona": 1265654.92203176,
    "ChicagoSketch": 17313018.7387477,
}
WEIGHTS = {"ChicagoSketch": {"toll_weight": 0.02, "distance_weight": 0.04}}
RACED = ("SiouxFalls", "Barcelona", "ChicagoSketch")


def files(name: str) -> list[Path]:
    return [data_folder() / "tntp" / f"{name}_{part}.tntp" for part in ("net", "trips")]


def weight_options(name: str) -> list[str]:
    return [f"--{key.replace('_', '-')}={value}" for key, value in WEIGHTS.get(name, {}).items()]


def measured(*command: object) -> dict[str, Any]:
    """The JSON object that a command prints last, with the peak of its memory."""
    quiet = os.environ | {"AEQ_SHOW_PROGRESS": "FALSE"}
    with subprocess.Popen([*map(str, command)], stdout=subprocess.PIPE, env=quiet) as child:
        printed = child.stdout.read()
        _, _, usage = os.wait4(child.pid, 0)
    if not printed:
        sys.exit(f"{command[0]} {command[1]} gave no answer. For AequilibraE, run make traffic.")
    unit = 1 if sys.platform == "darwin" else 1024
    return json.loads(printed.splitlines()[-1]) | {"bytes": unit * usage.ru_maxrss}


def run_gramian(name: str, backend: str) -> dict[str, Any]:
    options = [f"--gap={GAP}", f"--backend={backend}", "--json", "--quiet", *weight_options(name)]
    return measured(sys.executable, "-m", "gramian", "traffic", *files(name), *options)


def run_peer(name: str, python: str) -> dict[str, Any]:
    net = replace(traffic.read(*files(name)), **WEIGHTS.get(name, {}))
    charge = net.toll_weight * net.toll + net.distance_weight * net.length
    with tempfile.TemporaryDirectory() as folder:
        given, flows = Path(folder, "network.npz"), Path(folder, "flows.npy")
        np.savez(given, **vars(net), charge=charge)
        # -P keeps this folder's modules from hiding the peer's own.
        script = Path(__file__).with_name("aequilibrae_peer.py")
        answer = measured(python, "-P", script, given, PEER_GAP, flows)
        flow = np.load(flows)
    mean_rise = net.b * (flow / net.capacity) ** net.power / (net.power + 1)
    return answer | {"fun": np.sum(flow * (net.free_flow_time * (1 + mean_rise) + charge))}


def race(name: str, backend: str, python: str, repeats: int) -> bool:
    """Print a row for each solver, from its fastest run. True if Gramian met its aims."""
    runs = [(run_gramian(name, backend), run_peer(name, python)) for _ in range(repeats)]
    ours, peer = (min(each, key=lambda run: run["seconds"]) for each in zip(*runs, strict=True))
    labels = f"Gramian, {backend}", f"AequilibraE {peer['version']}"
    errors = [abs(run["fun"] / OPTIMA[name] - 1) for run in (ours, peer)]
    for label, run, error in zip(labels, (ours, peer), errors, strict=True):
        print(
            f"{name:<15}{label:<19}{run['seconds']:8.2f}{run['seconds'] / ours['seconds']:7.1f}"
            f"{run['nit']:11d}{run['gap']:9.1e}{error:9.1e}{run['bytes'] / 1e6:7.0f}",
            flush=True,
        )
    right = ours["success"] and errors[0] <= ACCURACY and errors[1] <= PEER_ACCURACY
    return right and ours["seconds"] <= MOST_SHARE * peer["seconds"] and ours["bytes"] <= MOST_BYTES


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--network", action="append", choices=OPTIMA, help="may be repeated")
    parser.add_argument("--backend", default="numpy")
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--peer-python", default=sys.executable, help="one that has AequilibraE")
    options = parser.parse_args(arguments)
    print(
        f"{'network':<15}{'solver':<19}{'seconds':>8}{'ratio':>7}"
        f"{'iterations':>11}{'gap':>9}{'error':>9}{'MB':>7}"
    )
    met = [
        race(name, options.backend, options.peer_python, options.repeats)
        for name in options.network or RACED
    ]
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
