"""What can go wrong below the solver."""


class BackendUnavailable(RuntimeError):
    """The backend cannot run on this machine. The message gives the remedy."""
