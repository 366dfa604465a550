"""Gramian as a solver for CVXPY's linear and quadratic programs."""

from gramian.cvxpy.solver import Gramian

__all__ = ["Gramian"]
