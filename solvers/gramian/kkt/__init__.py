"""The KKT system follows the structure of the problem. `protocol` states its contract."""

from gramian.kkt.analysis import analyse, finest_level
from gramian.kkt.protocol import Factor, KKTSystem, Level, Precision, SelfFactoring
from gramian.kkt.refinement import Refined

__all__ = [
    "Factor",
    "KKTSystem",
    "Level",
    "Precision",
    "Refined",
    "SelfFactoring",
    "analyse",
    "finest_level",
]
