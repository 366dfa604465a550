"""Repeated solves of a JAX function leave nothing behind, and cost the user no compiled code."""

import gc
import sys

import jax
import jax.extend.core
import jax.numpy as jnp
import numpy as np
import pytest

import gramian as gm
from gramian_backend import trace_numbers

pytestmark = pytest.mark.slow


def accumulate(total, entry):
    return total + jnp.cosh(entry), None


def live_jaxprs():
    gc.collect()
    return sum(type(each) is jax.extend.core.Jaxpr for each in gc.get_objects())


@pytest.mark.parametrize(
    "f",
    [lambda x: jnp.sum(jnp.logaddexp(x, -x)), lambda x: jax.lax.scan(accumulate, 0.0, x)[0]],
    ids=["plain", "loop"],
)
def test_traces_do_not_pile_up(monkeypatch, f):
    monkeypatch.setattr(trace_numbers, "TRACES_BETWEEN_SWEEPS", 3)
    counts = []
    for _ in range(9):
        assert gm.solve(gm.Problem(f, bounds=None, n=3)).success
        counts.append(live_jaxprs())
    assert max(counts[6:]) <= max(counts[3:6])


def test_a_sweep_leaves_the_users_own_code(monkeypatch):
    monkeypatch.setattr(trace_numbers, "TRACES_BETWEEN_SWEEPS", 1)
    traces = []
    own = jax.jit(lambda x: traces.append(x) or jnp.sum(x**2))
    for _ in range(3):
        assert own(np.ones(2)) == 2 and jax.grad(own)(np.ones(2))[0] == 2
        gm.solve(gm.Problem(lambda x: jnp.sum(x**2), n=2))
    assert len(traces) == 1


def test_another_release_of_jax_is_swept_the_public_way(monkeypatch):
    cleared = []
    monkeypatch.setattr(trace_numbers, "TRACES_BETWEEN_SWEEPS", 1)
    monkeypatch.setattr(jax, "clear_caches", lambda: cleared.append(True))
    monkeypatch.setitem(sys.modules, "jax._src.pjit", None)
    with trace_numbers.afresh():
        assert cleared == [True] and gc.isenabled()
