"""From a jaxpr to a `Graph` that does not depend on how the function was spelt.

Calls are inlined, and what is computed twice is computed once. An inner product becomes a product
and a sum, the square of a root cancels, and xᵀ·B·Bᵀ·x finds its Bᵀx.
"""

import itertools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from gramian.model.analysis import primitives
from gramian.model.analysis.graph import Graph, Kind, Operation, Value, sources, upstream
from gramian_backend import Array
from gramian_backend.jax_import import jax, jnp

# Two constants that agree in this many entries are compared in full.
SAMPLED = 8


def flatten(jaxpr: Any, constants: Sequence[Array]) -> tuple[Graph, tuple[Array, ...]]:
    """The graph of a function from a vector to a number, and the arrays of its constants."""
    builder = _Builder()
    x = builder.value(jaxpr.invars[0].aval, Kind.AFFINE)
    (output,) = builder.inline(jaxpr, constants, [x])
    needed = upstream([output])
    arrays = {value: array for value, array in builder.arrays.items() if value in needed}
    literals = {value: number for value, number in builder.literals.items() if value in needed}
    return Graph(x, tuple(arrays), literals, sources(needed), output), tuple(arrays.values())


class _Matvec(NamedTuple):
    """A constant matrix, summed along one axis against a vector."""

    matrix: Value
    axis: int
    vector: Value


class _Builder:
    def __init__(self) -> None:
        self.arrays: dict[Value, Array] = {}
        self.literals: dict[Value, Any] = {}
        self._numbers = itertools.count()
        self._known: dict[Hashable, list[Value]] = {}
        self._transposes: dict[Value, Value] = {}
        self._matvecs: dict[Value, _Matvec] = {}

    def value(self, aval: Any, kind: Kind, source: Operation | None = None) -> Value:
        shape, dtype = getattr(aval, "shape", ()), getattr(aval, "dtype", None)
        return Value(next(self._numbers), tuple(shape), dtype, kind, source)

    def inline(self, jaxpr: Any, constants: Sequence[Array], inputs: list[Value]) -> list[Value]:
        named = dict(zip(jaxpr.invars, inputs, strict=True))
        for variable, array in zip(jaxpr.constvars, constants, strict=True):
            named[variable] = self._constant(variable.aval, array)

        def read(atom: Any) -> Value:
            return self._literal(atom) if hasattr(atom, "val") else named[atom]

        for equation in jaxpr.eqns:
            results = self._results(equation, [read(each) for each in equation.invars])
            named.update(zip(equation.outvars, results, strict=True))
        return [read(each) for each in jaxpr.outvars]

    def _results(self, equation: Any, inputs: list[Value]) -> list[Value]:
        name, params = equation.primitive.name, equation.params
        if name in primitives.CALLS:
            return self.inline(*primitives.body(params), inputs)
        same_type = name == "convert_element_type" and params["new_dtype"] == inputs[0].dtype
        if same_type or name in primitives.IDENTITIES:
            return inputs
        if _squares(name, params, inputs) and (root := inputs[0].source) and root.name == "sqrt":
            return list(root.inputs)
        if name == "dot_general" and _is_inner_product(params, inputs):
            return self._inner_product(equation, *inputs)

        matvec = self._as_matvec(params, inputs) if name == "dot_general" else None
        key = matvec or (name, tuple(inputs), *map(_hashable, params.values()))
        if key not in self._known:
            outputs = self._known[key] = self._operation(equation, inputs)
            if matvec:
                self._matvecs[outputs[0]] = matvec
            if name == "transpose" and tuple(params["permutation"]) == (1, 0):
                self._transposes[outputs[0]] = inputs[0]
        return self._known[key]

    def _operation(self, equation: Any, inputs: list[Value]) -> list[Value]:
        operation = Operation(equation.primitive, equation.params, tuple(inputs))
        kind = max((each.kind for each in inputs), default=Kind.CONSTANT)
        for aval in (each.aval for each in equation.outvars):
            inexact = hasattr(aval, "dtype") and jnp.issubdtype(aval.dtype, jnp.inexact)
            flat = operation.name in primitives.FLAT or not inexact
            own = min(kind, Kind.FLAT) if flat else kind
            operation.outputs.append(self.value(aval, own, operation))
        for each in operation.outputs:
            if each.kind is Kind.AFFINE and not operation.is_linear:
                each.kind = Kind.NONLINEAR
        return operation.outputs

    def _inner_product(self, equation: Any, left: Value, right: Value) -> list[Value]:
        for one, other in ((left, right), (right, left)):
            if product := self._matvecs.get(one):
                adjoint = _Matvec(product.matrix, 1 - product.axis, other)
                if adjoint in self._known and product.vector.size < one.size:
                    return self._inner_product(equation, product.vector, *self._known[adjoint])
        (summed, batch), shape = (
            equation.params["dimension_numbers"],
            equation.outvars[0].aval.shape,
        )

        def inner(*pair: Array) -> Array:
            a, b = (
                jnp.moveaxis(pair[k], (*batch[k], *summed[k]), range(len(batch[k] + summed[k])))
                for k in (0, 1)
            )
            own = a.shape[: len(batch[0] + summed[0])]
            products = a.reshape(own) * b.reshape(own)
            return jnp.sum(products, axis=tuple(range(len(batch[0]), len(own)))).reshape(shape)

        return self._traced(inner, [left, right])

    def _traced(self, function: Callable[..., Array], inputs: list[Value]) -> list[Value]:
        closed = jax.make_jaxpr(function)(*(jax.ShapeDtypeStruct(v.shape, v.dtype) for v in inputs))
        return self.inline(closed.jaxpr, closed.consts, inputs)

    def _as_matvec(self, params: Any, inputs: list[Value]) -> _Matvec | None:
        summed, (batch, _) = params["dimension_numbers"]
        for k, (matrix, vector) in enumerate((inputs, inputs[::-1])):
            ranks = len(matrix.shape), len(vector.shape), len(summed[k]), len(batch)
            if ranks == (2, 1, 1, 0) and matrix.kind is Kind.CONSTANT:
                axis = summed[k][0]
                while matrix in self._transposes:
                    matrix, axis = self._transposes[matrix], 1 - axis
                return _Matvec(matrix, axis, vector)
        return None

    def _literal(self, atom: Any) -> Value:
        key = atom.aval.dtype, atom.aval.shape, np.asarray(atom.val).tobytes()
        if key not in self._known:
            self._known[key] = [self.value(atom.aval, Kind.CONSTANT)]
            self.literals[self._known[key][0]] = atom.val
        return self._known[key][0]

    def _constant(self, aval: Any, array: Array) -> Value:
        """NumPy makes a new object of each `B.T`, so matrices are told apart by their entries."""
        known = not isinstance(array, jax.core.Tracer) and jnp.issubdtype(aval.dtype, jnp.number)
        matrix = array if known and array.ndim == 2 else None
        alike = [] if matrix is None else self._known.setdefault(tuple(sorted(aval.shape)), [])
        for earlier in alike:
            if _same(self.arrays[earlier], matrix, transposed=False):
                return earlier
            if _same(self.arrays[earlier], matrix, transposed=True):
                return self._traced(jnp.transpose, [earlier])[0]
        value = self.value(aval, Kind.CONSTANT)
        self.arrays[value] = array
        alike.append(value)
        return value


def _same(one: Array, other: Array, *, transposed: bool) -> bool:
    if (one.shape[::-1] if transposed else one.shape) != other.shape or one.dtype != other.dtype:
        return False
    a, b = np.asarray(one).T if transposed else np.asarray(one), np.asarray(other)
    return np.array_equal(a[:1, :SAMPLED], b[:1, :SAMPLED]) and np.array_equal(a, b)


def _squares(name: str, params: Any, inputs: list[Value]) -> bool:
    if name == "integer_pow":
        return bool(params["y"] == 2)
    return name == "square" or (name == "mul" and inputs[0] is inputs[1])


def _is_inner_product(params: Any, inputs: list[Value]) -> bool:
    """Whether both sides vary, and neither has an axis of its own that is longer than one."""
    return all(
        each.varies and each.size == math.prod(each.shape[k] for k in (*summed, *batch))
        for each, summed, batch in zip(inputs, *params["dimension_numbers"], strict=True)
    )


def _hashable(parameter: Any) -> Hashable:
    try:
        hash(parameter)
    except TypeError:
        return repr(parameter)
    return parameter  # type: ignore[no-any-return]
