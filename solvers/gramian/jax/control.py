"""Control flow that stays cheap in a batch, and the settings that it is traced under."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from gramian.errors import InputError
from gramian_backend import Array
from gramian_backend.jax_import import jax, jnp

T = TypeVar("T")


@contextmanager
def usual_promotion() -> Iterator[None]:
    """The caller may forbid broadcasting and mixed types in their own code. Ours has both."""
    with jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard"):
        yield


def require_one_device(tree: Any) -> None:
    """Refuse the two kinds of sharding whose types JAX would fail to match inside a loop."""
    types = map(jax.typeof, jax.tree.leaves(tree))
    if any(any(each.sharding.spec) or each.manual_axis_type.varying for each in types):
        raise InputError(
            "The data is sharded on explicit mesh axes, or varies in a checked shard_map. Share "
            "out a batch with jax.shard_map(jax.vmap(...), ..., check_vma=False); or spread one "
            "large problem with gm.solve(problem, devices=...)."
        )


def in_turn_on_a_cpu(function: Callable[..., T]) -> Callable[..., T]:
    """The function, with a rule for `vmap` by which a CPU takes one member after another.

    In lockstep, every branch runs and every loop waits for its slowest member. That pays on a GPU.
    A CPU has no lanes to fill, and does better with one member's matrices in its cache.
    """
    batchable = jax.custom_batching.custom_vmap(function)

    @batchable.def_vmap
    def batched(size: int, is_batched: Any, *args: Any) -> tuple[T, Any]:
        require_one_device(args)

        def member(index: Array) -> T:
            own = jax.tree.map(
                lambda b, a: jnp.asarray(a)[index] if b else a, tuple(is_batched), args
            )
            return cast(T, batchable(*own))

        def in_lockstep() -> T:
            axes = jax.tree.map(lambda b: 0 if b else None, tuple(is_batched))
            return jax.vmap(function, axes)(*args)

        def in_turn() -> T:
            return cast(T, jax.lax.map(member, jnp.arange(size)))

        found = jax.lax.platform_dependent(
            cpu=in_turn if size else in_lockstep, default=in_lockstep
        )
        return found, jax.tree.map(lambda _: True, found)

    return batchable
