"""A deadline that long kernels can see, so that a time limit need not wait for their end."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_DEADLINE = ContextVar("deadline", default=math.inf)


class OutOfTime(BaseException):
    """Like Ctrl-C it is no fault, so no handler of faults may take it for one."""


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Within this, `check` raises from that moment on the clock of `time.perf_counter`."""
    token = _DEADLINE.set(deadline)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def allows(seconds: float) -> bool:
    """Whether work that takes so long would end in time."""
    deadline = _DEADLINE.get()
    return deadline == math.inf or time.perf_counter() + seconds < deadline


def check(seconds: float = 0.0) -> None:
    """Raise OutOfTime unless so much time is left."""
    if not allows(seconds):
        raise OutOfTime
