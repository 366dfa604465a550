"""What `Separable` and `Smooth` share: the user's f, and the sources of its derivatives."""

import math
import sys
from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse

from gramian import inputs
from gramian.errors import InputError
from gramian.labels import refuse_pandas
from gramian.model.box import EPSILON, Box
from gramian.model.domain import uneven
from gramian.model.term import Curvature, Magnitudes, Opaque, Term
from gramian.objectives.base import Objective
from gramian.objectives.precision import PrecisionWatch
from gramian_backend import Array, Backend, static, tree
from gramian_backend.generic import to_numpy

UserFunction: TypeAlias = Callable[[Array], Any]
Shape: TypeAlias = tuple[int, ...]

# The forward-difference step that balances truncation against rounding.
DIFFERENCE_STEP = math.sqrt(EPSILON)
# Two waves of this frequency, a quarter turn apart, never both cancel in a sum of neighbours.
GOLDEN_ANGLE = math.pi * (3 - math.sqrt(5))
# Beside an edge, steps shrink until f is defined this many of them away; but to no less than this.
EDGE_MARGIN, LEAST_CLEARANCE = 1e3, 1e-6
# A nudge that has left the domain is tried again at this share of x, which is just above rounding.
SHORTEST_STEP = 100 * EPSILON
# A step that has left the domain is shortened by this factor.
SHRINKING = 30.0


@tree
class UserTerm(Opaque):
    """The user's function on a backend. It is evaluated only strictly inside the box."""

    first_order: UserFunction
    second_order: UserFunction | None
    """None if the Hessian comes from differences of the gradient."""
    values: UserFunction | None
    """What `along_axes` evaluates; None if it will not be asked for."""
    box: Box
    backend: Backend = static()

    def evaluate(self, x: Array) -> tuple[Array, Array]:
        value, gradient = self.first_order(self.box.inside(x))
        return value, gradient

    def curvature(self, x: Array) -> Curvature:
        # Differences are too rough to show that f curves down.
        return Curvature(self.hessian(x), self.second_order is not None)

    def magnitudes(self, x: Array, gradient: Array) -> Magnitudes:
        # The terms are hidden in the user's code, but show in how the gradient answers a nudge.
        xp = self.backend.xp
        terms = abs(gradient) + self.response(x, gradient)
        terms = xp.where(xp.isfinite(terms), terms, 0.0)
        return Magnitudes(terms, response=terms - abs(gradient))

    def response(self, x: Array, gradient: Array) -> Array:
        """How far each slope would move if x moved by its own size, at the rate of a nudge."""
        backend, xp = self.backend, self.backend.xp
        index = xp.arange(1, x.shape[0] + 1, dtype=xp.float64, device=backend.device)
        signs = xp.stack([xp.cos(GOLDEN_ANGLE * index), xp.sin(GOLDEN_ANGLE * index)])

        def answer(share: float) -> Array:
            nudges = signs * self.difference_steps(x, share=share, least=0.0)
            changes = backend.map(lambda nudge: self.evaluate(x + nudge)[1] - gradient, nudges)
            return xp.max(abs(changes), axis=0) / share

        usual = answer(DIFFERENCE_STEP)
        crossed = xp.any(xp.isnan(usual) & ~self.box.fixed)
        return backend.cond(crossed, lambda: answer(SHORTEST_STEP), lambda: usual)

    def clearance(self, x: Array, steps: Array) -> Array:
        """The share of these steps that is small beside the way to the edge of the domain."""
        backend, xp = self.backend, self.backend.xp
        move = EDGE_MARGIN * (4 * uneven(backend, x.shape[0]) - 3) * steps
        sides = backend.asarray([1.0, -1.0])

        def too_long(share: Array) -> Array:
            values = backend.map(lambda side: self.evaluate(x + side * share * move)[0], sides)
            return ~xp.all(xp.isfinite(values)) & (share > LEAST_CLEARANCE)

        return backend.while_loop(too_long, lambda share: share / SHRINKING, xp.ones_like(x[0]))

    def difference_steps(
        self, x: Array, *, share: Array | float = DIFFERENCE_STEP, least: float = 1.0
    ) -> Array:
        """For each variable a step away from its nearer bound, small beside the distance to it."""
        xp = self.backend.xp
        below, above = x - self.box.low, self.box.high - x
        reach = xp.minimum(xp.minimum(below, above), least + abs(x))
        step = share * reach + 4 * EPSILON * abs(x)
        return self.box.inside(x + xp.where(below <= above, step, -step)) - x


class UserObjective(Objective):
    """A function, with derivatives from the user or else from JAX."""

    def __init__(
        self, f: UserFunction, grad: UserFunction | None = None, hess: UserFunction | None = None
    ) -> None:
        for name, function in (("f", f), ("grad", grad), ("hess", hess)):
            if not callable(function) and (name == "f" or function is not None):
                raise InputError(
                    f"{name}: expected a function of x, got {type(function).__name__}."
                )
        self.f, self.grad, self.hess = f, grad, hess

    @abstractmethod
    def shapes(self, n: int) -> tuple[Shape, Shape]:
        """The shapes that `f` and `hess` return."""

    @abstractmethod
    def assembled(
        self, first_order: UserFunction, second_order: UserFunction | None, box: Box
    ) -> Term:
        """The function that has these `derivatives`, for a method of the second order."""

    def derivatives(self, box: Box, order: int) -> tuple[UserFunction, UserFunction | None]:
        """x → (value, gradient), and x → Hessian unless that has to come from differences."""
        n, watch = box.low.shape[0], PrecisionWatch()
        _, hessian_shape = self.shapes(n)
        hess = None if self.hess is None else self.given_hessian(box)
        if self.grad is not None:
            self.before_plain_calls(box)
            f, grad = self.plain_values(box, watch), _plain("grad", self.grad, (n,), box, watch)
            return _GivenGradient(f, grad, box.backend), hess

        from gramian_backend import autodiff

        first_order = self.traced(autodiff.value_and_gradient, box)
        if hess is None and order == 2:
            second = autodiff.hessian if len(hessian_shape) == 2 else autodiff.hessian_diagonal
            hess = self.traced(second, box)
        return first_order, hess

    def before_plain_calls(self, box: Box) -> None:
        """A function that is not traced may still use JAX, and meet what JAX has cached."""
        if "jax" in sys.modules:
            from gramian_backend.tracing import unround_constants

            def point() -> Array:
                x = box.innermost()
                return box.backend.to_host(x) if box.backend.compiles else x

            unround_constants([partial(each, point()) for each in (self.grad, self.f) if each])

    def plain_values(self, box: Box, watch: PrecisionWatch | None = None) -> UserFunction:
        """f itself, which JAX need not be able to trace."""
        shape, _ = self.shapes(box.low.shape[0])
        return _plain("f", self.f, shape, box, watch)

    def given_hessian(self, box: Box) -> UserFunction:
        """The user's `hess`. It only steers the steps, so its precision is its own affair."""
        assert self.hess is not None
        _, shape = self.shapes(box.low.shape[0])
        return _plain("hess", self.hess, shape, box, None)

    def traced(self, derivative: Callable[[UserFunction, int], Any], box: Box) -> UserFunction:
        """One of `autodiff`'s programs for f, on the box's backend."""
        traced = self.program(derivative, box)
        inputs.refuse_tracers(traced.constants)
        return box.backend.wrap_traced(traced)

    def program(self, derivative: Callable[[UserFunction, int], Any], box: Box) -> Any:
        """What JAX makes of f, with any failure put in the user's terms."""
        backend, n = box.backend, box.low.shape[0]
        f, (shape, _) = without_jit(self.f), self.shapes(n)
        try:
            return derivative(lambda x: shaped("f", f(x), shape), n)
        except InputError as error:
            raise InputError(f"{error} It does so at x = {brief(box.innermost())}.") from None
        except MemoryError:
            raise
        except Exception as error:
            refuse_pandas(error)
            # If it fails on plain numbers too, that failure is the one to report.
            _guarded("f", f, shape)(np.array(backend.to_host(box.innermost())))
            raise InputError(
                f"JAX cannot trace the objective ({summary(error)}). Write it with jax.numpy, "
                "without branching on the values in x, or pass grad."
            ) from error


@tree
class _GivenGradient:
    f: UserFunction
    grad: UserFunction
    backend: Backend = static()

    def __call__(self, x: Array) -> tuple[Array, Array]:
        return self.backend.xp.sum(self.f(x)), self.grad(x)


def without_jit(function: UserFunction) -> UserFunction:
    """The function under a `jax.jit`, whose cache may hold the constants of an earlier call."""
    jax = sys.modules.get("jax")
    while jax and isinstance(function, jax.stages.Wrapped) and hasattr(function, "__wrapped__"):
        function = function.__wrapped__
    return function


def _plain(
    name: str, function: UserFunction, shape: Shape, box: Box, watch: PrecisionWatch | None
) -> UserFunction:
    return box.backend.wrap_plain(_guarded(name, function, shape, watch), box.low.shape[0], shape)


def _guarded(
    name: str, function: UserFunction, shape: Shape, watch: PrecisionWatch | None = None
) -> UserFunction:
    function = without_jit(function)

    def call(x: Array) -> Any:
        try:
            value = function(x)
        except MemoryError:
            raise
        except Exception as error:
            refuse_pandas(error)
            raise InputError(
                f"The objective's {name} raised {summary(error)} at x = {brief(x)}."
            ) from error
        if watch is not None:
            watch.see(function, x, value)
        try:
            return shaped(name, value.toarray() if scipy.sparse.issparse(value) else value, shape)
        except InputError as error:
            raise InputError(f"{error} It was called at x = {brief(x)}.") from None

    return call


def shaped(name: str, value: Any, shape: Shape) -> Any:
    if value is None:
        raise InputError(f"The objective's {name} returned None. It may lack a return statement.")
    if isinstance(value, str | bytes | dict) or (found := _shape_of(value)) is None:
        raise InputError(f"The objective's {name} returned {value!r:.60}, which is not numbers.")
    if isinstance(value, complex) or "complex" in str(getattr(value, "dtype", "")):
        raise InputError(f"The objective's {name} returned complex numbers, not real ones.")
    if found != shape and not math.prod(found) == math.prod(shape) == 1:
        expected = "one number" if shape == () else f"shape {shape}"
        hint = " To add up one term for each variable, use gm.Separable(f)." if shape == () else ""
        raise InputError(f"The objective's {name} returned shape {found}, not {expected}.{hint}")
    return value


def _shape_of(value: Any) -> Shape | None:
    """The shape of an array or a nested list; None if the list is ragged."""
    if not isinstance(value, list | tuple):
        return tuple(getattr(value, "shape", ()))
    inner, *others = {_shape_of(each) for each in value} or {()}
    return None if inner is None or others else (len(value), *inner)


def summary(error: Exception) -> str:
    first_line = str(error).strip().partition("\n")[0].rstrip(".")
    return f"{type(error).__name__}: {first_line}"


def brief(x: Array) -> str:
    """A point, short enough for a message."""
    return np.array2string(
        to_numpy(x), precision=6, threshold=8, separator=", ", max_line_width=200
    )
