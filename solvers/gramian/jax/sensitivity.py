"""Derivatives of a solution, from the optimality conditions.

Near a regular optimum the same bounds stay active. A variable on its bound follows that bound, an
inactive row keeps y = 0, and the others keep

    ∇f(x) − Aᵀy = 0 in the free columns,      A x = its bound in the active rows.

Differentiating these gives one symmetric system of Newton's form. JAX transposes it for reverse
mode, on the same factor, and differentiates it for higher orders. The derivative of `fun` is that
of the Lagrangian at a fixed point, and needs no factor.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gramian.driver.traced import select
from gramian.errors import InputError
from gramian.jax import tangent_system
from gramian.jax.control import in_turn_on_a_cpu, usual_promotion
from gramian.jax.face import Face
from gramian.jax.solution import Solution
from gramian.jax.verdict import conclude
from gramian.model.box import EPSILON, Box
from gramian.model.form import Form
from gramian.model.term import Term
from gramian_backend import Array
from gramian_backend.jax_import import jax, jnp

# Derivatives at zero are taken this far from it, where those of x·log x and of a norm are finite.
OFF_ZERO = 1e-75
# A group that is small beside f has vanished only if, in the method's units, it is below this.
VANISHED = 1e-5


def _refuse(primals: Any, tangents: Any) -> Any:
    raise InputError(
        "JAX cannot take a second derivative of gramian.jax.solve through lax.scan or lax.map, "
        "where its reverse mode drops custom rules. Use a Python loop or jax.vmap there, or take "
        "the first derivative in forward mode."
    )


# Should JAX drop the rule below, it must not go on to differentiate the iterations in silence.
_iterations = jax.custom_jvp(jax.jit(conclude))
_iterations.defjvp(_refuse)
# Built once, so that JAX's caches serve every call with the same shapes.
_conclude = jax.jit(in_turn_on_a_cpu(_iterations))


@jax.custom_jvp
def differentiable(model: Form, tol: Array, max_iter: Array) -> tuple[Solution, Face]:
    found: tuple[Solution, Face] = model.backend.compile(_conclude)(model, tol, max_iter)
    return found


def _with_tangents(primals: Any, tangents: Any) -> tuple[Any, Any]:
    model, (solution, face) = primals[0], differentiable(*primals)
    # Data that does not move is left out: its zero could meet an infinite slope.
    changes = [
        None if isinstance(each, jax.custom_derivatives.SymbolicZero) else each
        for each in jax.tree.leaves(tangents[0])
    ]
    moved = _tangents(model, changes, solution, face)
    still, still_face = jax.tree.map(_no_change, (solution, face))
    return (solution, face), (still._replace(**moved), still_face)


differentiable.defjvp(_with_tangents, symbolic_zeros=True)


class _Held(NamedTuple):
    """Which variables, or rows, are held at their lower bound and which at their upper."""

    low: Array
    high: Array

    @classmethod
    def of(cls, box: Box, active: Array, multipliers: Array) -> "_Held":
        """Where both bounds are active, the sign of the multiplier says which one presses."""
        low, high = active | box.fixed
        low &= ~high | (multipliers >= 0)
        return cls(low, high & ~low)

    @property
    def either(self) -> Array:
        return self.low | self.high

    def ends(self, box: Box) -> Array:
        return jnp.where(self.low, box.low, jnp.where(self.high, box.high, 0.0))


@jax.jit
@usual_promotion()
def _tangents(model: Form, changes: list[Any], solution: Solution, face: Face) -> dict[str, Array]:
    """The changes in x, fun, y and z. `changes` has one for each leaf of the model, or None."""
    ok, n = solution.success, model.A.shape[1]
    # A failed member is cut off on the way in and on the way out, so that no NaN of its own reaches
    # shared data in either mode, at any order.
    model, (x, y, z) = _gated(ok, (model, (solution.x, solution.y, solution.z)))
    changes = [None if each is None else jnp.where(ok, each, 0.0) for each in changes]
    x = x + _off_poles(*jax.lax.stop_gradient((model, x)))
    columns = _Held.of(model.box, face.active[:, :n], z)
    rows = _Held.of(model.rows, face.active[:, n:], y)
    y, z = jnp.where(rows.either, y, 0.0), jnp.where(columns.either & jnp.isfinite(z), z, 0.0)

    def conditions(data: Form) -> tuple[Array, Array, Array, Array]:
        value, gradient = _unconfined(data.f).evaluate(x)
        excess = data.A.matvec(x) - rows.ends(data.rows)
        return value, gradient - data.A.rmatvec(y), excess, columns.ends(data.box)

    value, reduced, excess, pushed = _partial_jvp(conditions, model, changes)
    f, A = _unconfined(model.f), model.A
    on_kink = f.at_kink(x) & (abs(x) <= VANISHED * face.columns)

    def bend(dx: Array) -> Array:
        return jax.jvp(lambda x: f.evaluate(x)[1], (x,), (dx,))[1]

    reduced += bend(pushed)
    dx, dy = tangent_system.solve(
        replace(model, f=f),
        x,
        bend,
        face._replace(
            columns=jnp.where(ok & ~columns.either & ~on_kink, face.columns, 0.0),
            rows=jnp.where(ok & rows.either, face.rows, 0.0),
        ),
        -reduced,
        -excess - A.matvec(pushed),
    )
    moved = {
        "x": pushed + dx,
        "fun": value - y @ excess + z @ pushed,
        "y": dy,
        "z": jnp.where(columns.either & ~on_kink, reduced + bend(dx) - A.rmatvec(dy), 0.0),
    }
    return select(ok, moved, dict.fromkeys(moved, 0.0))


def _off_poles(model: Form, x: Array) -> Array:
    """A negligible move to where f has two finite derivatives. Even 0·∞ would spoil the rest."""
    off_zero = jnp.where(abs(x) < OFF_ZERO, jnp.where(x < 0, -OFF_ZERO, OFF_ZERO), 0.0)
    if model.f.known_convex:
        return off_zero

    # A fixed variable may lie on either edge of the function's domain.
    step = EPSILON * abs(x) + OFF_ZERO
    upward = jnp.where(model.box.fixed, step, off_zero)
    _, slope = _unconfined(model.f).evaluate(x + upward)
    return jnp.where(model.box.fixed & ~jnp.isfinite(slope), -step, upward)


def _partial_jvp(function: Callable[[Form], Any], model: Form, changes: list[Any]) -> Any:
    leaves, structure = jax.tree.flatten(model)
    moving = [k for k, change in enumerate(changes) if change is not None]

    def of_moving(*values: Array) -> Any:
        replaced = dict(enumerate(leaves)) | dict(zip(moving, values, strict=True))
        return function(jax.tree.unflatten(structure, replaced.values()))

    return jax.jvp(of_moving, [leaves[k] for k in moving], [changes[k] for k in moving])[1]


def _unconfined(f: Term) -> Term:
    """f without the clipping to its bounds, whose derivative on a bound is not f's own."""

    def opened(node: Any) -> Any:
        if not isinstance(node, Box):
            return node
        endless = jnp.full(node.low.shape, jnp.inf)
        return Box(node.backend, -endless, endless)

    unconfined: Term = jax.tree.map(opened, f, is_leaf=lambda node: isinstance(node, Box))
    return unconfined


def _gated(ok: Array, tree: Any) -> Any:
    """The same values, with derivatives only if `ok`."""

    def gate(leaf: Array) -> Array:
        inexact = jnp.issubdtype(leaf.dtype, jnp.inexact)
        return jnp.where(ok, leaf, jax.lax.stop_gradient(leaf)) if inexact else leaf

    return jax.tree.map(gate, tree)


def _no_change(leaf: Array) -> Any:
    inexact = jnp.issubdtype(leaf.dtype, jnp.inexact)
    return jnp.zeros_like(leaf) if inexact else np.zeros(leaf.shape, jax.dtypes.float0)
