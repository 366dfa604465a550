"""What is known of JAX's primitives. One that is not listed ties all of its operands together."""

from collections.abc import Mapping, Sequence
from typing import Any

CALLS = frozenset({"jit", "pjit", "closed_call", "core_call", "remat2", "checkpoint"})
"""Replaced by their bodies."""
CUSTOM_RULES = frozenset({"custom_jvp_call", "custom_vjp_call"})
"""Kept whole. The `max` inside a softplus is no kink, and only the rule knows that."""
IDENTITIES = frozenset({"copy", "device_put", "name", "sharding_constraint"})
FLAT = frozenset({"stop_gradient", "sign", "floor", "ceil", "round"})
"""Their derivative is zero."""

SUMS = frozenset({"add", "add_any", "sub", "neg", "convert_element_type"})
_FUNCTIONS = """
    abs acos acosh and asin asinh atan atan2 atanh bessel_i0e bessel_i1e cbrt clamp cos cosh digamma
    div eq erf erf_inv erfc exp exp2 expm1 ge gt igamma igammac integer_pow is_finite le lgamma log
    log1p logistic lt max min mul ne nextafter not or polygamma pow reduce_precision rem rsqrt
    select_n sin sinh sqrt square tan tanh xor zeta
"""
ENTRYWISE = SUMS | FLAT | IDENTITIES | frozenset(_FUNCTIONS.split())

RESHAPES = frozenset({"reshape", "squeeze", "transpose", "broadcast_in_dim", "rev"})
"""They rearrange one operand, and leave none of it out."""
MOVES: Mapping[str, slice] = {
    **dict.fromkeys(RESHAPES | {"slice", "gather", "dynamic_slice", "split", "tile"}, slice(1)),
    **dict.fromkeys(("pad", "dynamic_update_slice"), slice(2)),
    **dict.fromkeys(("concatenate", "stack", "unstack"), slice(None)),
    "scatter": slice(0, None, 2),
}
"""Each entry of a result is a copy of an entry of these operands. The others are indices."""
REDUCTIONS = frozenset({"reduce_sum", "reduce_max", "reduce_min", "reduce_prod"})
SPARSE_PRODUCTS = frozenset({"bcoo_dot_general", "bcsr_dot_general"})

POSITIVE_OPERAND: Mapping[str, tuple[int, float]] = {
    **dict.fromkeys(("log", "sqrt", "rsqrt", "pow", "_xlogx"), (0, 0.0)),
    "log1p": (0, -1.0),
    "xlogy": (1, 0.0),
    "xlog1py": (1, -1.0),
}
"""Each is NaN where the operand in this place is below this number."""
KEEP_NAN = (
    (ENTRYWISE - {"select_n", "clamp"})
    | RESHAPES
    | REDUCTIONS
    | frozenset({"concatenate", "stack", "cumsum", "dot_general"})
)
"""A NaN in any entry of an operand reaches the result."""

_BILINEAR = frozenset({"mul", "dot_general", "conv_general_dilated"})
_LINEAR_IN: Mapping[str, slice] = {
    **MOVES,
    **dict.fromkeys(SUMS | {"reduce_sum", "cumsum", "reduce_window_sum"}, slice(None)),
    **dict.fromkeys(SPARSE_PRODUCTS | {"triangular_solve"}, slice(-1, None)),
    "div": slice(1),
    "select_n": slice(1, None),
    "scatter-add": slice(0, None, 2),
}


def is_linear(name: str, params: Mapping[str, Any], depends: Sequence[bool]) -> bool:
    """Whether the result is affine in the operands that depend on x, the others being constant."""
    if name in _BILINEAR:
        return sum(depends) == 1
    if name == "integer_pow":
        return bool(params["y"] == 1)
    return name in _LINEAR_IN and sum(depends[_LINEAR_IN[name]]) == sum(depends)


def body(params: Mapping[str, Any]) -> tuple[Any, Sequence[Any]]:
    """The jaxpr that a call runs, and its constants."""
    inner = params["jaxpr" if "jaxpr" in params else "call_jaxpr"]
    return (inner.jaxpr, inner.consts) if hasattr(inner, "consts") else (inner, ())


def is_entrywise(name: str, params: Mapping[str, Any]) -> bool:
    """Whether an entry of the result depends on that entry alone of each broadcast operand."""
    if name in CALLS | CUSTOM_RULES:
        jaxpr, _ = body(params)
        return all(
            is_entrywise(each.primitive.name, each.params) or _broadcasts_like_numpy(each)
            for each in jaxpr.eqns
        )
    return name in ENTRYWISE


def _broadcasts_like_numpy(equation: Any) -> bool:
    if equation.primitive.name != "broadcast_in_dim":
        return False
    axes, rank = equation.params["broadcast_dimensions"], len(equation.params["shape"])
    return tuple(axes) == tuple(range(rank - len(axes), rank))
