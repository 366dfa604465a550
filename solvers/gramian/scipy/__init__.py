"""SciPy's calling conventions. They translate a call and its result; `gramian.solve` solves."""

from gramian.scipy.linear import linprog
from gramian.scipy.nonlinear import minimize, scipy_method

__all__ = ["linprog", "minimize", "scipy_method"]
