"""Derivatives of a function written with `jax.numpy`, as traced programs."""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from gramian_backend.jax_import import jax, jnp
from gramian_backend.protocol import Array
from gramian_backend.tracing import Staged, Traced, around_caches, program_for, stage, trace

# A Hessian is built this many rows at a time: wide enough for fast matrix products, while the
# function's intermediate arrays are held only this many times over, not n times.
HESSIAN_BATCH = 256
# A batch of points is evaluated in chunks whose intermediate arrays have at most this many entries.
CHUNK_ENTRIES = 2**22


def value_and_gradient(function: Callable[[Array], Array], size: int) -> Traced:
    """x → the sum of the function's values, and its gradient."""
    check_indices(function, size)
    return trace(jax.value_and_grad(_total(function)), size)


def staged(
    function: Callable[[Array], Array], size: int, origin: Hashable
) -> tuple[Staged, Traced]:
    """The jaxpr of that sum, beside the same program."""
    with around_caches(origin):
        check_indices(function, size)
    return stage(_total(function), size, origin)


def values(function: Callable[[Array], Array], size: int) -> Traced:
    """x → the function's values as a vector, with no derivative taken."""
    check_indices(function, size)
    return trace(lambda x: jnp.asarray(function(x), dtype=x.dtype).reshape(-1), size)


def check_indices(function: Callable[[Array], Array], size: int) -> None:
    """JAX clamps an index past the end, and so would solve another problem. NumPy raises."""
    errors: list[IndexError] = []

    # Nothing escapes from the trace, which would then hold its views for ever (see `tracing`).
    def attempt() -> None:
        try:
            function(np.ones(size))
        except IndexError as error:
            errors.append(error)
        except Exception:  # The function need not work on NumPy arrays.
            return

    with jax.enable_x64(True):
        jax.eval_shape(attempt)
    if errors:
        raise errors.pop()


def hessian(function: Callable[[Array], Array], size: int) -> Traced:
    """x → the dense Hessian of the sum of the function's values."""
    return trace(lambda x: jacobian(jax.grad(_total(function)), x), size, warn=False)


def jacobian(gradient: Callable[[Array], Array], x: Array) -> Array:
    """Row j is the derivative of a vector in xⱼ."""
    size, (_, product) = x.shape[0], jax.linearize(gradient, x)
    return batched(lambda j: product(jax.nn.one_hot(j, size, dtype=x.dtype)), size)


def batched(probe: Callable[[Array], Any], count: int) -> Any:
    """The probe's results for 0, …, count − 1, stacked."""
    if count == 1:
        return jax.tree.map(lambda each: each[None], probe(jnp.int64(0)))
    # Even batches leave no remainder to be compiled as well.
    size = -(-count // -(-count // HESSIAN_BATCH))
    numbers = jnp.minimum(jnp.arange(count + -count % size), count - 1)
    return jax.tree.map(lambda each: each[:count], jax.lax.map(probe, numbers, batch_size=size))


def hessian_product(first_order: Traced) -> Traced:
    """x and d, end to end → the Hessian at x times d, from a `value_and_gradient`."""
    evaluate = first_order.program.evaluate

    def product(constants: Any, pair: Array) -> Array:
        x, d = jnp.split(pair, 2)
        return jax.jvp(lambda x: evaluate(constants, x)[1], (x,), (d,))[1]

    program = program_for((first_order.program.fingerprint, "product"), product)
    return Traced(program, first_order.constants)


def hessian_diagonal(terms: Callable[[Array], Array], size: int) -> Traced:
    """x → the second derivatives of terms of which the j-th depends on xⱼ alone, in O(n)."""
    return trace(lambda x: _slopes_at(terms, x)[1], size, warn=False)


def slopes(terms: Callable[[Array], Array], size: int) -> Traced:
    """x → the first and the second derivatives of such terms."""
    return trace(lambda x: _slopes_at(terms, x), size)


def along_axes(function: Callable[[Array], Array], size: int) -> Traced:
    """x and u, end to end → for each j, the function at x with xⱼ replaced by uⱼ."""

    def each_moved(pair: Array) -> Array:
        x, u, index = pair[:size], pair[size:], jnp.arange(size)
        total = _total(function)
        chunk = max(1, min(size, CHUNK_ENTRIES // _widest_intermediate(total, x)))
        return jax.lax.map(lambda j: total(jnp.where(index == j, u, x)), index, batch_size=chunk)

    return trace(each_moved, 2 * size, warn=False)


def _widest_intermediate(function: Callable[[Array], Array], x: Array) -> int:
    """The entries of the largest array that the function makes from x."""
    program = jax.make_jaxpr(function)(x).jaxpr
    sizes = {id(program.invars[0]): x.size}
    for equation in program.eqns:
        if any(id(each) in sizes for each in equation.invars):
            sizes.update({id(each): getattr(each.aval, "size", 1) for each in equation.outvars})
    return int(max(sizes.values()))


def _slopes_at(terms: Callable[[Array], Array], x: Array) -> tuple[Array, Array]:
    first, second = jax.jvp(jax.grad(_total(terms)), (x,), (jnp.ones_like(x),))
    return first, second


def _total(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    return lambda x: jnp.sum(jnp.asarray(function(x), dtype=x.dtype))
