"""The JAX backend on several devices: A is spread over them, and all else is whole on each."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gramian_backend import lockstep, placement
from gramian_backend.generic import to_numpy
from gramian_backend.jax_backend import JaxBackend
from gramian_backend.jax_import import jax
from gramian_backend.protocol import Array, Matrix
from gramian_backend.several import Spreading
from gramian_backend.spread_matrix import AXIS, WHOLE, SpreadMatrix
from gramian_backend.tracing import Traced


@dataclass(frozen=True)
class SpreadBackend(JaxBackend, Spreading):
    """Its `device` is the sharding that puts a copy on each device."""

    @classmethod
    def over(cls, devices: Sequence[Any]) -> Self:
        return cls(device=jax.NamedSharding(jax.sharding.Mesh(np.array(devices), AXIS), WHOLE))

    @property
    def mesh(self) -> Any:
        return self.device.mesh

    @property
    def device_count(self) -> int:
        return int(self.mesh.size)

    @property
    def _platform(self) -> str:
        return str(self.mesh.devices[0].platform)

    @property
    def _alone(self) -> bool:
        """Whether this process has all the devices."""
        return bool(self.device.is_fully_addressable)

    @contextmanager
    def active(self) -> Iterator[None]:
        # A mesh that the caller has set would clash with this one.
        with super().active(), jax.set_mesh(None):
            yield

    def asarray(self, data: Any) -> Array:
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(data)):
            return super().asarray(data)
        with jax.enable_x64(True), jax.ensure_compile_time_eval():
            if not (isinstance(data, jax.Array) and data.dtype == np.float64):
                data = np.array(to_numpy(data), dtype=np.float64)
            return placement.whole(data, self.mesh)

    def spread(self, data: Any) -> Matrix:
        if data.shape[0] == 0:
            return self.matrix(np.zeros(data.shape))
        with self.active():
            return SpreadMatrix(placement.by_columns(data, self.mesh), data.shape[1], self.mesh)

    def holds(self, data: Any) -> bool:
        return placement.is_by_columns(data, self.mesh) and data.dtype == np.float64

    def indices(self, mask: Array) -> None:
        return None

    def wrap_traced(self, traced: Traced) -> Traced:
        constants = tuple(placement.whole(each, self.mesh) for each in traced.constants)
        return Traced(traced.program, constants)

    def anywhere(self, flag: bool) -> bool:
        return flag if self._alone else lockstep.anywhere(self.mesh, flag)

    def failing_together(self) -> AbstractContextManager[object]:
        return nullcontext() if self._alone else lockstep.failing_together(self.mesh)

    def interrupted_together(self) -> AbstractContextManager[object]:
        return nullcontext() if self._alone else lockstep.interrupted_together()

    def same_everywhere(self, values: object) -> bool:
        return self._alone or lockstep.same_everywhere(self.mesh, values)
