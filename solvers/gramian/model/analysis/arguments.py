"""The arguments B x + d: the last affine values before a function bends."""

from collections.abc import Hashable
from typing import NamedTuple

import scipy.sparse

from gramian.model.analysis import primitives
from gramian.model.analysis.affine import GROWTH, MOST_REPEATED, HostMatrix, Matrices
from gramian.model.analysis.graph import Graph, Kind, Operation, Value, upstream
from gramian.model.analysis.wiring import Unreadable, Wiring


class _View(NamedTuple):
    """An affine value that only scales, shifts and rearranges the entries of another."""

    base: Value
    moves: tuple[Hashable, ...] = ()


class Arguments:
    """A view is no argument, so that (1 − u)·log(1 − u) and u·log u have the same one.

    Nor is a value whose matrix is too large to form, such as x − mean(x). Its operands stand in.
    """

    def __init__(self, graph: Graph, wiring: Wiring) -> None:
        self._graph, self._matrices = graph, Matrices(wiring, [graph.x])
        self._views = {graph.x: _View(graph.x)}
        self._verdicts = {graph.x: True}
        for operation in graph.operations:
            for value in operation.outputs:
                if value.kind is Kind.AFFINE:
                    self._views[value] = self._view(operation, value)
        for operation in filter(self.is_product, graph.operations):
            left, right = map(self.base, operation.inputs)
            self._absorb(left, into=right)
            self._absorb(right, into=left)

    def __contains__(self, value: Value) -> bool:
        if value not in self._verdicts:
            own = value.kind is Kind.AFFINE and self.base(value) is value
            self._verdicts[value] = own and (self.matrix(value) is not None or self._probed(value))
        return self._verdicts[value]

    def base(self, value: Value) -> Value:
        return self._views[value].base

    def matrix(self, value: Value) -> HostMatrix | None:
        """None if only autodiff can give it, as when the function closes over a tracer."""
        try:
            return self._matrices.of(value)
        except Unreadable:
            return None

    def is_product(self, operation: Operation) -> bool:
        """Whether it multiplies two different affine values, as x @ P @ x does."""
        affine = all(each.kind is Kind.AFFINE for each in operation.inputs)
        return operation.name == "mul" and affine and len({*map(self.base, operation.inputs)}) == 2

    def is_narrow(self, value: Value) -> bool:
        """Whether it is dense, with so few rows that an n×n matrix would be out of proportion."""
        return 4 * value.size <= self._graph.x.size and not scipy.sparse.issparse(
            self.matrix(value)
        )

    def _view(self, operation: Operation, value: Value) -> _View:
        view, *others = {self._views[each] for each in operation.varying}
        if operation.name in primitives.RESHAPES:
            return _View(view.base, (*view.moves, value))
        return view if operation.is_entrywise and not others else _View(value)

    def _probed(self, value: Value) -> bool:
        """Whether its dense matrix is worth having, at the price of a probe for each row."""
        assert value.source is not None
        n, ancestors = self._graph.x.size, upstream([value])
        data = sum(each.size for each in self._graph.constants if each in ancestors)
        expands = any(self.base(each).size < value.size for each in value.source.varying)
        narrow = 2 * value.size <= n and value.size * n <= MOST_REPEATED and not expands
        return narrow or value.size * n <= GROWTH * data

    def _absorb(self, value: Value, *, into: Value) -> None:
        """In uᵀ(S u) for a narrow u, the one argument is u, and its block is S."""
        if into.number > value.number or not self.is_narrow(value):
            return
        between, waiting = set(), [value]
        while waiting:
            if (last := waiting.pop()) is not into and last not in between:
                if last.source is None:
                    return
                between.add(last)
                waiting.extend(last.source.varying)
        self._verdicts.update(dict.fromkeys(between, False))
