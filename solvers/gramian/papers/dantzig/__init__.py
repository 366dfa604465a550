"""Dantzig's generalized programming: two masters, their pricing, and the bounds of a cycle."""

from gramian.papers.dantzig.method import Dantzig

__all__ = ["Dantzig"]
