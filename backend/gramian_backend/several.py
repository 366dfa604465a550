"""What the solver needs to know of several devices and processes, without importing JAX."""

from abc import ABC, abstractmethod
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Self

from gramian_backend.protocol import Array, Backend, Matrix


class Spread(ABC):
    """A `Matrix` that no device holds whole. It has no `data`, and is known by its products."""

    @abstractmethod
    def row_maxima(self) -> Array: ...

    @abstractmethod
    def with_row(self, row: Array) -> Self: ...

    @abstractmethod
    def with_column(self, column: Array) -> Self: ...


class Spreading(ABC):
    """A `Backend` on several devices, which may belong to several processes.

    All processes run the same host code and join in the same sums, so one that took another branch
    would leave the rest waiting for ever. What a process knows alone goes through `anywhere`.
    """

    @property
    @abstractmethod
    def device_count(self) -> int: ...

    @abstractmethod
    def spread(self, data: Any) -> Matrix:
        """A matrix with a share of its columns on each device. `matrix` puts all on each."""

    @abstractmethod
    def holds(self, data: Any) -> bool:
        """Whether `spread` can use this array without a copy."""

    @abstractmethod
    def anywhere(self, flag: bool) -> bool: ...

    @abstractmethod
    def failing_together(self) -> AbstractContextManager[object]: ...

    @abstractmethod
    def interrupted_together(self) -> AbstractContextManager[object]: ...

    @abstractmethod
    def same_everywhere(self, values: object) -> bool:
        """Whether every process holds the same numbers in this tree, a spread matrix aside."""


def device_count(backend: Backend | None) -> int:
    return backend.device_count if isinstance(backend, Spreading) else 1


def devices_under(data: Any) -> list[Any]:
    """The devices of an array's mesh, in order; none if it has no mesh."""
    mesh = getattr(getattr(data, "sharding", None), "mesh", None)
    return [] if mesh is None else list(mesh.devices.flat)


def anywhere(backend: Backend | None, flag: bool) -> bool:
    """Whether the flag is set in any process. Every process must ask at the same point."""
    return backend.anywhere(flag) if isinstance(backend, Spreading) else flag


def failing_together(backend: Backend) -> AbstractContextManager[object]:
    """For host code that may raise in one process alone: then it raises in all of them."""
    return backend.failing_together() if isinstance(backend, Spreading) else nullcontext()


def interrupted_together(backend: Backend) -> AbstractContextManager[object]:
    """Within this, Ctrl-C in any process is raised in all of them, at the next `anywhere`."""
    return backend.interrupted_together() if isinstance(backend, Spreading) else nullcontext()
