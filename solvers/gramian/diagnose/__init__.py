"""Finding out why a method did not converge: a conflict, a ray, a NaN or a lack of convexity."""

from gramian.diagnose.certificates import Diagnosis, at_hand, diagnose
from gramian.diagnose.curvature import fails_convexity_probe, hides_descent, solve_convexified
from gramian.diagnose.undefined import undefined_near

__all__ = [
    "Diagnosis",
    "at_hand",
    "diagnose",
    "fails_convexity_probe",
    "hides_descent",
    "solve_convexified",
    "undefined_near",
]
