"""Turning a user's function into a JAX program that is never stale and never 32-bit.

JAX caches by the identity of Python objects, in two ways that give wrong answers:

- `jax.jit` keys on the function, so it misses a change to an array that the function closes over.
  Here a function is traced anew in every solve, its constants become arguments, and compiled code
  is shared between solves only when the programs' texts are the same.
- A NumPy array that enters a trace gets one typed view, reused in either precision for as long as
  anything holds it. A live 32-bit view rounds our data; a live 64-bit view crashes the user's own
  32-bit code. So constants are copied, and no view outlives the trace.
"""

import gc
import hashlib
import re
import traceback
import warnings
import weakref
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gramian_backend.jax_import import jax, jnp
from gramian_backend.protocol import Array
from gramian_backend.trace_numbers import afresh
from gramian_backend.trees import static, tree

# Compiled programs that stay in memory for later solves.
PROGRAMS_KEPT = 128

# The origins of the last functions that were found to call a jitted helper with NumPy constants.
_CACHING: deque[Hashable] = deque(maxlen=PROGRAMS_KEPT)

_JAX_SOURCE = str(Path(jax.__file__).parent / "_src")
_LOW_PRECISION = re.compile(r"[<x](b?f16|f32)>")


@dataclass(frozen=True)
class Program:
    """A traced function of (constants, x). Two programs are equal when their texts are."""

    fingerprint: object
    evaluate: Callable[[Any, Array], Any] = field(compare=False)

    @cached_property
    def compiled(self) -> Any:
        return jax.jit(self.evaluate)


@tree
class Traced:
    """A program together with the constants that its function closed over."""

    program: Program = static()
    constants: Any
    """A tree of arrays."""

    def __call__(self, x: Array) -> Any:
        return self.program.compiled(self.constants, x)

    def on(
        self, device: Any, send: Callable[[Array], Any], receive: Callable[[Any], Array]
    ) -> Callable[[Array], Any]:
        """Run on a JAX device for another library, whose arrays `send` and `receive` convert."""
        placed = replace(self, constants=jax.device_put(self.constants, device))

        def call(x: Array) -> Any:
            # An explicit transfer would take longer than most of these programs do.
            with jax.enable_x64(True), jax.default_device(device):
                return jax.tree.map(receive, placed(send(x)))

        return call


def trace(function: Callable[[Array], Any], size: int, *, warn: bool = True) -> Traced:
    """Trace a function of a float64 vector of `size`, as it is at this moment.

    With `warn`, float32 values in it draw a warning.
    """
    with jax.enable_x64(True):
        _, evaluate, constants, _ = _trace_clear_of_caches(function, size)
        return Traced(_program(_checked_text(evaluate, constants, size, warn), evaluate), constants)


def _checked_text(
    evaluate: Callable[[Any, Array], Any], constants: tuple[Array, ...], size: int, warn: bool
) -> str:
    text = _lowered(evaluate, constants, size)
    if warn and _LOW_PRECISION.search(text):
        warnings.warn(
            "The objective holds float32 values, which are exact to 7 digits only. Build its "
            "constants in float64: with NumPy, or with jax.numpy under jax.enable_x64(True).",
            stacklevel=3,
        )
    return text


def capture(function: Callable[[Array], Any], size: int) -> Traced:
    """`trace` within the caller's own 64-bit trace, where views of that precision may live on.

    The tracers that the function closes over are among the constants, so they have derivatives.
    """
    closed, evaluate = _staged_unrounded(function, size)
    constants = tuple(map(jnp.asarray, closed.consts))
    # The lowered text lacks what matters to derivatives alone, such as a `stop_gradient`.
    text = _lowered(evaluate, constants, size) + str(closed.jaxpr)
    return Traced(_program(text, evaluate), constants)


class Staged(NamedTuple):
    """A function's jaxpr, to be read, and what it closes over."""

    jaxpr: Any
    constants: tuple[Array, ...]


def stage(function: Callable[[Array], Any], size: int, origin: Hashable) -> tuple[Staged, Traced]:
    """A scalar function's jaxpr, and the program for its value and gradient.

    That program is derived from the jaxpr, which is several times quicker than a second trace. But
    a derivative rule of the user's own may close over values that only such a trace would show.
    `origin` stands for the function's source.
    """
    with jax.enable_x64(True):
        jaxpr, evaluate, constants, _ = _trace_clear_of_caches(function, size, origin)
        if _has_foreign_rule(jaxpr):
            return Staged(jaxpr, constants), trace(jax.value_and_grad(function), size)
        text = f"gradient of {_checked_text(evaluate, constants, size, True)}{jaxpr}"
        program = _program(text, jax.value_and_grad(evaluate, argnums=1))
        # What cannot be differentiated must fail here, and not in a step.
        program.compiled.trace(constants, _vector(size))
    return Staged(jaxpr, constants), Traced(program, constants)


def _has_foreign_rule(jaxpr: Any) -> bool:
    for equation in jaxpr.eqns:
        inner = list(jax.extend.core.jaxprs_in_params(equation.params))
        custom = equation.primitive.name.startswith(("custom_jvp", "custom_vjp"))
        if custom and not all(_JAX_SOURCE in str(each.debug_info) for each in inner):
            return True
        if any(map(_has_foreign_rule, inner)):
            return True
    return False


def stage_captured(function: Callable[[Array], Any], size: int) -> Staged:
    """The jaxpr of what `capture` traces. What is not a tracer stays a plain array."""
    closed, _ = _staged_unrounded(function, size)
    return Staged(closed.jaxpr, tuple(closed.consts))


def program_for(fingerprint: object, evaluate: Callable[[Any, Array], Any]) -> Program:
    """The program of that fingerprint, with its compiled code if it has been met before."""
    return _first_seen(Program(fingerprint, evaluate))


def _staged_unrounded(
    function: Callable[[Array], Any], size: int
) -> tuple[Any, Callable[[Any, Array], Any]]:
    closed, evaluate = _staged(function, size)
    if suspects := [weakref.ref(each) for each in closed.consts if _may_be_rounded(each)]:
        del closed
        if _any_alive(suspects):
            _drop_views()
        closed, evaluate = _staged(function, size)
    return closed, evaluate


def unround_constants(calls: Iterable[Callable[[], object]]) -> None:
    """Before functions run untraced: see that no 32-bit view can round their constants.

    That costs the user their compiled code, so it is done only if one of these trial calls uses
    JAX, and there is such a view.
    """
    try:
        with jax.disable_jit(), jax.transfer_guard_host_to_device("disallow_explicit"):
            for call in calls:
                call()
    except Exception:  # The guard stops whatever hands an array to JAX.
        kinds = [kind for kind in np.ndarray.__subclasses__() if kind.__module__.startswith("jax.")]
        if any(map(_may_be_rounded, gc.get_referrers(*kinds))):
            _drop_views()


def _may_be_rounded(constant: object) -> bool:
    return isinstance(constant, np.ndarray) and constant.ndim > 0 and constant.dtype == np.float32


def _drop_views() -> None:
    jax.clear_caches()
    gc.collect()


def _lowered(evaluate: Callable[[Any, Array], Any], constants: tuple[Array, ...], size: int) -> str:
    shapes = jax.eval_shape(lambda: constants)
    return str(jax.jit(evaluate, keep_unused=True).lower(shapes, _vector(size)).as_text())


def _program(text: str, evaluate: Callable[[Any, Array], Any]) -> Program:
    # The text does not say which Python function a callback runs.
    fingerprint = object() if "callback" in text else hashlib.sha256(text.encode()).digest()
    return program_for(fingerprint, evaluate)


class _Trace(NamedTuple):
    jaxpr: Any
    evaluate: Callable[[Any, Array], Any]
    constants: tuple[Array, ...]
    """Copies of what the function closed over."""
    views: list[weakref.ref[Any]]
    """JAX's own views of the NumPy arrays among them."""


def around_caches(origin: Hashable) -> AbstractContextManager[object]:
    """The context in which to call a function, so that no `jit` of its own keeps our views."""
    return jax.disable_jit() if origin in _CACHING else nullcontext()


def _trace_clear_of_caches(
    function: Callable[[Array], Any], size: int, origin: Hashable = None
) -> _Trace:
    """Trace; and if JAX's caches had a hand in the constants, trace again around them.

    That costs all compiled code, so a function of the same `origin` goes around them at once.
    """
    try:
        with around_caches(origin):
            found = _trace_once(function, size)
    except Exception:  # An inner jit may have met a view of the other precision.
        with jax.disable_jit():
            found = _trace_once(function, size)
    if not _any_alive(found.views):
        return found
    del found  # Its jaxpr holds the views too.
    _drop_views()
    if origin is not None:
        _CACHING.append(origin)
    with jax.disable_jit():
        return _trace_once(function, size)


def _staged(function: Callable[[Array], Any], size: int) -> tuple[Any, Callable[[Any, Array], Any]]:
    """The function's jaxpr, and the same as a function of its constants and x."""
    errors: list[Exception] = []

    def to_the_end(x: Array) -> Any:
        try:
            return function(x)
        except Exception as error:  # A trace that is broken off would hold its views for ever.
            errors.append(error)
            return ()

    with afresh():
        # JAX keeps a trace for as long as its function lives, so that is a temporary.
        closed, shapes = jax.make_jaxpr(partial(to_the_end), return_shape=True)(_vector(size))
    if errors:
        views = _views(closed)
        del closed
        _drop_frames(errors[0])
        if _any_alive(views):
            _drop_views()
        raise errors.pop()
    jaxpr, structure = closed.jaxpr, jax.tree.structure(shapes)

    def evaluate(constants: Any, x: Array) -> Any:
        return jax.tree.unflatten(structure, jax.core.eval_jaxpr(jaxpr, constants, x))

    return closed, evaluate


def _trace_once(function: Callable[[Array], Any], size: int) -> _Trace:
    closed, evaluate = _staged(function, size)
    if any(any(jax.typeof(each).sharding.spec) for each in closed.consts):
        raise ValueError(
            "it closes over an array that is sharded on explicit mesh axes; close over a NumPy "
            "copy instead"
        )
    constants = tuple(
        jax.device_put(np.array(each)) if isinstance(each, np.ndarray) else each
        for each in closed.consts
    )
    return _Trace(closed.jaxpr, evaluate, constants, _views(closed))


def _drop_frames(error: BaseException | None) -> None:
    """A traceback holds the trace, and so its views. Only its text is kept."""
    while error is not None:
        error.add_note("".join(traceback.format_tb(error.__traceback__)))
        error = error.with_traceback(None).__context__


def _views(closed: Any) -> list[weakref.ref[Any]]:
    constants = (*closed.consts, *_nested_constants(closed.jaxpr))
    return [weakref.ref(each) for each in constants if isinstance(each, np.ndarray)]


def _nested_constants(jaxpr: Any) -> Iterator[Any]:
    for equation in jaxpr.eqns:
        for parameter in jax.tree.leaves(list(equation.params.values())):
            if isinstance(parameter, jax.extend.core.ClosedJaxpr):
                yield from parameter.consts
                yield from _nested_constants(parameter.jaxpr)
            elif isinstance(parameter, jax.extend.core.Jaxpr):
                yield from _nested_constants(parameter)


def _any_alive(views: list[weakref.ref[Any]]) -> bool:
    if any(view() is not None for view in views):
        gc.collect()
    return any(view() is not None for view in views)


@lru_cache(maxsize=PROGRAMS_KEPT)
def _first_seen(program: Program) -> Program:
    return program


def _vector(size: int) -> Any:
    return jax.ShapeDtypeStruct((size,), np.float64)
