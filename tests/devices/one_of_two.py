"""One of the two processes of `test_two_processes.py`. It writes down what it saw, as JSON.

Each case gives the two a reason to part ways. If they did, neither would reach the next case.
"""

import json
import os
import signal
import socket
import sys
from pathlib import Path
from unittest import mock

import jax
import numpy as np

import gramian as gm

M, N = 8, 20
# The namespace is new, so nothing else can be listening.
COORDINATOR = "127.0.0.1:23456"


def join(rank, outer_network):
    private = str(Path("/proc/self/ns/net").readlink()) != outer_network
    if not (private and socket.gethostname() == "localhost"):
        sys.exit("Gloo listens on the host's address, so this runs only in a private network.")
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_cpu_collectives_implementation", "gloo")
    jax.distributed.initialize(COORDINATOR, 2, rank, coordinator_bind_address=COORDINATOR)


def columns(first, last):
    """Row 2 is the sum of the two before it."""
    block = np.array([np.random.default_rng(j).normal(size=M) for j in range(first, last)]).T
    block[2] = block[0] + block[1]
    return block


def cases(rank):
    mesh = jax.make_mesh((jax.device_count(),), ("columns",))
    sharding = jax.NamedSharding(mesh, jax.P(None, "columns"))
    A = jax.make_array_from_callback((M, N), sharding, lambda at: columns(at[1].start, at[1].stop))
    # The optimum is x, with the multipliers y. The costs are sharded as A is.
    x, y = 1.0 * (np.arange(N) < M - 1), np.cos(np.arange(M))
    b, c = np.asarray(A @ x), y @ A + (1 - x)
    problem = gm.Problem(c, A, b)

    def solve(problem=problem, **settings):
        result = gm.solve(problem, **{"backend": "jax", "devices": jax.devices()} | settings)
        certificate = None if result.certificate is None else result.certificate.tolist()
        error = float(abs(result.x - x).max())
        return {"status": result.status, "nit": result.nit, "error": error, "proof": certificate}

    def in_the_second(action):
        return (lambda record: record.iteration == 2 and action(record)) if rank else None

    def short_of_memory():
        with (
            mock.patch.dict(os.environ, GRAMIAN_MEMORY_GIB="1e-6" if rank else "1"),
            mock.patch("gramian.memory.UNCHECKED", 0),
        ):
            return solve()

    yield "callback", lambda: solve(callback=in_the_second(lambda record: record.x.size == N))
    yield "time limit", lambda: solve(time_limit=0 if rank else None)
    yield "exception", lambda: solve(callback=in_the_second(lambda record: 1 / 0))
    yield (
        "ctrl-c",
        lambda: solve(callback=in_the_second(lambda _: signal.raise_signal(signal.SIGINT))),
    )
    yield "memory", short_of_memory
    yield "different data", lambda: solve(gm.Problem(c, A, b + rank))
    yield "bad start", lambda: solve(start=np.ones(N + rank))
    yield "on the host", lambda: solve(backend="numpy", devices=None)
    yield "nan", lambda: gm.Problem(c, A / (np.arange(N) != 15), b)
    yield "infeasible", lambda: solve(gm.Problem(c, A, b + (np.arange(M) == 2)))
    by_rows = jax.device_put(A, jax.NamedSharding(mesh, jax.P("columns")))
    yield "optimal", lambda: solve(gm.Problem(c, by_rows, b))


def outcome(case):
    try:
        return case()
    except gm.Interrupted as interruption:
        return f"Interrupted after {interruption.result.nit}"
    except Exception as error:
        return f"{type(error).__name__}: {error}"


if __name__ == "__main__":
    rank = int(sys.argv[1])
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell's `&` turns it off.
    join(rank, outer_network=sys.argv[2])
    Path(sys.argv[3]).write_text(json.dumps({name: outcome(case) for name, case in cases(rank)}))
