"""A process that compiles for ever new shapes must stay within its memory mappings."""

import jax
import pytest

from gramian_backend import code_room
from tests.objectives.test_jax_traps import run_python

# In a process of its own, so that the other tests keep their compiled code.
MANY_SHAPES = """
import pathlib, jax.numpy as jnp, numpy as np
from gramian_backend import code_room, get_backend

backend, counts = get_backend("jax"), []
total = backend.compile(lambda x: jnp.sum(jnp.cumsum(2 * x)))
with backend.active():
    for size in range(1, 41):
        assert total(np.ones(size)) == size * (size + 1)
        counts.append(code_room.count_mappings())
        if size == 10:
            limit = counts[-1] + 2 * (counts[-1] - counts[0])
            code_room.LIMIT = pathlib.Path({limit_file!r})
            code_room.LIMIT.write_text(str(limit))
assert counts[0] < counts[9] and max(counts) < limit, (counts, limit)
"""


@pytest.mark.slow
@pytest.mark.skipif(not code_room.MAPPINGS.exists(), reason="only Linux limits mappings")
def test_new_shapes_never_reach_the_limit(tmp_path):
    run_python(MANY_SHAPES.format(limit_file=str(tmp_path / "limit")))


@pytest.fixture
def clearings(monkeypatch, tmp_path):
    """The calls to clear JAX's caches, in a process that may have 100 mappings."""
    calls = []
    monkeypatch.setattr(jax, "clear_caches", lambda: calls.append("clear"))
    monkeypatch.setattr(code_room, "MAPPINGS", tmp_path / "maps")
    monkeypatch.setattr(code_room, "LIMIT", tmp_path / "limit")
    code_room.LIMIT.write_text("100\n")
    return calls


def test_mappings_that_are_not_code_cause_one_clearing_at_most(clearings):
    room, counts = code_room.CodeRoom(), []
    for used in (50, 80, 80, 90, 91):
        code_room.MAPPINGS.write_text("a mapping\n" * used)
        room.make()
        counts.append(len(clearings))
    assert counts == [0, 1, 1, 1, 2]


def test_a_system_without_the_files_keeps_its_code(clearings):
    code_room.CodeRoom().make()
    assert not clearings
