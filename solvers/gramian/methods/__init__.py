"""The methods, one in each file, and what they share."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from gramian.driver import Method
from gramian.errors import InputError
from gramian.methods.primal_dual import PrimalDual

__all__ = ["METHODS", "PrimalDual", "choose_method"]

METHODS: dict[str, type[Any]] = {"auto": PrimalDual, PrimalDual.name: PrimalDual}


def choose_method(name: str, options: Mapping[str, Any] | None) -> Method[Any, Any]:
    """The method of that name, with the user's options."""
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"method: there is no {name!r}. Choose from {', '.join(METHODS)}.")
    if not isinstance(options, Mapping | None):
        raise InputError(f"options: expected a dict, got {type(options).__name__}.")
    kind, options = METHODS[name], options or {}
    known = [field.name for field in dataclasses.fields(kind)]
    for key in options:
        if key not in known:
            raise InputError(
                f"options: {kind.name} has no option {key!r}. It has: {', '.join(known)}."
            )
    method: Method[Any, Any] = kind(**options)
    return method
