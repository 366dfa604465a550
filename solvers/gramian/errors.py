"""The errors that a caller can act on."""

import os


class InputError(ValueError):
    """Bad data or a bad argument. The message names the argument and the entry."""


class FormatError(InputError):
    """A file that cannot be read as a model.

    Attributes
    ----------
    cause : str
        What is wrong, and what to do about it.
    path : str
        The file.
    line : int or None
        The line, counted from 1, if one is to blame.
    """

    def __init__(self, cause: str, path: str | os.PathLike[str], line: int | None = None) -> None:
        super().__init__(cause, os.fspath(path), line)
        self.cause, self.path, self.line = cause, os.fspath(path), line

    def __str__(self) -> str:
        place = self.path if self.line is None else f"{self.path}, line {self.line}"
        return f"{place}: {self.cause}"
