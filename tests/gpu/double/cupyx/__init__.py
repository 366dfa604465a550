"""The double of CuPy's extensions."""

from contextlib import contextmanager

from cupy._machine import machine

__all__ = ["errstate"]


@contextmanager
def errstate(*, linalg=None):
    earlier, machine.linalg_errors = machine.linalg_errors, linalg or machine.linalg_errors
    try:
        yield
    finally:
        machine.linalg_errors = earlier
