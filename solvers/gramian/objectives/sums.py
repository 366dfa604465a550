"""A sum in its simplest form, so that one of polynomials is an LP or a QP to every method."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse

from gramian import inputs
from gramian.errors import InputError
from gramian.objectives.base import Objective, Sum, Summand
from gramian.objectives.entropy import Entropy
from gramian.objectives.gibbs import Gibbs
from gramian.objectives.linear import Linear
from gramian.objectives.norm import Norm
from gramian.objectives.plain import Combination, is_plain
from gramian.objectives.quadratic import Quadratic
from gramian.objectives.smooth import Smooth
from gramian_backend import backend_of


def simplified(stated: Sum, as_objective: Callable[[Any], Objective]) -> Objective:
    """With one polynomial and one plain function at most. The functions are then read together."""
    offset, parts = 0.0, list[Summand]()
    for weight, part in stated.summands:
        if not (isinstance(part, Objective) or callable(part)) and np.ndim(part) == 0:
            offset = offset + weight * inputs.as_scalar("the objective's constant", part)
        else:
            parts.append(Summand(weight, as_objective(part)))
    if len(sizes := sorted({part.size for _, part in parts} - {None})) > 1:
        raise InputError(
            f"objective: one summand has {sizes[0]} variables, and another has {sizes[-1]}. "
            "They must agree."
        )
    # A weight of zero leaves the size and the domain, so the summand stays as a linear one.
    parts = [Summand(1.0, _nothing(p)) if _is(w, 0) else Summand(w, p) for w, p in parts]

    linear = [each for each in parts if isinstance(each.objective, Linear)]
    functions = [each for each in parts if is_plain(each.objective)]
    taken = {id(each) for each in (*linear, *functions)}
    rest = _one_quadratic([each for each in parts if id(each) not in taken])
    if functions:
        rest.append(Summand(1.0, Combination.of(functions)))
    c = sum(weight * part.c for weight, part in linear) if linear else None
    offset = offset + sum(weight * part.offset for weight, part in linear)
    if not rest:
        return Linear(c, offset)
    if len(rest) == 1 and (whole := _absorbing(*rest[0], c, offset)):
        return whole
    return Sum((*rest, *([] if c is None else [Summand(1.0, Linear(c))])), offset)


def _is(number: Any, value: float) -> bool:
    return not inputs.is_traced(number) and bool(number == value)


def _nothing(part: Objective) -> Objective:
    return Smooth(_zero) if part.size is None else Linear(np.zeros(part.size))


def _zero(x: Any, *args: Any) -> float:
    return 0.0


def _one_quadratic(parts: list[Summand]) -> list[Summand]:
    """Only their sum has to be convex. Arrays of different libraries are left apart."""
    own = [each for each in parts if isinstance(each.objective, Quadratic)]
    homes = {"jax" if inputs.is_traced(w) else backend_of(part.P).name for w, part in own}
    sparse_and_traced = "jax" in homes and any(scipy.sparse.issparse(part.P) for _, part in own)
    if len(homes) != 1 or sparse_and_traced:
        return parts
    P, c, offset = (_weighted_sum(own, name) for name in Quadratic.array_names)
    others = [each for each in parts if not isinstance(each.objective, Quadratic)]
    return [Summand(1.0, Quadratic(P, c, offset)), *others]


def _weighted_sum(parts: Sequence[Summand], name: str) -> Any:
    with backend_of(parts[0].objective.P).active():
        first, *others = (getattr(p, name) if _is(w, 1) else w * getattr(p, name) for w, p in parts)
        return sum(others, first)


def _absorbing(weight: Any, part: Objective, c: Any, offset: Any) -> Objective | None:
    """weight·part + cᵀx + offset as one objective of the part's kind, if there is one."""
    if isinstance(part, Quadratic) and _is(weight, 1):
        return Quadratic(part.P, part.c if c is None else part.c + c, part.offset + offset)
    if not _is(offset, 0):
        return None
    if isinstance(part, Entropy) and not inputs.is_traced(weight) and weight > 0:
        own = c if part.c is None else weight * part.c + (0 if c is None else c)
        return Entropy(own, weight * part.weight, part.prior)
    if not _is(weight, 1):
        return None
    if c is None:
        return part
    if isinstance(part, Norm):
        return Norm(part.c + c, part.indices)
    return Gibbs(part.c + c, part.phases) if isinstance(part, Gibbs) else None
