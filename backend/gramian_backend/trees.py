"""Immutable records of arrays that JAX can trace, declared without importing JAX."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar, dataclass_transform

T = TypeVar("T")

_declared: list[type] = []
_registrars: list[Callable[[type], object]] = []


def static(*, default: Any = dataclasses.MISSING) -> Any:
    """Mark a field that shapes the compiled program, so it must be hashable and hold no array."""
    return dataclasses.field(default=default, metadata={"static": True})


@dataclass_transform(frozen_default=True, field_specifiers=(static,))
def tree(cls: type[T]) -> type[T]:
    """Make a frozen dataclass whose instances can be passed to a compiled function."""
    return _declare(dataclasses.dataclass(frozen=True, eq=False)(cls))


@dataclass_transform(field_specifiers=(static,))
def mutable_tree(cls: type[T]) -> type[T]:
    """A `tree` for workspace. Its fields may be assigned, but not inside a compiled function."""
    return _declare(dataclasses.dataclass(eq=False)(cls))


def _declare(record: type[T]) -> type[T]:
    _declared.append(record)
    for register in _registrars:
        register(record)
    return record


def register_trees(register: Callable[[type], object]) -> None:
    """Call `register` on every tree class, whether it is declared already or later."""
    _registrars.append(register)
    for record in _declared:
        register(record)
