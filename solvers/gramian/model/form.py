"""A problem on a backend, as a minimisation: what methods and `verify` work on."""

from collections.abc import Callable
from typing import TypeVar

from gramian.model.box import Box
from gramian.model.term import Term
from gramian_backend import Backend, Matrix, static, tree

T = TypeVar("T")


@tree
class Form:
    """Minimise f(x) with x in `box` and A x in `rows`. Any of its arrays may be a JAX tracer."""

    f: Term
    A: Matrix
    box: Box
    rows: Box
    backend: Backend = static()
    mixed_precision: bool = static(default=False)
    """Whether a factor may be in float32, for as long as refinement makes up for it."""

    def kept(self, derive: "Callable[[Form], T]") -> T:
        """Something that depends on the model alone, worked out once."""
        if self.backend.compiles:  # A tracer must not outlive its trace.
            return derive(self)
        known: dict[object, T] = vars(self).setdefault("_kept", {})
        if derive not in known:
            known[derive] = derive(self)
        return known[derive]
