"""Finding out why a method did not converge: a conflict, a ray, a NaN or a lack of convexity."""

from gramian.diagnose.certificates import Diagnosis, Inquiry
from gramian.diagnose.curvature import hides_descent, probe_convexity, solve_convexified
from gramian.diagnose.undefined import undefined_near

__all__ = [
    "Diagnosis",
    "Inquiry",
    "hides_descent",
    "probe_convexity",
    "solve_convexified",
    "undefined_near",
]
