"""The program that gives a function's Hessian at x, in the form that its `Plan` has chosen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gramian.model import convexity
from gramian.model.analysis.derivatives import Expansion, Layout, flat
from gramian.model.analysis.graph import Graph, Value
from gramian.model.analysis.tiles import Tiling
from gramian.model.box import HAIR
from gramian_backend import Array
from gramian_backend.jax_import import jax, jnp


class Blocks(NamedTuple):
    """Blocks of about one order, and how they reach the dense matrix if they do."""

    entries: Array
    tilings: tuple[Tiling, ...] = ()


class Tables(NamedTuple):
    """The program's arrays."""

    constants: tuple[Array, ...]
    slots: tuple[Array, ...]
    """For each piece, each entry's place in its block."""
    blocks: tuple[tuple[Blocks, ...], ...]
    origins: Array
    coefficients: Array
    targets: Array
    dense_products: tuple[Array | None, ...]
    """One for each product; None if it is among the triplets."""


class Curvature(NamedTuple):
    stored: Array
    """The vector of a `Target`, unless `dense` holds it."""
    dense: Array | None
    weights: Array | None
    """Those of the rows that are left to the Gram kernel."""
    low_rank: tuple[Array, Array] | None
    in_doubt: Array
    """Whether some part may not be semidefinite. If none is, the whole needs no test."""


@dataclass(frozen=True)
class Recipe:
    """The pieces come in this order: scattered, multiplied, the kernel's, and the whole one."""

    layout: Layout
    scattered: int
    stored: int
    is_dense: bool
    for_kernel: bool
    whole: bool
    product_totals: tuple[Value | None, ...]
    products_in_doubt: bool

    def __call__(self, graph: Graph, tables: Tables, x: Array) -> Curvature:
        layout, expansion = self.layout, Expansion(graph, self.layout, tables.constants, x)
        hessians = [
            _finite(expansion.compressed_hessian(piece, slots))
            for piece, slots in zip(layout.pieces, tables.slots, strict=True)
        ]
        dense = hessians.pop() if self.whole else None
        weights = hessians.pop()[0] if self.for_kernel else None
        Ws = [
            [_gathered(H, b.entries) for b in own]
            for H, own in zip(hessians, tables.blocks, strict=True)
        ]
        scales = [
            jnp.ones(()) if each is None else _finite(expansion.multipliers[each].reshape(()))
            for each in self.product_totals
        ]
        doubts = [_in_doubt(W) for each in Ws for W in each] + [each < 0 for each in scales]
        doubts += [] if dense is None else [_in_doubt(dense[None])]
        doubts += [] if weights is None else [jnp.any(weights < 0)]

        curvatures = flat([*(W for each in Ws[: self.scattered] for W in each), *scales, x[:0]])
        terms = curvatures[tables.origins] * tables.coefficients if curvatures.size else x[:0]
        stored = jax.ops.segment_sum(terms, tables.targets, self.stored)
        if self.is_dense:
            n = x.size + sum(each.size for each in layout.lifted)
            rest = jnp.diag(stored) if self.stored == n else stored.reshape(n, n)
            dense, stored = (
                _assembled(rest if dense is None else rest + dense, Ws, scales, tables),
                x[:0],
            )
        return Curvature(
            stored,
            dense,
            weights,
            _balanced(*map(_finite, expansion.low_rank())) if layout.totals else None,
            jnp.any(jnp.array([*doubts, self.products_in_doubt or bool(layout.totals)])).astype(
                float
            ),
        )


def _assembled(H: Array, Ws: list[list[Array]], scales: Sequence[Array], tables: Tables) -> Array:
    for own, blocks in zip(Ws, tables.blocks, strict=True):
        for W, (_, tilings) in zip(own, blocks, strict=True):
            for tiling in tilings:
                H = tiling.added(H, W)
    for scale, P in zip(scales, tables.dense_products, strict=True):
        H = H if P is None else H + scale * P
    return H


def _finite(array: Array) -> Array:
    """It is not where a variable is fixed, or at an isolated point such as 0 for |x|^1.5."""
    return jnp.where(jnp.isfinite(array), array, 0.0)


def _gathered(compressed: Array, entries: Array) -> Array:
    width, size = entries.shape[1], compressed.shape[1]
    W = compressed[:width].at[:, entries].get(mode="fill", fill_value=0.0).transpose(1, 0, 2)
    return W if width == 1 else jnp.where(entries[:, :, None] < size, (W + W.mT) / 2, 0.0)


def _in_doubt(W: Array) -> Array:
    if W.shape[1] == 1:
        return jnp.any(W < 0)
    shift = convexity.ROUNDING * jnp.sum(abs(W), axis=2, keepdims=True) + HAIR
    return jnp.any(jnp.isnan(jnp.linalg.cholesky(W + shift * jnp.eye(W.shape[1]))))


def _balanced(U: Array, C: Array) -> tuple[Array, Array]:
    """With rows of length one, since the totals may be in any units."""
    lengths = jnp.linalg.norm(U, axis=1)
    return U / (lengths[:, None] + HAIR), lengths[:, None] * C * lengths
