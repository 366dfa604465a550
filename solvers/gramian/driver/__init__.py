"""What runs every method: the monitor, the loops on the host and in a trace, and the verdict."""

from gramian.driver.loop import (
    Halt,
    Lookout,
    Method,
    Observer,
    OuterMethod,
    Subproblems,
    advance,
    begin,
    drive,
    verified,
    watching_the_clock,
)
from gramian.driver.monitor import Stop
from gramian.driver.protocol import InnerMethod, Report, Start
from gramian.driver.run import CUT_SHORT, Iterate, Limits, Run
from gramian.driver.watch import Clues

__all__ = [
    "CUT_SHORT",
    "Clues",
    "Halt",
    "InnerMethod",
    "Iterate",
    "Limits",
    "Lookout",
    "Method",
    "Observer",
    "OuterMethod",
    "Report",
    "Run",
    "Start",
    "Stop",
    "Subproblems",
    "advance",
    "begin",
    "drive",
    "verified",
    "watching_the_clock",
]
