"""The one loop that runs every method: limits, history, the best point, callbacks and Ctrl-C."""

from gramian.driver.loop import (
    Halt,
    Method,
    Observer,
    OuterMethod,
    Subproblems,
    advance,
    begin,
    drive,
    verified,
)
from gramian.driver.protocol import InnerMethod, Report, Start
from gramian.driver.run import CUT_SHORT, Iterate, Limits, Run, Stop

__all__ = [
    "CUT_SHORT",
    "Halt",
    "InnerMethod",
    "Iterate",
    "Limits",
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
]
