"""Keeping the processes of one solve on the same branch.

Whatever comes from a sum over the devices is the same in every process. A clock, a callback, free
memory, an exception and Ctrl-C are not, so the processes vote on those. Every vote is the same
small program: a process that fails early meets the others at whichever vote they reach next.
"""

import hashlib
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np

from gramian_backend.host_call import HostCall
from gramian_backend.jax_import import jax, jnp
from gramian_backend.spread_matrix import AXIS, WHOLE, SpreadMatrix

# What these hold differs between processes by design: blocks of A, and a function's ticket.
_KNOWN_BY_SHAPE = (SpreadMatrix, HostCall)

_ctrl_c = threading.Event()


class PeerFailed(RuntimeError):
    """Another process of the same solve raised an exception."""


class _AgreedInterrupt(KeyboardInterrupt):
    """Ctrl-C, as all the processes raise it at once."""


def anywhere(mesh: Any, flag: bool) -> bool:
    flags, interrupts, failures = _vote(mesh, flag, failed=False)
    if failures.any():
        culprit = mesh.devices.flat[failures.argmax()].process_index
        raise PeerFailed(f"Process {culprit} raised an exception in this solve. See its output.")
    if interrupts.any():
        raise _AgreedInterrupt
    return bool(flags.any())


@contextmanager
def failing_together(mesh: Any) -> Iterator[None]:
    """The block may vote, but must not otherwise communicate."""
    try:
        yield
    except (PeerFailed, _AgreedInterrupt):
        raise
    except BaseException:
        _vote(mesh, flag=False, failed=True)
        raise
    anywhere(mesh, flag=False)


@contextmanager
def interrupted_together() -> Iterator[None]:
    """Hold Ctrl-C back until the next vote. A second one is raised at once, in case none comes."""
    main = threading.current_thread() is threading.main_thread()
    if not main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def note(number: int, frame: object) -> None:
        if _ctrl_c.is_set():
            raise KeyboardInterrupt
        _ctrl_c.set()

    signal.signal(signal.SIGINT, note)
    try:
        yield
        if _ctrl_c.is_set():  # It came after the last vote, so the others wait for nothing more.
            raise KeyboardInterrupt
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _ctrl_c.clear()


def same_everywhere(mesh: Any, values: object) -> bool:
    digest = hashlib.sha256()
    for leaf in jax.tree.leaves(values, is_leaf=lambda node: isinstance(node, _KNOWN_BY_SHAPE)):
        digest.update(
            np.asarray(leaf.shape if isinstance(leaf, _KNOWN_BY_SHAPE) else leaf).tobytes()
        )
    digests = _from_each(mesh, np.frombuffer(digest.digest(), np.uint32))
    return bool((digests == digests[0]).all())


def _vote(mesh: Any, flag: bool, *, failed: bool) -> Any:
    """Three vectors, with an entry for each device: the flag, Ctrl-C, and failure."""
    interrupted = _ctrl_c.is_set()
    votes = _from_each(mesh, np.array([flag, interrupted, failed], np.uint32))
    if interrupted:
        _ctrl_c.clear()
    return votes.T


def _from_each(mesh: Any, words: Any) -> Any:
    """Row k holds the words of the process that has device k."""
    shape, sharding = (mesh.size, words.size), jax.NamedSharding(mesh, jax.P(AXIS))
    with jax.set_mesh(None):
        rows = jax.make_array_from_callback(shape, sharding, lambda _: words[None, :])
        return np.asarray(_gathering(mesh)(rows))


@cache
def _gathering(mesh: Any) -> Any:
    return jax.jit(jnp.asarray, out_shardings=jax.NamedSharding(mesh, WHOLE))
