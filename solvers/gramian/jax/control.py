"""Control flow that stays cheap in a batch."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from gramian_backend import Array
from gramian_backend.jax_import import jax, jnp

T = TypeVar("T")


def select(predicate: Array, if_true: T, if_false: T) -> T:
    """`where` for two trees."""
    return cast(T, jax.tree.map(lambda a, b: jnp.where(predicate, a, b), if_true, if_false))


def only_if(needed: Array, compute: Callable[[], T], otherwise: T) -> T:
    """A `cond` that a batch skips when no member needs it, where `vmap` would run both sides."""
    once = jax.lax.while_loop(
        lambda now: now[0], lambda _: (jnp.array(False), compute()), (needed, otherwise)
    )
    return once[1]


def in_turn_on_a_cpu(function: Callable[..., T]) -> Callable[..., T]:
    """The function, with a rule for `vmap` by which a CPU takes one member after another.

    In lockstep, every branch runs and every loop waits for its slowest member. That pays on a GPU.
    A CPU has no lanes to fill, and does better with one member's matrices in its cache.
    """
    batchable = jax.custom_batching.custom_vmap(function)

    @batchable.def_vmap
    def batched(size: int, is_batched: Any, *args: Any) -> tuple[T, Any]:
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
