"""The linear system behind a derivative, on the free columns and the active rows:

    H dx − Aᵀ dy = dual_rhs,      A dx = shift

It is solved in the method's units, by the method's own Newton system and refinement. As in
`prepare.scaling`, a scale of zero removes a column or a row without changing any shape.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, cast

from gramian.jax.face import Face
from gramian.kkt import Refined, analyse
from gramian.kkt.refinement import THOROUGH
from gramian.kkt.settings import ATTAINABLE, DUAL_PROXIMITY, PRIMAL_PROXIMITY
from gramian.model.box import EPSILON, HAIR
from gramian.model.form import Form
from gramian.model.hessians import (
    BlockDiagonal,
    Diagonal,
    Grouped,
    Hessian,
    LowRank,
    as_dense,
    scattered,
)
from gramian.transforms.lowering import Lowering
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
    (m, n), face = model.A.shape, jax.lax.stop_gradient(face)
    # A row whose columns are all held says nothing about the others.
    face = face._replace(rows=jnp.where(abs(model.A.data) @ face.columns > 0, face.rows, 0.0))
    rows, columns, weight = face.rows, face.columns, face.weight
    A, kept = model.A.scaled(rows, columns), jnp.concat([columns, rows]) > 0

    def scaled_bend(u: Array) -> Array:
        return jnp.where(columns > 0, weight * columns * bend(columns * u), 0.0)

    def symmetric(both: Array) -> Array:
        """With the rows' sign changed, so that one solve serves its transpose too."""
        dx, dy = both[:n], both[n:]
        products = jnp.concat([scaled_bend(dx) - A.rmatvec(dy), -A.matvec(dx)])
        return products + jnp.where(kept, 0.0, both.at[n:].multiply(-1))

    # The factor is only a means to the solution, so nothing is differentiated through it.
    system, sizes = _factored(*jax.lax.stop_gradient((model, x)), scaled_bend, face)
    lifted = jnp.zeros_like(face.lifted_rows)

    def refined(_: Any, rhs: Array) -> Array:
        both = _refined(system, jnp.concat([rhs[:n], lifted, -rhs[n:], lifted]), jnp.sqrt(sizes))
        return jnp.concat([both[:n], both[n + lifted.size :][:m]])

    rhs = jnp.where(kept, jnp.concat([weight * columns * dual_rhs, -rows * shift]), 0.0)
    found = jax.lax.custom_linear_solve(symmetric, rhs, refined, symmetric=True)
    return columns * found[:n], rows * found[n:] / weight


def _factored(
    model: Form, x: Array, bend: Callable[[Array], Array], face: Face
) -> tuple[Refined, Array]:
    """The system of the lowered and scaled model, and the size of each of its pivots."""
    backend, lowering = model.backend, Lowering.of(model)
    lowered = lowering.apply(model)
    rows = jnp.concat([face.rows, face.lifted_rows])
    columns = jnp.concat([face.columns, face.lifted_columns])
    f = lowered.f.rescaled(columns, lowering.primal(x), face.weight)
    scaled = replace(lowered, f=f, A=lowered.A.scaled(rows, columns))
    H = f.hessian(0 * columns) if lowering.count else jax.lax.stop_gradient(_hessian(scaled, bend))

    def product(dv: Array) -> Array:
        """Whatever H is, this is the function's own wherever u follows x."""
        if not lowering.count:
            return bend(dv)
        dx, extra = dv[: x.size], face.lifted_columns
        on_u = H.matvec(dv)[x.size :]
        from_u = face.columns * lowering.undo_gradient(jnp.concat([0 * dx, on_u / extra]))
        return jnp.concat([bend(dx) - from_u, on_u])

    kept, exact = jnp.concat([columns, rows]) > 0, cast(Hessian, _Product(product))
    sizes, proximal = _regularisation(scaled, H, kept)
    p, q = jnp.split(proximal, [columns.size])
    factor = analyse(backend, scaled.A, f.structure).factor(H, p, q)
    return Refined(backend, scaled.A, exact, jnp.where(kept, 0.0, 1.0), factor), sizes


def _hessian(scaled: Form, bend: Callable[[Array], Array]) -> Hessian:
    """That of f itself. The user's `hess` may be too rough a guess for refinement to make up."""
    origin, structure = jnp.zeros(scaled.A.shape[1]), scaled.f.structure
    if scaled.f.known_convex or not (structure.is_diagonal or structure.dense):
        return scaled.f.hessian(origin)
    H = bend(origin + 1) if structure.is_diagonal else autodiff.jacobian(bend, origin)
    H = jnp.where(jnp.isfinite(H), H, 0.0)
    return Diagonal(H) if structure.is_diagonal else scaled.backend.matrix(H)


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
    if isinstance(H, BlockDiagonal):
        own = (
            scattered(backend, jnp.linalg.diagonal(W), at, H.entries.size) for at, W in H.batches
        )
        return sum(own, H.entries)
    if isinstance(H, Grouped):
        return H.own**2 + H.entries
    return H.entries if isinstance(H, Diagonal) else jnp.diagonal(as_dense(backend, H))
