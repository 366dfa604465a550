"""Choosing how each summand's Hessian reaches the Newton system, from sizes alone.

| If the arguments         | then the Hessian BᵀWB                                       |
|--------------------------|-------------------------------------------------------------|
| have short rows          | is scattered into a diagonal, blocks or a sparse matrix     |
| have few rows            | stays W: u = B x is lifted, and joins the rows' Gram matrix |
| have many rows           | is a Gram product over the columns                          |
| are one block, as x is   | is dense, from n Hessian–vector products                    |
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass

import numpy as np
import scipy.sparse

from gramian.model.analysis.affine import HostMatrix
from gramian.model.analysis.derivatives import Layout, Piece
from gramian.model.analysis.graph import Operation, Value, in_order
from gramian.model.analysis.products import Product, constant_products
from gramian.model.analysis.summands import LARGE_BLOCK, Splitter, Summand
from gramian.model.form import Rows

# Rows of about this many entries are short: their products cost no more than a few passes over B.
SHORT_ROW = 32
# Longer ones are still scattered while they are many and make no more than this many products.
MOST_PAIRS = 2**23
# Beyond this order, a sparse argument goes to the sparse factor rather than to a dense n×n one.
LARGEST_DENSE = 8192


@dataclass(frozen=True)
class Plan:
    splitter: Splitter
    scattered: tuple[Summand, ...]
    """Their arguments have short rows, or are lifted."""
    multiplied: tuple[Summand, ...]
    whole: Summand | None
    products: tuple[Product, ...]
    totals: tuple[Value, ...]
    lifted: tuple[Value, ...]

    @classmethod
    def of(
        cls, splitter: Splitter, rows: Rows, *, keeps_sparse: bool, lifts: bool = True
    ) -> "Plan":
        totals = splitter.totals()
        products, covered = constant_products(splitter, totals)
        curved = [op for op in splitter.curved if op not in covered]
        summands, _ = splitter.split(curved, totals) if totals or covered else splitter.summands
        tied = [each for each in summands if _is_tied(splitter, each)]
        rest = [each for each in summands if each not in tied]
        long = {each for summand in rest for each in _long_arguments(splitter, summand)}
        lifted: set[Value] = set()
        if (
            lifts
            and rows.can_grow
            and not tied
            and all(scipy.sparse.issparse(each.P) for each in products)
        ):
            lifted = _lifted(splitter, rest, long, rows, keeps_sparse)
        multiplied = [each for each in rest if not (long - lifted).isdisjoint(each.arguments)]
        return cls(
            splitter,
            tuple(each for each in rest if each not in multiplied),
            tuple(multiplied),
            splitter.whole(tied, totals) if tied else None,
            tuple(products),
            totals,
            tuple(sorted(lifted, key=lambda each: each.number)),
        )

    @property
    def is_all_dense(self) -> bool:
        """Whether nothing was found that a plain dense Hessian would not do as well."""
        return not (self.scattered or self.multiplied or self.products or self.totals) and bool(
            self.whole
        )

    @property
    def batches(self) -> list[Summand]:
        """The scattered summands, joined where they take about as many products."""
        alike = defaultdict(list)
        for each in self.scattered:
            alike[(each.width - 1).bit_length()].append(each)
        return [Summand.joined(each) for each in alike.values()]


def layout_of(
    splitter: Splitter,
    summands: Iterable[Summand],
    totals: tuple[Value, ...] = (),
    lifted: tuple[Value, ...] = (),
    variables: int = 0,
) -> Layout:
    cone = splitter.cone([each for op in splitter.curved for each in op.outputs])
    bent = [op for op in splitter.operations if any(each.bends for each in op.outputs)]
    views = {v.source for v in cone if v.source and v not in splitter.arguments}
    downstream = in_order({*bent, *views})
    return Layout(
        tuple(Piece(each.arguments, each.operations, each.width) for each in summands),
        tuple(op for op in bent if op.is_linear),
        totals,
        _mixes(downstream, totals),
        lifted,
        variables,
        downstream,
    )


def is_selection(matrix: HostMatrix | None) -> bool:
    """Whether each row takes one variable at most."""
    return scipy.sparse.issparse(matrix) and bool(_row_lengths(matrix).max(initial=0) <= 1)


def _row_lengths(matrix: HostMatrix) -> HostMatrix:
    return np.diff(matrix.indptr).astype(np.float64)


def _is_tied(splitter: Splitter, summand: Summand) -> bool:
    n, width = splitter.graph.x.size, summand.width
    probed = any(splitter.arguments.matrix(each) is None for each in summand.arguments)
    on_x = all(is_selection(splitter.arguments.matrix(each)) for each in summand.arguments)
    return (
        width >= n
        or (width > LARGE_BLOCK and (2 if not on_x else 4) * width >= n)
        or (probed and width > 1 and len(summand.arguments) > 1 and summand.size >= n)
    )


def _long_arguments(splitter: Splitter, summand: Summand) -> list[Value]:
    n, found = splitter.graph.x.size, []
    for argument in summand.arguments:
        matrix = splitter.arguments.matrix(argument)
        if is_selection(matrix):
            continue
        if scipy.sparse.issparse(matrix):
            lengths = _row_lengths(matrix)
            pairs = summand.width * (lengths**2).sum()
            short = pairs <= SHORT_ROW * lengths.sum() and lengths.max() < n
            if short or (2 * argument.size > n and pairs <= MOST_PAIRS):
                continue
        found.append(argument)
    return found


def _lifted(
    splitter: Splitter, summands: list[Summand], long: set[Value], rows: Rows, keeps_sparse: bool
) -> set[Value]:
    """The long arguments, if the Gram matrix of the rows is then the cheaper; and a few others."""
    n, matrix = splitter.graph.x.size, splitter.arguments.matrix
    m, r = 0 if rows.is_sparse else rows.m, sum(each.size for each in long)
    by_rows = (m + r) ** 2 * n + (m + r) ** 3 / 3
    by_columns = r * n**2 + min((m + n) ** 3 / 3, n**3 / 3 + m * n**2 if m > n else np.inf)
    stays_sparse = keeps_sparse and all(scipy.sparse.issparse(matrix(each)) for each in long)
    if r and by_columns <= by_rows and not (stays_sparse and n > LARGEST_DENSE):
        return set()
    short = {
        v for s in summands for v in s.arguments if v not in long and not is_selection(matrix(v))
    }
    # As rows they keep the Hessian diagonal, which pays unless a sparse factor takes it anyway.
    few = min(n / 4, m / 2 if keeps_sparse else n)
    return long | short if sum(each.size for each in short) <= few else long


def _mixes(operations: Iterable[Operation], totals: Collection[Value]) -> bool:
    """Whether a nonlinear operation depends both on a total and, past the totals, on x."""
    made: dict[Value, set[bool]] = {}
    for operation in operations:
        origins = set().union(
            *({True} if each in totals else made.get(each, {False}) for each in operation.varying)
        )
        if len(origins) == 2 and not operation.is_linear:
            return True
        made.update(dict.fromkeys(operation.outputs, origins))
    return False
