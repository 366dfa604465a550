"""A larger model with the same solutions."""

from dataclasses import replace

from gramian.model import Model
from gramian.objectives.box import Box
from gramian.objectives.linear import LinearFunction
from gramian_backend.jax_import import jnp


def padded(model: Model, shape: tuple[int, int]) -> Model:
    """With more rows, which are free; and for an LP more columns, which are fixed at zero."""
    backend, f, box = model.backend, model.f, model.box
    rows, columns = ((0, new - old) for new, old in zip(shape, model.A.shape, strict=True))
    low = jnp.pad(model.rows.low, rows, constant_values=-jnp.inf)
    high = jnp.pad(model.rows.high, rows, constant_values=jnp.inf)
    return Model(
        replace(f, c=jnp.pad(f.c, columns)) if isinstance(f, LinearFunction) else f,
        backend.matrix(jnp.pad(model.A.data, (rows, columns))),
        Box(backend, jnp.pad(box.low, columns), jnp.pad(box.high, columns)),
        Box(backend, low, high),
        backend,
    )
