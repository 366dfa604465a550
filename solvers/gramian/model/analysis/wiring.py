"""The values of constants, and the entries that a sparse linear operation connects. On the host."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from gramian.model.analysis import primitives
from gramian.model.analysis.graph import Graph, Operation, Value, in_order, sources, upstream
from gramian_backend import Array
from gramian_backend.jax_import import jax, jnp

# A convolution is read tap by tap, so one with a larger kernel is not.
MOST_TAPS = 128


class Unreadable(Exception):
    """There is no rule for an operation, a constant is a tracer, or a matrix would be too large."""


class Wires(NamedTuple):
    """Entry `targets[k]` of a result gets `weights[k]` times entry `origins[k]` of an operand."""

    operand: Value
    targets: Array
    origins: Array
    weights: Array | float = 1.0


class Wiring:
    def __init__(self, graph: Graph, constants: Sequence[Array]) -> None:
        self._values = {**graph.literals, **dict(zip(graph.constants, constants, strict=True))}

    def constant(self, value: Value) -> Any:
        if value not in self._values:
            for operation in sources(upstream([value]) - self._values.keys()):
                results = _eagerly(operation, [self.constant(each) for each in operation.inputs])
                self._values.update(zip(operation.outputs, results, strict=True))
        if isinstance(self._values[value], jax.core.Tracer):
            raise Unreadable
        is_key = jnp.issubdtype(value.dtype, jax.dtypes.prng_key)
        return self._values[value] if is_key else np.asarray(self._values[value])

    def evaluated(self, value: Value, given: Mapping[Value, Array]) -> Array:
        """The value, with these taken as given. It is a tracer only if it depends on one."""
        values, waiting, needed = {**self._values, **given}, [value], set()
        while waiting:
            if (last := waiting.pop()) not in values and last.source not in needed:
                assert last.source is not None
                needed.add(last.source)
                waiting.extend(last.source.inputs)
        for operation in in_order(needed):
            results = _eagerly(operation, [values[each] for each in operation.inputs])
            values.update(zip(operation.outputs, results, strict=True))
        found = values[value]
        return found if isinstance(found, jax.core.Tracer) else np.asarray(found)

    def wires(self, result: Value) -> list[Wires]:
        """Those of a linear operation that is not a dense product."""
        operation = result.source
        assert operation is not None and operation.is_linear
        if operation.is_entrywise:
            return list(self._entrywise(operation))
        if operation.name in primitives.MOVES:
            return list(self._moved(operation, result))
        if operation.name in primitives.SPARSE_PRODUCTS:
            return [self._sparse_product(operation)]
        match operation.name:
            case "reduce_sum":
                operand, kept = operation.inputs[0], places(result)
                targets = np.expand_dims(kept, tuple(operation.params["axes"]))
                return [Wires(operand, _flat(targets, operand), np.arange(operand.size))]
            case "scatter-add":
                return list(self._scattered(operation))
            case "conv_general_dilated":
                return [self._convolved(operation)]
        raise Unreadable

    def _entrywise(self, operation: Operation) -> Iterator[Wires]:
        (result,), inputs = operation.outputs, operation.inputs
        for k, operand in enumerate(inputs):
            if not operand.varies:
                continue
            weights: Any = -1.0 if (operation.name, k) in (("neg", 0), ("sub", 1)) else 1.0
            if operation.name == "mul":
                weights = self.constant(inputs[1 - k])
            elif operation.name == "div":
                weights = 1 / self.constant(inputs[1])
            elif operation.name == "select_n":
                weights = self.constant(inputs[0]) == k - 1
            weights = _flat(weights, result)
            targets = np.flatnonzero(weights)
            yield Wires(operand, targets, _flat(places(operand), result)[targets], weights[targets])

    def _moved(self, operation: Operation, result: Value) -> Iterator[Wires]:
        """The operation is run on tags in place of numbers, to see where each goes."""
        data = range(len(operation.inputs))[primitives.MOVES[operation.name]]
        firsts = np.cumsum([1, *(each.size for each in operation.inputs)], dtype=np.float64)
        operands = [
            each.varies * (firsts[k] + places(each)) if k in data else self.constant(each)
            for k, each in enumerate(operation.inputs)
        ]
        tags = np.ravel(_eagerly(operation, operands)[operation.outputs.index(result)])
        order = np.argsort(tags, kind="stable") if len(operation.varying) > 2 else None
        for k, operand in enumerate(operation.inputs):
            if not operand.varies:
                continue
            if order is None:
                targets = np.flatnonzero((tags >= firsts[k]) & (tags < firsts[k + 1]))
            else:  # A stack of thousands of numbers must not be searched once for each.
                targets = order[slice(*np.searchsorted(tags, firsts[k : k + 2], sorter=order))]
            yield Wires(operand, targets, (tags[targets] - firsts[k]).astype(np.int64))

    def _scattered(self, operation: Operation) -> Iterator[Wires]:
        base, indices, updates = operation.inputs
        if base.varies:
            yield Wires(base, np.arange(base.size), np.arange(base.size))
        if updates.varies:
            zeros, where = np.zeros(base.shape), self.constant(indices)
            with jax.ensure_compile_time_eval():
                gather = jax.linear_transpose(
                    lambda u: operation.apply(zeros, where, u)[0], np.zeros(updates.shape)
                )
                tags = np.ravel(gather(1.0 + places(base))[0])
            origins = np.flatnonzero(tags > 0)
            yield Wires(updates, tags[origins].astype(np.int64) - 1, origins)

    def _convolved(self, operation: Operation) -> Wires:
        (operand,) = operation.varying
        side = operation.inputs.index(operand)
        kernel, tags = self.constant(operation.inputs[1 - side]), 1.0 + places(operand)
        if not 0 < np.count_nonzero(kernel) <= MOST_TAPS:
            raise Unreadable
        taps = []
        for tap in np.flatnonzero(kernel):
            unit = (np.arange(kernel.size) == tap).reshape(kernel.shape).astype(np.float64)
            found = np.rint(_eagerly(operation, [unit, tags] if side else [tags, unit])[0]).ravel()
            targets = np.flatnonzero(found)
            origins = found[targets].astype(np.int64) - 1
            taps.append((targets, origins, np.full(targets.size, kernel.flat[tap])))
        return Wires(operand, *map(np.concat, zip(*taps, strict=True)))

    def _sparse_product(self, operation: Operation) -> Wires:
        *stored, operand = operation.inputs
        shape, (data, *indices) = operation.params["lhs_spinfo"].shape, map(self.constant, stored)
        (axes, others), (batch, _) = operation.params["dimension_numbers"]
        if len(shape) != 2 or data.ndim != 1 or len(axes) != 1 or batch:
            raise Unreadable
        if operation.name == "bcsr_dot_general":
            rows, columns = scipy.sparse.csr_array((data, *indices), shape).tocoo().coords
        else:
            rows, columns = indices[0].T
        inside = np.flatnonzero((rows < shape[0]) & (columns < shape[1]))  # The rest is padding.
        kept, summed = (rows, columns) if axes[0] else (columns, rows)
        origins = np.moveaxis(places(operand), others[0], 0)[summed[inside]].reshape(
            inside.size, -1
        )
        width = origins.shape[1]
        targets = kept[inside, None].astype(np.int64) * width + np.arange(width)
        return Wires(operand, targets.ravel(), origins.ravel(), np.repeat(data[inside], width))


def places(value: Value) -> Array:
    """Each entry's index in the flattened value."""
    return np.arange(value.size).reshape(value.shape)


def _flat(array: Array, like: Value) -> Array:
    return np.broadcast_to(array, like.shape).ravel()


def _eagerly(operation: Operation, operands: list[Any]) -> Sequence[Any]:
    """The usual moves are left to NumPy, which neither compiles nor copies."""
    params = operation.params
    numbers = all(isinstance(each, np.ndarray | np.generic) for each in operands)
    match numbers and operation.name:
        case "squeeze" | "reshape" if params.get("dimensions") is None or "new_sizes" not in params:
            return [np.reshape(operands[0], operation.outputs[0].shape)]
        case "transpose":
            return [np.transpose(operands[0], params["permutation"])]
        case "broadcast_in_dim":
            new = set(range(len(params["shape"]))) - set(params["broadcast_dimensions"])
            return [np.broadcast_to(np.expand_dims(operands[0], tuple(new)), params["shape"])]
        case "slice":
            steps = params["strides"] or [1] * len(params["start_indices"])
            spans = map(slice, params["start_indices"], params["limit_indices"], steps)
            return [operands[0][tuple(spans)]]
        case "concatenate":
            return [np.concat(operands, axis=params["dimension"])]
    with jax.ensure_compile_time_eval():
        return operation.apply(*operands)
