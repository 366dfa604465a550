"""The dual of a problem that is perturbed by entropy, in which every x is a function of y.

Each entry of v is an anchor, plus a part that goes up from it, less a part that goes down. A part p
costs temperature·p log p, so at the dual's minimum it is φ′(profit / temperature), where φ is the
conjugate exp(u − 1) and the profit is ±(Cᵀy − c). In standard form the anchor is zero and there is
only the first part. A second bound holds a part back: sharply where the perturbed problem is the
one to be solved, and smoothly where it is only a path to the LP.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

from gramian.errors import InputError
from gramian.ipm.work import Work
from gramian.model.bounds import net
from gramian.model.form import Form
from gramian.objectives.entropy import EntropyTerm
from gramian.objectives.user_function import summary
from gramian.verify import SUM_ROUNDING
from gramian_backend import Array, Backend, static, tree

Slopes: TypeAlias = Callable[[Array], Any]
"""u → φ′(u) and φ″(u), entry by entry."""

# Beyond this the exponential goes on as its Taylor polynomial of degree two, and cannot overflow.
LARGEST_EXPONENT = 200.0
# A bound that is further off than this is no anchor: distances from it would lose too many digits.
FARTHEST_ANCHOR = 1e4


def exponential(u: Array) -> Array:
    """φ, for JAX to differentiate."""
    xp = u.__array_namespace__()
    within = xp.where(u < LARGEST_EXPONENT, u, LARGEST_EXPONENT)
    return xp.exp(within - 1) * (1 + (u - within) + (u - within) ** 2 / 2)


@tree
class ExponentialSlopes:
    """The derivatives of `exponential`, in closed form."""

    backend: Backend = static()

    def __call__(self, u: Array) -> tuple[Array, Array]:
        within = self.backend.xp.minimum(u, LARGEST_EXPONENT)
        power = self.backend.xp.exp(within - 1)
        return power * (1 + (u - within)), power


def differentiated(
    backend: Backend, conjugate: Callable[[Array], Array] | None, size: int
) -> Slopes:
    """JAX's derivatives of the user's conjugate, or of the exponential."""
    from gramian_backend import autodiff

    if conjugate is None:
        return backend.wrap_traced(autodiff.slopes(exponential, size))

    def terms(u: Array) -> Array:
        values = conjugate(u)
        if values.shape != u.shape:
            raise ValueError(f"it turned shape {u.shape} into {values.shape}")
        return values

    try:
        slopes = backend.wrap_traced(autodiff.slopes(terms, size))
    except Exception as error:
        raise InputError(
            f"options: JAX cannot differentiate conjugate ({summary(error)}). Write it with "
            "jax.numpy, as a function that acts on each entry of a vector."
        ) from error
    xp = backend.xp
    u = 2 * xp.cos(xp.arange(size, dtype=xp.float64, device=backend.device))
    first, second = slopes(u)
    if not xp.all(xp.isfinite(first) & (second >= -SUM_ROUNDING)):
        raise InputError(
            "options: conjugate must be convex and finite everywhere, but is not so between −2 "
            "and 2. Its slope is x, so it should rise from 0 without limit, as that of exp does."
        )
    return slopes


class Response(NamedTuple):
    v: Array
    weights: Array
    """The derivative of v by its profit. The dual's Hessian is C·diag(weights)·Cᵀ."""


@tree
class EntropicDual:
    """Parts are held in arrays of two rows: up, then down."""

    costs: Array
    anchor: Array
    least: Array
    most: Array
    unit: Array
    """The size, in the scaled model, of the part p = 1."""
    coldest: Array
    """Each entry's own temperature: μ stops there. Zero where entropy is no part of the goal."""
    slopes: Slopes
    sharp: bool = static()
    backend: Backend = static()

    def respond(self, profit: Array, mu: Array) -> Response:
        xp = self.backend.xp
        gain = self.unit / xp.maximum(mu, self.coldest)
        u = xp.concat([gain * profit, -gain * profit])
        first, second = (xp.reshape(each, (2, -1)) for each in self.slopes(u))
        parts, rates = (
            self.unit * xp.maximum(first, 0.0),
            self.unit * gain * xp.where(first > 0, second, 0.0),
        )
        if self.sharp:
            rates = xp.where((parts >= self.least) & (parts < self.most), rates, 0.0)
            parts = xp.minimum(xp.maximum(parts, self.least), self.most)
        else:
            # For the exponential this is the logistic curve: entropy on the bound's slack too.
            headroom = xp.where(self.most > 0, 1 / (1 + parts / self.most), 0.0)
            parts, rates = parts * headroom, rates * headroom * headroom
        return Response(self.anchor + net(parts), xp.sum(rates, axis=0))


def perturbed(model: Form, work: Work, slopes: Slopes, mu: float | None) -> EntropicDual:
    """The dual of the scaled model.

    An Entropy objective, or a given `mu`, is a statement in the user's own units. Otherwise the
    perturbation is ours to choose, and the scaled units suit it better. A `mu` of zero asks for
    the user's units without a last stage, which is what a conjugate of their own needs.
    """
    xp, scaling, box, f = model.backend.xp, work.scaling, work.bounds.box, model.f
    nearer = xp.where(abs(box.low) <= abs(box.high), box.low, box.high)
    anchor = xp.where(abs(nearer) <= FARTHEST_ANCHOR, nearer, box.clip(xp.zeros_like(nearer)))
    own_unit = xp.concat([1 / scaling.columns, scaling.rows])
    own_unit = xp.where(xp.isfinite(own_unit) & (own_unit > 0), own_unit, 1.0)
    if isinstance(f, EntropyTerm):
        entropic = work.on_columns(scaling.columns) > 0
        c, anchor, unit = f.c, xp.where(entropic, 0.0, anchor), xp.where(entropic, own_unit, 1.0)
        coldest = xp.where(entropic, f.weight * scaling.weight, 0.0)
    else:
        c, unit = f.polynomial(work.n)[0], xp.ones_like(anchor) if mu is None else own_unit
        coldest = xp.zeros_like(anchor) + (0.0 if mu is None else mu) * scaling.weight
    return EntropicDual(
        costs=work.on_columns(scaling.weight * scaling.columns * c),
        anchor=anchor,
        least=xp.maximum(xp.stack([box.low - anchor, anchor - box.high]), 0.0),
        most=xp.maximum(xp.stack([box.high - anchor, anchor - box.low]), 0.0),
        unit=unit,
        coldest=coldest,
        slopes=slopes,
        sharp=isinstance(f, EntropyTerm) or mu is not None,
        backend=model.backend,
    )
