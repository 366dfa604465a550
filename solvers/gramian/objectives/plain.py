"""A plain `jax.numpy` function on a backend, with the structure that its trace shows."""

from collections.abc import Callable, Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from gramian import inputs, memory
from gramian.errors import InputError
from gramian.inputs import Vector
from gramian.model.box import Box
from gramian.model.domain import Domain
from gramian.model.form import Rows
from gramian.model.term import HESSIAN_ROUNDING, Lowered, Term
from gramian.objectives.base import Objective, Summand
from gramian.objectives.smooth import Smooth, SmoothTerm
from gramian.objectives.user_function import UserFunction, shaped, summary, without_jit
from gramian_backend import Array, static, tree

if TYPE_CHECKING:
    from gramian.model.analysis.reading import Reading
    from gramian_backend.tracing import Traced

# What was read is compared with the function itself at this many points,
CHECKS = 2
# and must agree with it to this share of the largest entry.
AGREEMENT = 1e-6


def is_plain(objective: Objective) -> bool:
    """Whether all its derivatives come from JAX, which then also shows its structure."""
    return type(objective) is Smooth and objective.grad is None and objective.hess is None


@dataclass(frozen=True)
class Combination:
    """A weighted sum of plain functions, as one."""

    parts: tuple[tuple[Any, UserFunction], ...]

    @classmethod
    def of(cls, summands: Sequence[Summand]) -> Smooth:
        return Smooth(cls(tuple((weight, part.f) for weight, part in summands)))

    def __call__(self, x: Array, *args: Any) -> Array:
        from gramian_backend.jax_import import jnp

        values = ((w, shaped("f", without_jit(f)(x, *args), ())) for w, f in self.parts)
        return sum(weight * jnp.sum(jnp.asarray(value, float)) for weight, value in values)


@tree
class PlainTerm(SmoothTerm):
    """The function as the user wrote it, which is what `verify` evaluates."""

    structured: Lowered | None = None
    found: tuple[str, ...] = static(default=())
    within: Domain | None = None

    @property
    def half_spaces(self) -> Domain | None:
        return self.within

    @property
    def hessian_error(self) -> float:
        return HESSIAN_ROUNDING

    @property
    def findings(self) -> tuple[str, ...]:
        return self.found

    def lowered(self) -> Lowered:
        return self.structured or super().lowered()


def read(
    objective: Smooth, box: Box, order: int, rows: Rows, bounds: tuple[Vector, Vector]
) -> Term:
    """`Objective.load` for a plain function. `bounds` is the box, on the host."""
    from gramian.model.analysis.domain import Sides
    from gramian.model.analysis.reading import Reading
    from gramian_backend import autodiff

    staged, traced = objective.program(partial(autodiff.staged, origin=_origin(objective.f)), box)
    inputs.refuse_tracers(traced.constants)
    f = PlainTerm(box.backend.wrap_traced(traced), None, None, box, box.backend)
    reading = Reading(staged, traced, box, Sides(*bounds))
    with box.backend.active():  # JAX may not have been imported when the caller's context began.
        if order < 2:
            return _with_axes(f, reading, lambda: objective.values_along_axes(box))
        return with_structure(
            f,
            reading,
            rows,
            lambda: objective.traced(autodiff.hessian, box),
            lambda candidate: _agrees(candidate, autodiff.hessian_product(traced)),
        )


def _origin(f: Any) -> Hashable:
    """The same for every function that is made from the same source."""
    if isinstance(f, Combination):
        return tuple(_origin(part) for _, part in f.parts)
    if isinstance(f, partial):
        return _origin(f.func)
    origin: Hashable = getattr(without_jit(f), "__code__", None) or type(f).__qualname__
    return origin


def with_structure(
    f: PlainTerm,
    reading: "Reading",
    rows: Rows,
    hessian: Callable[[], UserFunction],
    agrees: Callable[[PlainTerm], bool] | None = None,
) -> PlainTerm:
    """f with its structure; or failing that, with the dense Hessian that `hessian` traces."""
    from gramian.model.analysis.findings import dense_hessian

    n = f.box.low.shape[0]
    try:
        structured, found = reading.lowered(rows, f.first_order)
        if structured and agrees and not agrees(replace(f, structured=structured)):
            found = (dense_hessian(n, "what was read from its trace differs from the function"),)
        else:
            f = replace(f, structured=structured, found=found, within=reading.domain())
            if structured:
                return f
    except (InputError, MemoryError):
        raise
    except Exception as error:  # JAX's primitives change between its releases.
        found = (dense_hessian(n, f"reading its trace failed ({summary(error)})"),)
    memory.require(f.backend, memory.computed_hessian(n, f.backend, found[-1]))
    return replace(f, second_order=hessian(), found=found)


def _with_axes(f: PlainTerm, reading: "Reading", plainly: Callable[[], UserFunction]) -> PlainTerm:
    with suppress(Exception):  # As for the Hessian, the plain way is always open.
        candidate = replace(f, values=reading.along_axes())
        if not f.backend.to_host(f.backend.compile(_axes_differ)(candidate, *_trial(f.box, 0))):
            return candidate
    return replace(f, values=plainly())


def _agrees(f: PlainTerm, times_hessian: "Traced") -> bool:
    differs, product = f.backend.compile(_derivatives_differ), f.backend.wrap_traced(times_hessian)
    verdicts = [differs(f, product, *_trial(f.box, k)) for k in range(CHECKS)]
    return not f.backend.to_host(f.backend.xp.stack(verdicts)).any()


def _trial(box: Box, seed: int) -> tuple[Array, Array]:
    """A point well inside the bounds, and a move that stays inside."""
    xp, centre = box.backend.xp, box.backend.compile(Box.innermost)(box)
    shares = box.backend.asarray(np.random.default_rng(seed).uniform(-0.4, 0.4, (2, *centre.shape)))
    room = xp.minimum(xp.minimum(centre - box.low, box.high - centre), 1.0)
    return centre + room * shares[0, :], room * shares[1, :]


def _derivatives_differ(f: PlainTerm, product: UserFunction, x: Array, move: Array) -> Array:
    xp, (term, B) = f.backend.xp, f.lowered()

    def lifted(x: Array) -> Array:
        return x if B is None else xp.concat([x, B.matvec(x)])

    def differs(in_v: Array, expected: Array) -> Array:
        n = x.shape[0]
        parts = [in_v[:n]] if B is None else [in_v[:n], B.rmatvec(in_v[n:])]
        return _differs(xp, [xp.where(f.box.fixed, 0.0, each) for each in (-expected, *parts)])

    (value, gradient), (own_value, own_gradient) = f.evaluate(x), term.evaluate(lifted(x))
    # The parts of a Hessian may cancel, and leave only rounding beside the gradient.
    own_image = term.hessian(lifted(x)).matvec(lifted(move)) + AGREEMENT * own_gradient
    image = product(xp.concat([x, move])) + AGREEMENT * gradient
    in_value = _differs(xp, [-value, own_value])
    return in_value | differs(own_gradient, gradient) | differs(own_image, image)


def _axes_differ(f: PlainTerm, x: Array, move: Array) -> Array:
    """Along the first, the middle and the last axis."""
    xp, n = f.backend.xp, x.shape[0]
    index, (value, _) = xp.arange(n, device=f.backend.device), f.evaluate(x)
    changes, axes = f.along_axes(x, (x + move)[None, :]), (0, n // 2, n - 1)
    expected = xp.stack([f.evaluate(xp.where(index == j, x + move, x))[0] - value for j in axes])
    found = xp.stack([changes[0, j] for j in axes])
    return _differs(xp, [-expected - AGREEMENT * value, found + AGREEMENT * value])


def _differs(xp: Any, terms: list[Array]) -> Array:
    """Whether they fail to cancel. Where the first is not finite, the function is not defined."""
    defined = xp.all(xp.isfinite(terms[0]))
    size = sum(xp.max(abs(each)) for each in terms)
    return defined & ~(xp.max(abs(sum(terms))) <= AGREEMENT * size)
