"""Every model of the gallery, by name."""

import zlib
from collections.abc import Iterable

import numpy as np

from bench.gallery.fields import (
    control,
    estimation,
    finance,
    imaging,
    inventory,
    networks,
    scheduling,
    statistics,
)
from bench.gallery.model import Family, Model
from bench.gallery.variants import VARIANTS

FAMILIES = {
    name: each
    for field in (
        control,
        estimation,
        finance,
        scheduling,
        inventory,
        networks,
        imaging,
        statistics,
    )
    for name, each in vars(field).items()
    if isinstance(each, Family)
}
# Each model's parameters, under a name such as "blur/3".
CASES = {
    f"{name}/{number}": parameters
    for name, each in FAMILIES.items()
    for number, parameters in enumerate(each.parameters)
}


def family_of(case: str) -> str:
    return case.partition("/")[0]


def select(names: Iterable[str] = ()) -> list[str]:
    """The cases that have these names or are in these families; all, if there are no names."""
    names = set(names)
    if unknown := sorted(names - CASES.keys() - FAMILIES.keys()):
        raise ValueError(f"there is no {unknown[0]!r}. The families are: {', '.join(FAMILIES)}")
    return [case for case in CASES if not names or names & {case, family_of(case)}]


def build(case: str, seed: int = 0, variant: str | None = None) -> Model | None:
    """The model, or its variant. None if it has no such variant, as with any through CVXPY."""
    rng = np.random.default_rng([seed, zlib.crc32(case.encode())])
    model = FAMILIES[family_of(case)].write(rng, **CASES[case])
    return model if variant is None else VARIANTS[variant](model, rng)
