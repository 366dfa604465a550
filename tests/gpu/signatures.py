"""Print, as JSON, the parameters of some names in whichever CuPy is on the path.

A name that is missing is left out. One that has no signature to read gets null.
"""

import ast
import importlib.util
import inspect
import json
import pkgutil
import re
import sys
from pathlib import Path


def describe(name):
    try:
        thing = pkgutil.resolve_name(name)
    except ImportError:
        thing = _from_source(*name.split(":"))
    if hasattr(thing, "nin"):
        return [[f"x{k}", "POSITIONAL_ONLY", None] for k in range(thing.nin)]
    if not callable(thing) or name.endswith((":ndarray", "__")) or _is_numpys(thing):
        return None
    try:
        signature = inspect.signature(thing)
    except ValueError:
        signature = inspect.signature(_from_docstring(thing))
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in signature.parameters.values()
        if each.name != "self"
    ]


def _is_numpys(thing):
    return thing is getattr(sys.modules["numpy"], thing.__name__, None)


def _from_source(module, name):
    """The function's bare signature, from a module that needs the CUDA libraries to import."""
    spec = importlib.util.find_spec(module)
    origin = Path(spec.origin)
    for node in ast.parse(origin.read_text(encoding="utf-8")).body:
        if isinstance(node, ast.FunctionDef) and node.name == name:
            return _stub(ast.unparse(node.args))
        if isinstance(node, ast.ImportFrom) and name in (each.name for each in node.names):
            inner = origin.with_name(node.module.rpartition(".")[2] + ".py")
            functions = ast.parse(inner.read_text(encoding="utf-8")).body
            return next(
                _stub(ast.unparse(each.args))
                for each in functions
                if getattr(each, "name", None) == name
            )
    raise AttributeError(name)


def _from_docstring(thing):
    """Cython writes the signature on the first line, with C types before some of the names."""
    parameters = re.match(r"[\w.]+\((.*)\)", thing.__doc__)[1]
    return _stub(re.sub(r"\w+ (?=\w)", "", parameters))


def _stub(parameters):
    scope = {}
    exec(f"from __future__ import annotations\ndef stub({parameters}): ...", scope)
    return scope["stub"]


if __name__ == "__main__":
    found = {}
    for name in sys.argv[1:]:
        try:
            found[name] = describe(name)
        except AttributeError:
            continue
    print(json.dumps(found))
