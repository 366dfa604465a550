"""The user's function as a tree whose leaves are `args` and all that it closes over."""

from collections.abc import Callable
from typing import Any

from gramian.errors import InputError
from gramian.labels import refuse_pandas
from gramian.model.analysis.domain import Sides
from gramian.model.analysis.reading import Reading
from gramian.model.box import Box
from gramian.model.form import Rows
from gramian.model.term import Term
from gramian.objectives.plain import PlainTerm, is_plain, with_structure
from gramian.objectives.user_function import Shape, UserObjective, shaped, summary
from gramian_backend import Array, autodiff
from gramian_backend.jax_import import jax, jnp
from gramian_backend.tracing import capture, stage_captured

_NEEDS_VALUES = (
    jax.errors.ConcretizationTypeError,
    jax.errors.TracerArrayConversionError,
    jax.errors.TracerIntegerConversionError,
    jax.errors.NonConcreteBooleanIndexError,
)


def load(
    objective: UserObjective, box: Box, rows: Rows, args: tuple[Any, ...], bounds: tuple[Any, Any]
) -> Term:
    """The function with two derivatives: those that are given, and the others from JAX."""
    n = box.low.shape[0]
    value_shape, hessian_shape = objective.shapes(n)
    # A Python float would be written into the program, which each new value would compile again.
    args = jax.tree.map(lambda arg: jnp.asarray(arg) if isinstance(arg, float) else arg, args)

    def with_args(name: str, shape: Shape) -> Callable[[Array], Array]:
        function = getattr(objective, name)
        return lambda x: jnp.asarray(shaped(name, function(x, *args), shape), float).reshape(shape)

    def value(x: Array) -> Array:
        return jnp.sum(with_args("f", value_shape)(x))

    def first_order(x: Array) -> tuple[Array, Array]:
        if objective.grad is None:
            return jax.value_and_grad(value)(x)
        return value(x), with_args("grad", (n,))(x)

    def gradient(x: Array) -> Array:
        return first_order(x)[1]

    def second_order(x: Array) -> Array:
        if objective.hess is not None:
            return with_args("hess", hessian_shape)(x)
        if len(hessian_shape) == 1:
            return jax.jvp(gradient, (x,), (jnp.ones_like(x),))[1]
        return autodiff.jacobian(gradient, x)

    try:
        autodiff.check_indices(value, n)
        first = capture(first_order, n)
        if not is_plain(objective):
            return objective.assembled(first, capture(second_order, n), box)
        f = PlainTerm(first, None, None, box, box.backend)
        reading = Reading(stage_captured(value, n), first, box, Sides(*bounds))
        return with_structure(f, reading, rows, lambda: capture(second_order, n))
    except (IndexError, TypeError, *_NEEDS_VALUES) as error:
        refuse_pandas(error)
        if isinstance(error, IndexError):
            raise InputError(f"The objective raised {summary(error)} for {n} variables.") from error
        if not isinstance(error, _NEEDS_VALUES):
            raise
        raise InputError(
            f"JAX cannot trace the objective ({summary(error)}). Write it with jax.numpy, without "
            "branching on the values in x or args; or use gm.solve, outside the trace."
        ) from error
