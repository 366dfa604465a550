"""Bringing arrays onto a mesh of devices, with never more of a matrix in one place than a block."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse

from gramian_backend.generic import to_numpy
from gramian_backend.jax_import import jax, jnp
from gramian_backend.protocol import Array
from gramian_backend.several import devices_under
from gramian_backend.spread_matrix import AXIS, BY_COLUMNS, WHOLE, block_width


def whole(data: Any, mesh: Any) -> Array:
    """An array with a copy on each device."""
    sharding = jax.NamedSharding(mesh, WHOLE)
    if isinstance(data, jax.Array) and data.sharding == sharding:
        return data
    # `device_put` would first send the array between the processes, to compare their copies.
    values = np.asarray(to_numpy(data))
    return jax.make_array_from_callback(values.shape, sharding, lambda _: values)


def by_columns(data: Any, mesh: Any) -> Array:
    """A matrix in float64 and in blocks of columns, padded with zeros to one width.

    Asked to change a layout by itself, XLA may gather the matrix. So blocks are made one by one.
    """
    rows, width = data.shape[0], block_width(data.shape[1], mesh.size)
    if is_by_columns(data, mesh):
        blocks = [shard.data.astype(np.float64) for shard in data.addressable_shards]
    else:
        blocks = list(_blocks(data, mesh, width))
    sharding = jax.NamedSharding(mesh, BY_COLUMNS)
    return jax.make_array_from_single_device_arrays((rows, width * mesh.size), sharding, blocks)


def is_by_columns(data: Any, mesh: Any) -> bool:
    """Whether each device has its block already."""
    sharding = jax.NamedSharding(mesh, BY_COLUMNS)
    return bool(devices_under(data)) and data.sharding.is_equivalent_to(sharding, 2)


def _blocks(data: Any, mesh: Any, width: int) -> Iterator[Array]:
    """Those of this process's devices."""
    scattered = isinstance(data, jax.Array) and not data.is_fully_addressable
    for place, device in enumerate(mesh.devices.flat):
        own = device in mesh.local_devices
        if scattered:
            block = _sum_over_processes(_cut(data, place * width, width), mesh)
        elif own:
            block = _cut(data, place * width, width)
        if own:
            # Without the wait, the host would queue up all the blocks.
            yield jax.device_put(block, device).block_until_ready()


def _cut(data: Any, first: int, width: int) -> Any:
    """These columns on the host, with zeros beyond the last and for what other processes hold."""
    block, n = np.zeros((data.shape[0], width)), data.shape[1]
    tiles = [(slice(None), slice(None), data)]
    if isinstance(data, jax.Array):
        shards = data.addressable_shards
        tiles = [(*shard.index, shard.data) for shard in shards if shard.replica_id == 0]
    for rows, columns, tile in tiles:
        low, high, _ = columns.indices(n)
        start, stop = max(low, first), min(high, first + width)
        if start < stop:
            part = tile[:, start - low : stop - low]
            dense = part.toarray() if scipy.sparse.issparse(part) else to_numpy(part)
            block[rows, start - first : stop - first] = dense
    return block


def _sum_over_processes(block: Any, mesh: Any) -> Any:
    """It is exact, since only one process has anything but zero for each entry."""
    first, *others = mesh.local_devices
    terms = [jax.device_put(block[None], first)]
    terms += [jnp.zeros_like(terms[0], device=device) for device in others]
    shape, sharding = (mesh.size, *block.shape), jax.NamedSharding(mesh, jax.P(AXIS))
    return np.asarray(jax.make_array_from_single_device_arrays(shape, sharding, terms).sum(axis=0))
