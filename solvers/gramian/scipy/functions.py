"""`fun`, `jac`, `hess` and `hessp` as an objective."""

import math
import sys
import warnings
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import HessianUpdateStrategy, OptimizeWarning
from scipy.sparse.linalg import LinearOperator

from gramian.errors import InputError
from gramian.inputs import Vector
from gramian.model.box import Box
from gramian.objectives import Smooth
from gramian.objectives.user_function import shaped, without_jit
from gramian.scipy.differences import Differences
from gramian.scipy.settings import require_callable
from gramian_backend import get_backend
from gramian_backend.generic import to_numpy

DIFFERENCE_SCHEMES = ("2-point", "3-point", "cs")
# The first call, which only asks what kind of function this is, keeps so far from the bounds.
PROBE_MARGIN = 1e-3


@dataclass
class Counted:
    """A function of the user's, with its extra arguments. As in SciPy, it gets NumPy arrays."""

    function: Callable[..., Any]
    args: tuple[Any, ...]
    calls: int = 0

    def __call__(self, x: Any, *more: Vector) -> Any:
        # A tracer fails here, and so the JAX backend calls the function on the host.
        x = np.array(to_numpy(x), dtype=np.float64)
        self.calls += 1
        return self.function(x, *more, *self.args)

    def outside_a_solve(self, x: Vector) -> Any:
        """The value in float64, with nothing left behind in the cache of a `jax.jit`."""
        jax = sys.modules.get("jax")
        with get_backend("numpy").active(), jax.disable_jit() if jax else nullcontext():
            return self(x)


class Functions:
    """The objective of a call to `minimize`, and the source of its derivatives."""

    def __init__(self, fun: Any, args: tuple[Any, ...], jac: Any, hess: Any, hessp: Any) -> None:
        require_callable("fun", fun)
        if not (_means_no_function(jac) or isinstance(jac, bool)):
            require_callable("jac", jac)
        if not (_means_no_function(hess) or isinstance(hess, HessianUpdateStrategy)):
            require_callable("hess", hess)
        if hessp is not None:
            require_callable("hessp", hessp)
        self._fun = Counted(without_jit(fun), args)
        self._jac = Counted(jac, args) if callable(jac) else jac
        self._hess = Counted(hess, args) if callable(hess) else None
        self._hessp = None if hessp is None else Counted(hessp, args)
        self._gradients = 0
        self._latest: tuple[Vector, Any] | None = None
        self.estimated = False
        """Whether the gradient comes from differences."""

    def objective(self, x0: Vector, low: Vector, high: Vector) -> Smooth:
        start = Box(get_backend("numpy"), low, high).shrunk(PROBE_MARGIN).clip(x0)
        hess = self._hessian if self._hess or self._hessp else None
        if self._jac is True:
            fun = _nan_where_undefined(lambda x: self._both(x)[0], start, ())
            jac = _nan_where_undefined(lambda x: self._both(x)[1], start, x0.shape)
            return Smooth(fun, self._counting(jac), hess)
        fun = _nan_where_undefined(self._fun, start, ())
        if callable(self._jac):
            jac = _nan_where_undefined(self._jac, start, x0.shape)
            return Smooth(fun, self._counting(jac), hess)
        if self._is_traceable(start):
            return Smooth(self._traced, hess=hess)
        if not self._jac:
            warnings.warn(
                "fun has no jac, so its derivatives come from differences. That is slow, and the "
                "optimum is verified only as far as they are right. Pass jac, write fun with "
                'jax.numpy, or accept this with jac="3-point".',
                OptimizeWarning,
                stacklevel=3,
            )
        self.estimated = True
        differences = Differences(lambda x: _number(fun(x)), low, high)
        return Smooth(
            fun,
            self._counting(lambda x: differences.gradient(to_numpy(x))),
            hess or (lambda x: differences.hessian(to_numpy(x))),
        )

    def counts(self) -> dict[str, int]:
        second = self._hess or self._hessp
        hessians = second.calls if second else 0
        return {"nfev": self._fun.calls, "njev": self._gradients, "nhev": hessians}

    def _traced(self, x: Any) -> Any:
        return self._fun.function(x, *self._fun.args)

    def _is_traceable(self, x: Vector) -> bool:
        """Whether it is written with `jax.numpy`. No other function is ever handed a tracer."""
        try:
            value = self._fun.outside_a_solve(x)
        except AttributeError as error:
            if error.name != "at":  # Only JAX's arrays have `x.at`.
                raise
            return True
        shaped("fun", value, ())
        jax = sys.modules.get("jax")
        if jax is None or not isinstance(value, jax.Array):
            return False
        from gramian_backend import autodiff

        try:
            with get_backend("numpy").active():
                autodiff.value_and_gradient(self._traced, x.size)
        except Exception:  # It branches on x, or calls NumPy on the way.
            return False
        return True

    def _both(self, x: Any) -> Any:
        """The value and the gradient, from one call for each point."""
        x = np.array(to_numpy(x))
        if self._latest is None or not np.array_equal(x, self._latest[0]):
            pair = self._fun(x)
            if not isinstance(pair, tuple | list) or len(pair) != 2:
                raise InputError("with jac=True, fun must return the value and the gradient")
            self._latest = x, pair
        return self._latest[1]

    def _counting(self, jac: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def gradient(x: Any) -> Any:
            value = jac(x)
            self._gradients += 1
            # SciPy takes a gradient as a row or a column too.
            return None if value is None else to_numpy(value).ravel()

        return gradient

    def _hessian(self, x: Any) -> Any:
        identity = np.eye(x.shape[0])
        if self._hess is None:
            assert self._hessp is not None
            return np.array([to_numpy(self._hessp(x, axis)).ravel() for axis in identity])
        H = self._hess(x)
        return H @ identity if isinstance(H, LinearOperator) else H


def _nan_where_undefined(
    function: Callable[[Any], Any], start: Vector, shape: tuple[int, ...]
) -> Callable[[Any], Any]:
    """The `math` module raises at the end of a domain, where a solve needs NaN to step back."""

    def extended(x: Any) -> Any:
        try:
            return function(x)
        except (ArithmeticError, ValueError):
            if _raises(function, start):  # Then it is a bug in the function.
                raise
            return np.full(shape, math.nan)

    return extended


def _raises(function: Callable[[Any], Any], x: Vector) -> bool:
    try:
        function(x)
    except (ArithmeticError, ValueError):
        return True
    return False


def _number(value: Any) -> float:
    return value if isinstance(value, float) else float(to_numpy(value).item())


def _means_no_function(derivative: Any) -> bool:
    return derivative is None or (isinstance(derivative, str) and derivative in DIFFERENCE_SCHEMES)
