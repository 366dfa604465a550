"""The methods, one in each file, and what they share."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from gramian.driver import Method
from gramian.errors import InputError
from gramian.ipm.primal_dual import PrimalDual
from gramian.objectives import Objective, Quadratic, Sum
from gramian.papers.affine import Affine
from gramian.papers.cs_lpe import CurvedSearch
from gramian.papers.dantzig import Dantzig
from gramian.papers.feijoo_meyer import FeijooMeyer
from gramian.papers.karmarkar import Karmarkar
from gramian.papers.mesa import Mesa
from gramian.papers.spla import Spla

__all__ = ["METHODS", "PrimalDual", "choose_method", "mixes_precision"]

METHODS: dict[str, type[Any]] = {
    "auto": PrimalDual,
    **{
        kind.name: kind
        for kind in (PrimalDual, CurvedSearch, Karmarkar, Affine, Mesa, Spla, FeijooMeyer, Dantzig)
    },
}


def choose_method(name: str, options: Mapping[str, Any] | None, objective: Objective) -> Method:
    """The method of that name, with the user's options."""
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"method: there is no {name!r}. Choose from {', '.join(METHODS)}.")
    kind = METHODS[name]
    if not _takes(kind, objective):
        fitting = [key for key, each in METHODS.items() if _takes(each, objective)]
        because = " whose P is not diagonal" if isinstance(objective, kind.objectives) else ""
        raise InputError(
            f"method: {name} does not take a {type(objective).__name__} objective{because}. "
            f"Choose from {', '.join(fitting)}."
        )
    if not isinstance(options, Mapping | None):
        raise InputError(f"options: expected a dict, got {type(options).__name__}.")
    # A field ends in an underscore where its name is taken, as `step` is.
    known = {field.name.removesuffix("_"): field.name for field in dataclasses.fields(kind)}
    own = {key: value for key, value in (options or {}).items() if key != "precision"}
    for key in own:
        if key not in known:
            raise InputError(
                f"options: {kind.name} has no option {key!r}. "
                f"It has: {', '.join([*known, 'precision'])}."
            )
    method: Method = kind(**{known[key]: value for key, value in own.items()})
    return method


def mixes_precision(options: Mapping[str, Any] | None) -> bool:
    """The option that every method has."""
    precision = (options or {}).get("precision", "mixed")
    if not isinstance(precision, str) or precision not in ("mixed", "float64"):
        raise InputError(f'options: precision is "mixed" or "float64", not {precision!r}.')
    return precision == "mixed"


def _takes(kind: type[Any], objective: Objective) -> bool:
    if kind in (Mesa, Spla) and isinstance(objective, Sum):
        return all(_takes(kind, part) for _, part in objective.parts)
    if kind in (Mesa, Spla) and isinstance(objective, Quadratic):
        return objective.is_diagonal
    return isinstance(objective, kind.objectives)
