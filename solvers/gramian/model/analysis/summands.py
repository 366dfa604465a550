"""Splitting a function into summands, each with its arguments and the blocks of its Hessian.

A sum that feeds further nonlinear work, as in a log-sum-exp, would tie all its entries into one
block. If that block is large, the sum is held constant, and is called a total. The blocks are then
those of the Lagrangian that holds it, and each total adds rank one or two to the Hessian.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from gramian.model.analysis import primitives
from gramian.model.analysis.arguments import Arguments
from gramian.model.analysis.coupling import Coupling, components
from gramian.model.analysis.graph import Graph, Operation, Value, in_order, sources, upstream
from gramian.model.analysis.wiring import Wiring
from gramian_backend import Array

# A block up to this order is cheaper than any correction of low rank.
SMALL_BLOCK = 32
# One up to this order is cheap to factor, beside a Gram product over rows of its own.
LARGE_BLOCK = 512
# A total has at most this share of its summand's entries.
TOTAL_SHARE = 1 / 8


@dataclass(frozen=True, eq=False)
class Summand:
    arguments: tuple[Value, ...]
    operations: tuple[Operation, ...]
    """From the arguments up to the last nonlinear ones."""
    blocks: Array = field(repr=False)
    """For each entry of the arguments, laid end to end, the number of its block."""
    opaque: tuple[str, ...] = ()
    """The operations that tie all their operands together, for want of a rule."""

    @property
    def size(self) -> int:
        return int(self.blocks.size)

    @cached_property
    def width(self) -> int:
        """The order of the largest block, and so the Hessian–vector products that give them all."""
        return int(np.bincount(self.blocks - self.blocks.min()).max())

    @classmethod
    def joined(cls, summands: Sequence["Summand"]) -> "Summand":
        """Several on different arguments as one, so that they share those products."""
        return cls(
            tuple(argument for each in summands for argument in each.arguments),
            in_order({operation for each in summands for operation in each.operations}),
            np.concat([each.blocks for each in summands]),
            tuple(dict.fromkeys(name for each in summands for name in each.opaque)),
        )


class Splitter:
    def __init__(self, graph: Graph, wiring: Wiring) -> None:
        self.graph, self.wiring, self.arguments = graph, wiring, Arguments(graph, wiring)
        self.operations = sources(upstream([graph.output], varying=True))
        self.curved = [each for each in self.operations if not each.is_linear]

    @cached_property
    def summands(self) -> tuple[list[Summand], Coupling]:
        """Those of the whole function, with no totals."""
        return self.split(self.curved)

    def split(
        self, curved: Iterable[Operation], totals: Collection[Value] = ()
    ) -> tuple[list[Summand], Coupling]:
        """The summands of these nonlinear operations. Those that share an argument are one."""
        values = self.cone([each for op in curved for each in op.outputs], totals)
        arguments = sorted(filter(self.arguments.__contains__, values), key=lambda v: v.number)
        operations = sources(values.difference(arguments))
        coupling = Coupling(self.wiring, arguments, operations, totals)

        edges = [
            (op.outputs[0].number, each.number)
            for op in operations
            for each in (*op.varying, *op.outputs)
            if each not in totals
        ]
        count = 1 + max((each.number for op in operations for each in op.outputs), default=0)
        one, other = np.array(edges, np.int64).reshape(-1, 2).T
        numbers = components(one, other, count)
        members: dict[int, tuple[list[Value], list[Operation]]] = defaultdict(lambda: ([], []))
        for argument in arguments:
            members[numbers[argument.number]][0].append(argument)
        for operation in operations:
            members[numbers[operation.outputs[0].number]][1].append(operation)
        return [
            Summand(
                tuple(own),
                tuple(ops),
                np.concat([coupling.blocks(each) for each in own]),
                tuple(dict.fromkeys(op.title for op in ops if op in coupling.opaque)),
            )
            for own, ops in members.values()
            if sum(each.size for each in own)
        ], coupling

    def cone(self, ends: Iterable[Value], totals: Collection[Value] = ()) -> set[Value]:
        """These values and what they are made from, back to the arguments and the totals."""
        seen, waiting = set(), [each for each in ends if each.varies]
        while waiting:
            if (value := waiting.pop()) in seen:
                continue
            seen.add(value)
            if value.source and value not in self.arguments:
                waiting.extend(each for each in value.source.varying if each not in totals)
        return seen

    def totals(self) -> tuple[Value, ...]:
        """Those whose probes cost less than the blocks that they break up."""
        n, found = self.graph.x.size, list[Value]()
        for summand in self.summands[0]:
            own_rows = summand.size <= min(LARGE_BLOCK, n / 2) and all(
                not hasattr(self.arguments.matrix(each), "nnz") for each in summand.arguments
            )
            if summand.width > SMALL_BLOCK and not own_rows:
                sums = _sums(summand)
                few = [
                    each for each in summand.arguments if each.size <= TOTAL_SHARE * summand.size
                ]
                scalars = [each for each in few if each.size == 1]
                choices = dict.fromkeys([(), (*sums, *scalars), (*sums, *few)])
                found += min(choices, key=partial(self._work, summand))
        return tuple(found)

    def _work(self, summand: Summand, totals: tuple[Value, ...]) -> int:
        """The entries that the products for its Hessian pass through, with these totals."""
        n, curved = self.graph.x.size, [op for op in summand.operations if not op.is_linear]
        parts = self.split(curved, totals)[0] if totals else [summand]
        in_blocks = sum(min(each.width, n) * each.size for each in parts)
        return in_blocks + 2 * sum(each.size for each in totals) * (n + summand.size)

    def whole(self, summands: Sequence[Summand], totals: Collection[Value]) -> Summand:
        """These summands as one, with x for its argument and one dense block."""
        operations = {op for each in summands for op in each.operations}
        arguments = [argument for each in summands for argument in each.arguments]
        operations.update(sources(upstream(arguments, varying=True)))
        x, opaque = self.graph.x, Summand.joined(summands).opaque
        return Summand((x,), in_order(operations), np.zeros(x.size, np.int64), opaque)


def _sums(summand: Summand) -> list[Value]:
    """The few values in which many entries meet, and which go on to a nonlinear operation."""
    used = {each for operation in summand.operations for each in operation.varying}
    mixed = [
        each
        for op in summand.operations
        if not op.is_entrywise and op.name not in primitives.MOVES
        for each in op.outputs
        if each in used and each.bends
    ]
    return [each for each in mixed if each.size <= TOTAL_SHARE * summand.size]
