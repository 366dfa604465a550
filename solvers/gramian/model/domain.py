"""Where a user's function is defined, if that is not everywhere within its bounds."""

from typing import TYPE_CHECKING, Any, NamedTuple

from gramian.model.box import HAIR, Box
from gramian_backend import Array, Backend, Matrix

if TYPE_CHECKING:
    from gramian.model.term import Term

# With nothing else to go by, a function is tried with all variables this far from zero, either way.
DISTANCES = tuple(10.0**k for k in (0, -1, 1, -2, 2, -3, 3, -4, 4, -6, 6, -9, 9))
# A point at which a gradient is NaN, as a norm's is at zero, is left by this share of 1 + |x|.
NUDGE = 1e-8


class Domain(NamedTuple):
    """x strictly in `box`, and G x strictly in `rows`. None is for what the bounds imply."""

    box: Box | None
    G: Matrix | None
    rows: Box | None


def slacks(A: Matrix, rows: Box, x: Array) -> Array:
    """How far each row is inside its nearer side, as a share of its terms."""
    Ax, xp = A.matvec(x), rows.backend.xp
    return xp.minimum(Ax - rows.low, rows.high - Ax) / (A.absolute().matvec(abs(x)) + HAIR)


def is_defined(f: "Term", box: Box, x: Array) -> Array:
    """Whether f is finite at x, and its slope too in every variable that can move."""
    xp, (value, gradient) = box.backend.xp, f.evaluate(x)
    return xp.isfinite(value + xp.sum(xp.where(box.fixed, 0.0, gradient)))


def uneven(backend: Backend, n: int) -> Array:
    """Numbers between a half and one, with no pattern that a model's own could cancel."""
    xp = backend.xp
    return (3 + xp.cos(xp.arange(1, n + 1, dtype=xp.float64, device=backend.device) ** 2)) / 4


class _Trial(NamedTuple):
    count: Any
    x: Array
    defined: Array


def defined_point(f: "Term", box: Box, *preferred: Array) -> Array:
    """The first of these points at or beside which f is defined; or else one of another size."""
    if f.known_convex:
        return preferred[0]
    backend, xp = box.backend, box.backend.xp
    nudge, origin = NUDGE * uneven(backend, box.low.shape[0]), box.clip(xp.zeros_like(box.low))
    near = [each for x in preferred for each in (x, box.inside(x + nudge * (1 + abs(x))))]
    points = xp.stack(near)
    offsets = backend.asarray([side * each for each in DISTANCES for side in (1, -1)])
    numbers = xp.arange(len(near) + offsets.shape[0], device=backend.device)

    def unfinished(now: _Trial) -> Array:
        return ~now.defined & (now.count < numbers.shape[0])

    def attempt(now: _Trial) -> _Trial:
        chosen = numbers == now.count
        own = xp.sum(xp.where(chosen[: len(near), None], points, 0.0), axis=0)
        offset = xp.sum(xp.where(chosen[len(near) :], offsets, 0.0))
        x = xp.where(offset == 0, own, box.shrunk(abs(offset)).clip(origin + offset))
        return _Trial(now.count + 1, x, is_defined(f, box, x))

    found = backend.while_loop(unfinished, attempt, _Trial(0, origin, xp.any(origin != origin)))
    return xp.where(found.defined, found.x, preferred[-1])
