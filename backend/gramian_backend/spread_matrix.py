"""A matrix with a block of its columns on each of several JAX devices.

Every operation is a `shard_map`, so what crosses between devices is written here and not left to
the compiler. Vectors are whole on every device. JAX needs blocks of one width, so the last ones end
in columns of zeros, which each product drops again: no other code ever meets them.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, ClassVar, Self

from gramian_backend.jax_backend import JaxBackend, XlaMatrix
from gramian_backend.jax_import import jax, jnp
from gramian_backend.protocol import Array
from gramian_backend.several import Spread
from gramian_backend.trees import static, tree

AXIS = "columns"
WHOLE, BY_COLUMNS = jax.P(), jax.P(None, AXIS)

# A block is an ordinary matrix to the device that holds it.
_LOCAL = JaxBackend()


def block_width(columns: int, devices: int) -> int:
    return -(-columns // devices)


@tree
class SpreadMatrix(Spread):
    """A `Matrix` whose array is sharded by columns, and padded beyond the first `columns`."""

    blocks: Array
    columns: int = static()
    mesh: Any = static()

    is_sparse: ClassVar[bool] = False

    @property
    def shape(self) -> tuple[int, int]:
        return self.blocks.shape[0], self.columns

    @property
    def data(self) -> Any:
        raise TypeError("A matrix that is spread over devices is never gathered.")

    def dense(self) -> Array:
        return self.data

    def matvec(self, x: Array) -> Array:
        return _on_each(_matvec, WHOLE, self, x)

    def rmatvec(self, y: Array) -> Array:
        return _on_each(_rmatvec, WHOLE, self, y)

    def gram(
        self,
        weights: Array,
        out: Array | None = None,
        among: Array | None = None,
        *,
        single: bool = False,
    ) -> Array:
        if among is not None:  # To pick columns would unbalance the blocks.
            weights = jnp.zeros_like(weights).at[among].set(weights[among])
        return _on_each(_gram, WHOLE, self, weights, fixed=(single,))

    def counts(self) -> tuple[Array, Array]:
        in_rows, in_columns = _on_each(_counts, WHOLE, self)
        return in_rows, in_columns

    def transposed(self) -> Self:
        """Aᵀ, spread by its own columns. The devices trade tiles, and none sees more than that."""
        blocks = _on_each(_transposed, BY_COLUMNS, self)
        return replace(self, blocks=blocks, columns=self.shape[0])

    def scaled(self, rows: Array, columns: Array) -> Self:
        return replace(self, blocks=_on_each(_scaled, BY_COLUMNS, self, rows, columns))

    def pooled(self, weights: Array, segments: Array, count: int) -> Self:
        blocks = _on_each(_pooled, BY_COLUMNS, self, weights, segments, fixed=(count,))
        return replace(self, blocks=blocks)

    def absolute(self) -> Self:
        return replace(self, blocks=_on_each(_absolute, BY_COLUMNS, self))

    def mapped(self, function: Callable[[Array], Array]) -> Self:
        return replace(self, blocks=_on_each(_mapped, BY_COLUMNS, self, fixed=(function,)))

    def row_maxima(self) -> Array:
        return _on_each(_row_maxima, WHOLE, self)

    def with_row(self, row: Array) -> Self:
        return replace(self, blocks=_on_each(_with_row, BY_COLUMNS, self, row))

    def with_column(self, column: Array) -> Self:
        # One more column can shift every block's edges, and trading tiles is what moves them.
        return self.transposed().with_row(column).transposed()


@tree
class _Block:
    """One device's view of the matrix."""

    matrix: XlaMatrix
    columns: int = static()

    def share(self, vector: Array) -> Array:
        """The entries that belong to this device's columns."""
        width = self.matrix.shape[1]
        padded = jnp.pad(vector, (0, width * jax.lax.axis_size(AXIS) - self.columns))
        return jax.lax.dynamic_slice_in_dim(padded, width * jax.lax.axis_index(AXIS), width)

    def joined(self, share: Array) -> Array:
        """The whole vector, from every device's share."""
        return jax.lax.all_gather(share, AXIS, tiled=True)[: self.columns]


@partial(jax.jit, static_argnames=("kernel", "layout", "fixed"))
def _on_each(
    kernel: Callable[..., Any],
    layout: Any,
    A: SpreadMatrix,
    *vectors: Array,
    fixed: tuple[Any, ...] = (),
) -> Any:
    """Run kernel(block, *vectors, *fixed) on every device. Its results have this layout."""

    def local(block: Array, *whole: Array) -> Any:
        return kernel(_Block(XlaMatrix(_LOCAL, block), A.columns), *whole, *fixed)

    layouts = (BY_COLUMNS, *(WHOLE for _ in vectors))
    # JAX's check takes the result of `all_gather` to differ between devices.
    each = jax.shard_map(local, mesh=A.mesh, in_specs=layouts, out_specs=layout, check_vma=False)
    return each(A.blocks, *vectors)


def _matvec(block: _Block, x: Array) -> Array:
    return jax.lax.psum(block.matrix.matvec(block.share(x)), AXIS)


def _rmatvec(block: _Block, y: Array) -> Array:
    return block.joined(block.matrix.rmatvec(y))


def _gram(block: _Block, weights: Array, single: bool) -> Array:
    return jax.lax.psum(block.matrix.gram(block.share(weights), single=single), AXIS)


def _counts(block: _Block) -> tuple[Array, Array]:
    in_rows, in_columns = block.matrix.counts()
    return jax.lax.psum(in_rows, AXIS), block.joined(in_columns)


def _transposed(block: _Block) -> Array:
    rows, devices = block.matrix.shape[0], jax.lax.axis_size(AXIS)
    padded = jnp.pad(block.matrix.data, ((0, block_width(rows, devices) * devices - rows), (0, 0)))
    band = jax.lax.all_to_all(padded, AXIS, split_axis=0, concat_axis=1, tiled=True)
    return band[:, : block.columns].T


def _scaled(block: _Block, rows: Array, columns: Array) -> Array:
    return block.matrix.scaled(rows, block.share(columns)).data


def _pooled(block: _Block, weights: Array, segments: Array, count: int) -> Array:
    return block.matrix.pooled(weights, segments, count).data


def _absolute(block: _Block) -> Array:
    return block.matrix.absolute().data


def _mapped(block: _Block, function: Callable[[Array], Array]) -> Array:
    return block.matrix.mapped(function).data


def _row_maxima(block: _Block) -> Array:
    return jax.lax.pmax(block.matrix.data.max(axis=1), AXIS)


def _with_row(block: _Block, row: Array) -> Array:
    return jnp.concat([block.matrix.data, block.share(row)[None, :]])
