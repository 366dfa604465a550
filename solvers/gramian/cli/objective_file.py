"""`--objective FILE.py:NAME`: an objective from the user's own Python file."""

import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Self

from gramian.errors import InputError
from gramian.inputs import quoted
from gramian.objectives import Objective, as_objective
from gramian.problem import Problem
from gramian_backend import BackendUnavailable
from gramian_backend.jax_room import require_room_for_jax

# Not the file's own name, which may be that of a module in use, and not __main__.
MODULE_NAME = "_gramian_objective_file"


@dataclass(frozen=True)
class ObjectiveFile:
    path: str
    name: str

    @classmethod
    def parse(cls, text: str) -> Self:
        path, _, name = text.rpartition(":")
        if not path or not name.isidentifier():
            raise InputError(
                f"--objective: expected FILE.py:NAME, such as cost.py:total, got {quoted(text)}."
            )
        return cls(path, name)

    def __str__(self) -> str:
        return f"{self.path}:{self.name}"

    @property
    def folder(self) -> Path:
        return Path(self.path).resolve().parent

    @contextmanager
    def loaded(self) -> Iterator[Objective]:
        """Run the file. Solve inside the block: the function may import more when it is called."""
        source = self._read()
        with _module_in(self.folder) as module, _jax_in_float64(), _RoomForJax():
            self._run(source, module)
            yield self._pick(module)

    def replace_objective(self, model: Problem, objective: Objective) -> Problem:
        """The problem of minimising the objective under the model's constraints."""
        try:
            return Problem(
                objective,
                model.A,
                row_bounds=model.row_bounds,
                bounds=model.bounds,
                row_names=model.row_names,
                column_names=model.column_names,
            )
        except InputError as error:
            raise InputError(f"{self} does not fit the model: {error}") from None

    def _read(self) -> bytes:
        try:
            return Path(self.path).read_bytes()
        except OSError as error:
            raise InputError(
                f"Cannot read {self.path}: {error.strerror}. Check the path given to --objective."
            ) from None

    def _run(self, source: bytes, module: ModuleType) -> None:
        module.__file__ = str(Path(self.path).absolute())
        try:
            exec(compile(source, module.__file__, "exec"), vars(module))
        except SystemExit as error:
            raise InputError(
                f"{self._place(error)}: the file exits when it is imported. "
                'Put that code under if __name__ == "__main__".'
            ) from None
        except (MemoryError, BackendUnavailable):
            raise
        except Exception as error:
            text = error.msg if isinstance(error, SyntaxError) else str(error)
            cause = ": ".join(filter(None, (type(error).__name__, text.strip().rstrip("."))))
            raise InputError(
                f"{self._place(error)}: {cause}. The objective file must import without error."
            ) from None

    def _place(self, error: BaseException) -> str:
        """The innermost line of the file or its siblings that led to the error."""
        steps = [(step.filename, step.lineno) for step in traceback.extract_tb(error.__traceback__)]
        if isinstance(error, SyntaxError) and error.filename:
            steps.append((error.filename, error.lineno))
        for filename, line in reversed(steps):
            file = Path(filename)
            if line and file.is_absolute() and file.resolve().parent == self.folder:
                return f"{Path(self.path).with_name(file.name)}, line {line}"
        return self.path

    def _pick(self, module: ModuleType) -> Objective:
        if not hasattr(module, self.name):
            choices = [name for name, value in vars(module).items() if _is_candidate(name, value)]
            remedy = (
                f"It has: {', '.join(choices)}." if choices else "Define it as a function of x."
            )
            raise InputError(f"{self.path} does not define {self.name}. {remedy}")
        found = getattr(module, self.name)
        try:
            return as_objective(found)
        except InputError as error:
            raise InputError(
                f"{self} is of type {type(found).__name__}. Name a function of x, a Gramian "
                "objective, or a vector of finite costs."
            ) from error


def _is_candidate(name: str, value: object) -> bool:
    own_function = isinstance(value, FunctionType) and value.__module__ == MODULE_NAME
    return not name.startswith("_") and (own_function or isinstance(value, Objective))


@contextmanager
def _module_in(folder: Path) -> Iterator[ModuleType]:
    """An empty module that can import the files in a folder, as a script there could."""
    module = sys.modules[MODULE_NAME] = ModuleType(MODULE_NAME)
    search_path = sys.path
    sys.path = [str(folder), *search_path]
    try:
        yield module
    finally:
        sys.path = search_path
        del sys.modules[MODULE_NAME]


class _RoomForJax:
    """Within this, a file that imports JAX is stopped if JAX would abort for want of memory."""

    def find_spec(self, name: str, *_: object, **__: object) -> None:
        if name == "jax":
            require_room_for_jax()

    def __enter__(self) -> None:
        sys.meta_path.insert(0, self)

    def __exit__(self, *_: object) -> None:
        sys.meta_path.remove(self)


@contextmanager
def _jax_in_float64() -> Iterator[None]:
    """JAX's 64-bit mode, without loading JAX for a file that does not use it."""
    if jax := sys.modules.get("jax"):
        with jax.enable_x64(True):
            yield
        return
    # JAX reads both when the file imports it. The first is as in `gramian_backend.jax_import`.
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    before = os.environ.get("JAX_ENABLE_X64", "0")
    os.environ["JAX_ENABLE_X64"] = "1"
    try:
        yield
    finally:
        os.environ["JAX_ENABLE_X64"] = before
        if jax := sys.modules.get("jax"):
            jax.config.update("jax_enable_x64", False)
