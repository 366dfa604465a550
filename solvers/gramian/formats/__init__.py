"""Models and solutions in files."""

from gramian.formats.models import read, write

__all__ = ["read", "write"]
