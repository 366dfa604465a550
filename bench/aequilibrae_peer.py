"""AequilibraE's best algorithm on a network in an .npz file: NETWORK.npz GAP FLOWS.npy.

It imports nothing of Gramian's, so it may run in an environment of its own.
"""

import json
import os
import sys
import time
from importlib.metadata import version

import numpy as np
import pandas as pd
from aequilibrae.matrix import AequilibraeMatrix
from aequilibrae.paths import Graph, TrafficAssignment, TrafficClass

# It refuses a free-flow time of zero, and a power below one even where b is zero.
LEAST_TIME = 1e-10
MOST_ITERATIONS = 100_000


def build(net: dict[str, np.ndarray], gap: float) -> TrafficAssignment:
    graph, zones = Graph(), net["zones"]
    links = pd.DataFrame(
        {
            "link_id": np.arange(1, net["tail"].size + 1),
            "a_node": net["tail"],
            "b_node": net["head"],
            "direction": 1,
            "capacity": net["capacity"],
            "time": np.maximum(net["free_flow_time"], LEAST_TIME),
            "b": net["b"],
            "power": np.where(net["b"] > 0, net["power"], 1.0),
            "charge": net["charge"],
        }
    )
    # Version 1.7.2 lets traffic through a node that two links enter and none leaves, as one does in
    # Barcelona. No route can use such links, so it is not given them.
    graph.network = links[np.isin(net["head"], np.concat([net["tail"], zones]))]
    graph.prepare_graph(zones)
    graph.set_graph("time")
    graph.set_blocked_centroid_flows(bool(net["first_thru_node"] > 1))

    matrix = AequilibraeMatrix()
    matrix.create_empty(zones=zones.size, matrix_names=["trips"], memory_only=True)
    matrix.index[:], matrix.matrices[:, :, 0] = zones, net["demand"]
    matrix.computational_view(["trips"])
    cars = TrafficClass("cars", graph, matrix)
    if net["charge"].any():
        cars.set_fixed_cost("charge")

    assignment = TrafficAssignment()
    assignment.set_classes([cars])
    assignment.set_vdf("BPR")
    assignment.set_vdf_parameters({"alpha": "b", "beta": "power"})
    assignment.set_capacity_field("capacity")
    assignment.set_time_field("time")
    assignment.set_algorithm("bfw")
    assignment.set_cores(os.cpu_count())
    assignment.max_iter, assignment.rgap_target = MOST_ITERATIONS, gap
    return assignment


def main(network: str, gap: str, flows: str) -> None:
    net = dict(np.load(network))
    began = time.perf_counter()
    assignment = build(net, float(gap))
    assignment.execute()
    seconds = time.perf_counter() - began
    links = np.arange(1, net["tail"].size + 1)
    np.save(flows, assignment.results()["trips_ab"].reindex(links).fillna(0.0).to_numpy())
    run = assignment.assignment
    figures = {"seconds": seconds, "nit": int(run.iter), "gap": float(run.rgap)}
    print(json.dumps(figures | {"version": version("aequilibrae")}))


if __name__ == "__main__":
    main(*sys.argv[1:])
