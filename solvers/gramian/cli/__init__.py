"""The `gramian` command."""

import atexit
import os

from gramian.cli.app import app
from gramian.cli.streams import STDERR, STDOUT, prepare_streams

__all__ = ["main"]


def main() -> None:
    """Run the command in `sys.argv`, and end the process with its exit code."""
    prepare_streams()
    try:
        app(prog_name="gramian")
    finally:
        # An objective file can still print at exit, from a handler or from C's buffers. Handlers
        # run last to first, so this one precedes them all.
        atexit.register(os.dup2, STDERR, STDOUT)
