"""The program that gives a function's Hessian at x, in the form that its `Plan` has chosen."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gramian.model import convexity
from gramian.model.analysis.derivatives import Expansion, Layout, flat
from gramian.model.analysis.graph import Graph, Value
from gramian.model.analysis.tiles import Tiling
from gramian.model.box import HAIR
from gramian.model.structured import unpacked
from gramian_backend import Array
from gramian_backend.jax_import import jax, jnp


class Blocks(NamedTuple):
    """Blocks of about one order, and how they reach the dense matrix if they do."""

    entries: Array
    tilings: tuple[Tiling, ...] = ()


class Tables(NamedTuple):
    """The program's arrays."""

    constants: tuple[Array, ...]
    places: Array
    slots: tuple[Array, ...]
    """For each piece, each entry's place in its block."""
    blocks: tuple[tuple[Blocks, ...], ...]
    origins: Array
    coefficients: Array
    targets: Array
    dense_products: tuple[Array | None, ...]
    """One for each product; None if it is among the triplets."""


class Parts(NamedTuple):
    stored: Array
    """The dense matrix, or else the vector of a `Target`."""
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
    batches: tuple[tuple[int, int], ...] | None
    """The shapes of the indices of the stored blocks; None if the storage is sparse or dense."""
    is_dense: bool
    for_kernel: bool
    whole: bool
    product_totals: tuple[Value | None, ...]
    always_in_doubt: bool

    def __call__(self, graph: Graph, tables: Tables, x: Array) -> Parts:
        layout = self.layout
        expansion = Expansion(graph, layout, tables.constants, x, tables.places)
        hessians = [
            _finite(expansion.compressed_hessian(piece, slots))
            for piece, slots in zip(layout.pieces, tables.slots, strict=True)
        ]
        whole = hessians.pop() if self.whole else None
        weights = hessians.pop()[0] if self.for_kernel else None
        Ws = [
            [_gathered(H, each.entries) for each in own]
            for H, own in zip(hessians, tables.blocks, strict=True)
        ]
        scales = [
            jnp.ones(()) if each is None else _finite(expansion.multipliers[each].reshape(()))
            for each in self.product_totals
        ]
        low_rank = _balanced(*map(_finite, expansion.low_rank())) if layout.totals else None

        scattered = [W for each in Ws[: self.scattered] for W in each]
        terms = flat([*scattered, *scales, jnp.zeros(1)])[tables.origins] * tables.coefficients
        stored = jax.ops.segment_sum(terms, tables.targets, self.stored)
        if self.batches is None:
            tested = [*scattered, *(each.reshape(1, 1, 1) for each in scales)]
        else:  # Their sum is as easy to test, and may be convex where they are not.
            diagonal, blocks = unpacked(jnp, stored, self.batches)
            tested = [diagonal[:, None, None], *blocks]
        tested += [W for each in Ws[self.scattered :] for W in each]
        tested += [] if whole is None else [whole[None]]
        tested += [] if weights is None else [weights[:, None, None]]
        in_doubt = jnp.float64(
            self.always_in_doubt or jnp.any(jnp.array([*map(_in_doubt, tested)]))
        )

        if not self.is_dense:
            return Parts(stored, weights, low_rank, in_doubt)
        n = x.size + layout.variables
        H = jnp.diag(stored) if self.stored == n else stored.reshape(n, n)
        H = _assembled(H if whole is None else H + whole, Ws, scales, tables)
        return Parts(H, weights, low_rank, in_doubt)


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
