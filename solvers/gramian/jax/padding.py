"""A larger model with the same solutions."""

from dataclasses import replace

from gramian.model.box import Box
from gramian.model.form import Form
from gramian.objectives.linear import LinearTerm
from gramian_backend.jax_import import jnp


def padded(model: Form, shape: tuple[int, int]) -> Form:
    """With more rows, which are free; and for an LP more columns, which are fixed at zero."""
    backend, f, box = model.backend, model.f, model.box
    rows, columns = ((0, new - old) for new, old in zip(shape, model.A.shape, strict=True))
    low = jnp.pad(model.rows.low, rows, constant_values=-jnp.inf)
    high = jnp.pad(model.rows.high, rows, constant_values=jnp.inf)
    return Form(
        replace(f, c=jnp.pad(f.c, columns)) if isinstance(f, LinearTerm) else f,
        backend.matrix(jnp.pad(model.A.data, (rows, columns))),
        Box(backend, jnp.pad(box.low, columns), jnp.pad(box.high, columns)),
        Box(backend, low, high),
        backend,
        tests_flatness=model.tests_flatness,
    )
