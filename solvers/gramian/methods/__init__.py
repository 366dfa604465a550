"""The methods, one in each file, and what they share."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from gramian.driver import Method
from gramian.errors import InputError
from gramian.methods.affine import Affine
from gramian.methods.cs_lpe import CurvedSearch
from gramian.methods.karmarkar import Karmarkar
from gramian.methods.primal_dual import PrimalDual
from gramian.objectives import Objective

__all__ = ["METHODS", "PrimalDual", "choose_method"]

METHODS: dict[str, type[Any]] = {
    "auto": PrimalDual,
    **{kind.name: kind for kind in (PrimalDual, CurvedSearch, Karmarkar, Affine)},
}


def choose_method(name: str, options: Mapping[str, Any] | None, objective: Objective) -> Method:
    """The method of that name, with the user's options."""
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"method: there is no {name!r}. Choose from {', '.join(METHODS)}.")
    kind = METHODS[name]
    if not isinstance(objective, kind.objectives):
        fitting = [key for key, each in METHODS.items() if isinstance(objective, each.objectives)]
        raise InputError(
            f"method: {name} does not take a {type(objective).__name__} objective. "
            f"Choose from {', '.join(fitting)}."
        )
    if not isinstance(options, Mapping | None):
        raise InputError(f"options: expected a dict, got {type(options).__name__}.")
    # A field ends in an underscore where its name is taken, as `step` is.
    known = {field.name.removesuffix("_"): field.name for field in dataclasses.fields(kind)}
    for key in options or {}:
        if key not in known:
            raise InputError(
                f"options: {kind.name} has no option {key!r}. It has: {', '.join(known)}."
            )
    method: Method = kind(**{known[key]: value for key, value in (options or {}).items()})
    return method
