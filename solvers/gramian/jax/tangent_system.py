"""The linear system behind a derivative, on the free columns and the active rows:

    H dx − Aᵀ dy = force,      A dx = shift

It is solved in the method's units, by the method's own Newton system and refinement. As in
`prepare.scaling`, a scale of zero removes a column or a row without changing any shape.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gramian.jax.verdict import Face
from gramian.methods.elimination import ATTAINABLE, DUAL_PROXIMITY, LEFT_IN, PRIMAL_PROXIMITY
from gramian.model import Model
from gramian.newton import Refined, choose_system
from gramian.newton.refinement import BRIEF
from gramian.objectives.box import HAIR
from gramian.objectives.hessians import Diagonal, Grouped, Hessian, LowRank
from gramian_backend import Array
from gramian_backend.jax_import import jax, jnp


class _Product(NamedTuple):
    """A Hessian of which `Refined` needs only the products."""

    matvec: Callable[[Array], Array]


def solve(
    model: Model, x: Array, bend: Callable[[Array], Array], face: Face, force: Array, shift: Array
) -> tuple[Array, Array]:
    """dx and dy, linear in `force` and `shift`. `bend` is the exact product with H at x."""
    backend, n = model.backend, x.shape[0]
    _, rows, columns, weight = jax.lax.stop_gradient(face)
    # A row whose columns are all held says nothing about the others.
    rows = jnp.where(abs(model.A.data) @ columns > 0, rows, 0.0)
    A, kept = model.A.scaled(rows, columns), jnp.concat([columns, rows]) > 0

    def scaled_bend(u: Array) -> Array:
        return jnp.where(columns > 0, weight * columns * bend(columns * u), 0.0)

    # The factor is only a means to the solution, so nothing is differentiated through it.
    f = model.f.rescaled(columns, x, weight)
    scaled = jax.lax.stop_gradient(replace(model, f=f, A=A))
    H = scaled.f.hessian(jnp.zeros(n))
    stiffness = _stiffness(scaled, H, kept)
    proximal = stiffness * jnp.repeat(
        jnp.array([PRIMAL_PROXIMITY, DUAL_PROXIMITY]), np.array(A.shape[::-1])
    )
    proximal = jnp.where(kept, proximal, 1.0)
    factor = choose_system(scaled).factor(H, proximal[:n], proximal[n:])
    product: Any = _Product(scaled_bend)
    system = Refined(backend, A, product, jnp.where(kept, LEFT_IN * proximal, 1.0), factor)
    # With the rows' sign changed the system is symmetric, so one solve serves its transpose too.
    signs, units = jnp.concat([jnp.ones(n), -jnp.ones_like(rows)]), jnp.sqrt(stiffness)

    def refined(_: Any, rhs: Array) -> Array:
        rhs = signs * rhs
        tolerance = (ATTAINABLE * jnp.max(abs(rhs) / units) + HAIR) * units
        return system.refine(rhs, system.rough(rhs), tolerance, BRIEF).solution

    rhs = jnp.where(kept, jnp.concat([weight * columns * force, rows * shift]), 0.0)
    found = jax.lax.custom_linear_solve(
        lambda both: signs * system.apply(both), signs * rhs, refined, symmetric=True
    )
    return columns * found[:n], rows * found[n:] / weight


def _stiffness(scaled: Model, H: Hessian, kept: Array) -> Array:
    """The size of each column's diagonal entry, and of each row's once the columns are eliminated.

    The method measures these by x and y, but a derivative is the same where those vanish.
    """
    own, free = _diagonal(H), kept[: scaled.A.shape[1]]
    least, most = jnp.min(jnp.where(free, own, jnp.inf)), jnp.max(jnp.where(free, own, 0.0))
    # In the method's units the natural curvature is one, unless all lie on one side of that.
    columns = jnp.maximum(own, jnp.where(most > 0, jnp.clip(1.0, least, most), 1.0))
    return jnp.where(kept, jnp.concat([columns, scaled.A.data**2 @ (1 / columns)]), 1.0)


def _diagonal(H: Hessian) -> Array:
    """The diagonal, without any terms of low rank."""
    if isinstance(H, Diagonal | LowRank):
        return H.entries
    return H.own**2 if isinstance(H, Grouped) else jnp.diagonal(H.dense())
