"""A traced function as a flat list of operations, whose values are marked by how x enters them."""

import enum
import math
from collections.abc import Iterable, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeAlias

from gramian.model.analysis import primitives
from gramian_backend import Array


class Kind(enum.IntEnum):
    CONSTANT = enum.auto()
    FLAT = enum.auto()
    """It depends on x and has no derivative, as a comparison or a `stop_gradient`."""
    AFFINE = enum.auto()
    NONLINEAR = enum.auto()


@dataclass(eq=False, repr=False)
class Value:
    number: int
    """Values are numbered in the order in which they are computed."""
    shape: tuple[int, ...]
    dtype: Any
    kind: Kind
    source: "Operation | None" = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def varies(self) -> bool:
        """Whether it has a derivative in x."""
        return self.kind >= Kind.AFFINE

    @property
    def bends(self) -> bool:
        return self.kind is Kind.NONLINEAR

    def __repr__(self) -> str:
        return f"%{self.number}"


Values: TypeAlias = MutableMapping[Value, Array]


@dataclass(eq=False, repr=False)
class Operation:
    primitive: Any
    params: Mapping[str, Any]
    inputs: tuple[Value, ...]
    outputs: list[Value] = field(default_factory=list)

    @property
    def name(self) -> str:
        return str(self.primitive.name)

    @property
    def title(self) -> str:
        """The name that the user would know."""
        if self.name not in primitives.CUSTOM_RULES:
            return self.name
        return str(primitives.body(self.params)[0].debug_info.func_name)

    @cached_property
    def varying(self) -> tuple[Value, ...]:
        return tuple(each for each in self.inputs if each.varies)

    @cached_property
    def is_linear(self) -> bool:
        """Over the reals: one that makes a complex value has no matrix here."""
        if any(getattr(each.dtype, "kind", "") == "c" for each in self.outputs):
            return False
        depends = [each.kind is not Kind.CONSTANT for each in self.inputs]
        return primitives.is_linear(self.name, self.params, depends)

    @cached_property
    def is_entrywise(self) -> bool:
        return primitives.is_entrywise(self.name, self.params)

    def apply(self, *operands: Array) -> Sequence[Array]:
        results = self.primitive.bind(*operands, **self.primitive.get_bind_params(self.params))
        return results if self.primitive.multiple_results else [results]

    def run(self, values: Values) -> None:
        results = self.apply(*(values[each] for each in self.inputs))
        values.update(zip(self.outputs, results, strict=True))

    def __repr__(self) -> str:
        return repr(self.outputs)


@dataclass(frozen=True, eq=False)
class Graph:
    """It holds no array but scalars that are written into the program, so it can be cached."""

    x: Value
    constants: tuple[Value, ...]
    literals: Mapping[Value, Any]
    operations: tuple[Operation, ...]
    output: Value

    def evaluate(self, constants: Sequence[Array], x: Array) -> Values:
        values = {**self.literals, **dict(zip(self.constants, constants, strict=True)), self.x: x}
        for operation in self.operations:
            operation.run(values)
        return values

    def __repr__(self) -> str:
        lines = [f"{op} = {op.name}{op.params}{op.inputs}" for op in self.operations]
        return f"{self.constants} {self.literals} {lines} {self.output}"


def in_order(operations: Iterable[Operation]) -> tuple[Operation, ...]:
    return tuple(sorted(operations, key=lambda each: each.outputs[0].number))


def upstream(ends: Iterable[Value], *, varying: bool = False) -> set[Value]:
    """These values and all that they are computed from; or only what their derivatives are."""
    seen, waiting = set(), list(ends)
    while waiting:
        if (value := waiting.pop()) not in seen and (value.varies or not varying):
            seen.add(value)
            waiting.extend(value.source.inputs if value.source else ())
    return seen


def sources(values: Iterable[Value]) -> tuple[Operation, ...]:
    return in_order({each.source for each in values if each.source})
