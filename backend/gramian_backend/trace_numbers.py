"""Tracing around JAX's caches, without filling them.

JAX's caches key on a context that holds a trace's number, so a trace sees afresh the jitted
functions and loops in it. But most of `jax.numpy` is jitted too. Each trace leaves an entry for
each such function, which nothing can look up again, in a cache that has no limit.
"""

import gc
import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from gramian_backend.jax_import import jax

# A trace leaves some 200 kB. A sweep also takes the user's own entries for the same functions,
# though no compiled `jit`, so it does not follow every trace.
TRACES_BETWEEN_SWEEPS = 16


class _Number(NamedTuple):
    value: int


_CONTEXT = jax.make_user_context()
_traces = itertools.count(1)


@contextmanager
def afresh() -> Iterator[None]:
    """A context in which nothing that JAX has traced before is used again."""
    number = next(_traces)
    if number % TRACES_BETWEEN_SWEEPS == 0:
        _sweep()
    with _CONTEXT(_Number(number)):
        yield


def _sweep() -> None:
    """What `clear_cache` does to a jitted function, but for its compiled code, to each one met."""
    collects = gc.isenabled()
    gc.disable()  # A collection would take entries out of the cache while they are being listed.
    try:
        from jax._src.interpreters.partial_eval import trace_to_jaxpr
        from jax._src.pjit import _infer_params_cached

        for reference, context, *_ in trace_to_jaxpr.cache_keys():
            if _Number in map(type, context) and (function := reference()) is not None:
                trace_to_jaxpr.evict_weakref(function)
        _infer_params_cached.cache_clear()
    except (ImportError, AttributeError, TypeError, ValueError):
        jax.clear_caches()  # Another release of JAX. The public way costs all compiled code.
    finally:
        if collects:
            gc.enable()
