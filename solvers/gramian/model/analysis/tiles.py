"""BᵀWB as a dense matrix, for a B with long rows.

The matrix of X @ W is sparse, but is made of dense tiles: one copy of X for each column of W.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from gramian.model.analysis.affine import HostMatrix
from gramian.model.analysis.coupling import batches, components
from gramian_backend import Array
from gramian_backend.jax_import import jax, jnp


class DenseRows(NamedTuple):
    rows: Array
    """Those of B, block by block."""

    def added(self, H: Array, W: Array) -> Array:
        weighted = jnp.einsum("gab,gbn->gan", W, self.rows)
        return H + jnp.einsum("gam,gan->mn", self.rows, weighted)


class CoupledTiles(NamedTuple):
    """Tile k holds the k-th row of each block, on the columns that those rows touch."""

    tiles: Array
    columns: Array

    def added(self, H: Array, W: Array) -> Array:
        tiles, columns = self.tiles.transpose(1, 0, 2), self.columns.ravel()

        def band(k: Array) -> Array:
            return self.tiles[k].T @ (W[:, k, :, None] * tiles).reshape(len(tiles), -1)

        bands = jax.lax.map(band, jnp.arange(len(self.tiles))).reshape(columns.size, -1)
        return H.at[columns[:, None], columns].add(bands, mode="drop")


class SeparateTiles(NamedTuple):
    """For a diagonal W: tiles that share no column."""

    tiles: Array
    columns: Array
    rows: Array

    def added(self, H: Array, W: Array) -> Array:
        weights = jnp.append(W.ravel(), 0.0)[self.rows]
        grams = jnp.einsum("trc,trd->tcd", self.tiles * weights[:, :, None], self.tiles)
        return H.at[self.columns[:, :, None], self.columns[:, None, :]].add(grams, mode="drop")


Tiling = DenseRows | CoupledTiles | SeparateTiles


def tiled(B: HostMatrix, blocks: Array) -> list[Tiling]:
    """For the blocks of W on these rows of a sparse B. Empty if there are no tiles."""
    (r, n), width = B.shape, blocks.shape[1]
    if width > 1:
        tiles = _cut(B, blocks.T, most=2 * n)
        return [CoupledTiles(*tiles)] if tiles else []
    own = B[blocks[:, 0]]
    entries, r = own.tocoo(), own.shape[0]
    numbers = components(entries.row, r + entries.col, r + n)[:r]
    if np.bincount(numbers).max() > r / 2:
        return []
    return [SeparateTiles(*_cut(own, rows, most=np.inf), rows) for rows in batches(numbers)]  # type: ignore[call-arg]


def dense_rows(B: Array, blocks: Array) -> DenseRows:
    """B may be a tracer. A row of padding meets only zeros in W, so any row will do for it."""
    in_place = blocks.size == len(B) and (blocks.ravel() == np.arange(len(B))).all()
    return DenseRows(
        (B if in_place else B[np.minimum(blocks, len(B) - 1)]).reshape(*blocks.shape, -1)
    )


def _cut(B: HostMatrix, rows: Array, most: float) -> tuple[Array, ...]:
    """Each set of rows as a dense tile, and its columns; nothing if those add up to too many."""
    n = B.shape[1]
    bands = [B[np.minimum(each, B.shape[0] - 1)] for each in rows]
    touched = [np.flatnonzero(np.bincount(each.indices, minlength=n)) for each in bands]
    width = max(map(len, touched))
    if width * len(rows) > most:
        return ()
    tiles, columns = np.zeros((*rows.shape, width)), np.full((len(rows), width), n)
    for k, (band, own) in enumerate(zip(bands, touched, strict=True)):
        narrowed = scipy.sparse.csr_array(
            (band.data, np.searchsorted(own, band.indices), band.indptr), (band.shape[0], width)
        )
        tiles[k], columns[k, : own.size] = narrowed.toarray(), own
    return tiles, columns
