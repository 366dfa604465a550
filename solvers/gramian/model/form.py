"""A problem on a backend, as a minimisation: what methods and `verify` work on."""

from typing import NamedTuple

from gramian.model.box import Box
from gramian.model.term import Term
from gramian_backend import Backend, Matrix, static, tree


class Rows(NamedTuple):
    """What an objective is told of A, to choose which of its own matrices go beneath it."""

    m: int
    is_sparse: bool
    can_grow: bool
    """False if another term has a dense Hessian, beside which that would save nothing."""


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
    tests_flatness: bool = static(default=True)
    """False if no claim rests on the optimum, or if no variable is free and f hides no terms."""
    edges: int = static(default=0)
    """This many of the last rows are not the user's, but the edges of the objective's domain."""
