"""The linear system behind a derivative, on the free columns and the active rows:

    H dx − Aᵀ dy = dual_rhs,      A dx = shift

It is solved in the method's units, by the method's own Newton system and refinement. As in
`prepare.scaling`, a scale of zero removes a column or a row without changing any shape.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from gramian.jax.face import Face
from gramian.kkt import Refined, analyse
from gramian.kkt.refinement import THOROUGH
from gramian.kkt.settings import ATTAINABLE, DUAL_PROXIMITY, PRIMAL_PROXIMITY
from gramian.model.box import EPSILON, HAIR
from gramian.model.form import Form
from gramian.model.hessians import Diagonal, Grouped, Hessian, LowRank, as_dense
from gramian_backend import Array, Backend, autodiff
from gramian_backend.jax_import import jax, jnp

# A residual is out of the system's reach if a correction changes it by less than this share.
REACH = 0.1
# A row's proximal term is at least this share of its Gram entry, which columns without curvature
# inflate. Rounding would otherwise decide the solution where rows depend on each other.
ABOVE_ROUNDING = 1e-11


class _Product(NamedTuple):
    """A Hessian of which `Refined` needs only the products."""

    matvec: Callable[[Array], Array]


def solve(
    model: Form, x: Array, bend: Callable[[Array], Array], face: Face, dual_rhs: Array, shift: Array
) -> tuple[Array, Array]:
    """dx and dy, linear in `dual_rhs` and `shift`. `bend` is the exact product with H at x."""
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
    H = jax.lax.stop_gradient(_hessian(scaled, scaled_bend))
    sizes, proximal = _regularisation(scaled, H, kept)
    factor = analyse(backend, scaled.A, scaled.f.structure).factor(H, proximal[:n], proximal[n:])
    product: Any = _Product(scaled_bend)
    system = Refined(backend, A, product, jnp.where(kept, 0.0, 1.0), factor)
    # With the rows' sign changed the system is symmetric, so one solve serves its transpose too.
    signs = jnp.concat([jnp.ones(n), -jnp.ones_like(rows)])

    def refined(_: Any, rhs: Array) -> Array:
        return _refined(system, signs * rhs, jnp.sqrt(sizes))

    rhs = jnp.where(kept, jnp.concat([weight * columns * dual_rhs, rows * shift]), 0.0)
    found = jax.lax.custom_linear_solve(
        lambda both: signs * system.apply(both), signs * rhs, refined, symmetric=True
    )
    return columns * found[:n], rows * found[n:] / weight


def _hessian(scaled: Form, bend: Callable[[Array], Array]) -> Hessian:
    """That of f itself. The user's `hess` may be too rough a guess for refinement to make up."""
    origin = jnp.zeros(scaled.A.shape[1])
    if scaled.f.known_convex:
        return scaled.f.hessian(origin)
    diagonal = scaled.f.structure.is_diagonal
    H = bend(origin + 1) if diagonal else autodiff.jacobian(bend, origin)
    H = jnp.where(jnp.isfinite(H), H, 0.0)
    return Diagonal(H) if diagonal else scaled.backend.matrix(H)


def _refined(system: Refined, rhs: Array, units: Array) -> Array:
    """The solution; or if there is none, as at a degenerate optimum, the regularised one."""

    def size(vector: Array) -> Array:
        return jnp.max(abs(vector) / units)

    rough = system.rough(rhs)
    residual = rhs - system.apply(rough)
    correction = system.rough(residual)
    # Further refinement would chase such a residual along the null space, and add only noise.
    out_of_reach = size(system.apply(correction)) < REACH * size(residual)
    tolerance = jnp.where(out_of_reach, jnp.inf, ATTAINABLE * size(rhs) + HAIR) * units
    return system.refine(rhs, rough + correction, tolerance, THOROUGH).solution


def _regularisation(scaled: Form, H: Hessian, kept: Array) -> tuple[Array, Array]:
    """The size of each column's and row's pivot, and the proximal term that the factor gets there.

    The method measures these by x and y, but a derivative is the same where those vanish.
    """
    own, squares, free = _diagonal(scaled.backend, H), scaled.A.data**2, kept[: scaled.A.shape[1]]
    least, most = jnp.min(jnp.where(free, own, jnp.inf)), jnp.max(jnp.where(free, own, 0.0))
    # In the method's units the natural curvature is one, unless all lie on one side of that.
    natural = jnp.where(most > 0, jnp.clip(1.0, least, most), 1.0)
    # A column that the active rows hardly touch is held by its own curvature alone, however slight.
    share = jnp.sum(squares / (jnp.max(squares, axis=1, keepdims=True) + HAIR), axis=0)
    columns = jnp.maximum(own, natural * jnp.where(own > 0, jnp.clip(share, EPSILON, 1.0), 1.0))
    rows, rho = squares @ (1 / columns), PRIMAL_PROXIMITY * columns
    delta = DUAL_PROXIMITY * rows + ABOVE_ROUNDING * (squares @ (1 / (own + rho)))
    sizes, proximal = jnp.concat([columns, rows]), jnp.concat([rho, delta])
    return jnp.where(kept, sizes, 1.0), jnp.where(kept, proximal, 1.0)


def _diagonal(backend: Backend, H: Hessian) -> Array:
    """The diagonal, without any terms of low rank."""
    if isinstance(H, LowRank):
        return _diagonal(backend, H.core)
    if isinstance(H, Grouped):
        return H.own**2 + H.entries
    return H.entries if isinstance(H, Diagonal) else jnp.diagonal(as_dense(backend, H))
