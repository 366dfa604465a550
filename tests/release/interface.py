"""The public interface of whichever Gramian is imported, as plain data."""

import dataclasses
import enum
import inspect
import pkgutil
from pathlib import Path

import typer

from gramian.cli.app import app

STORED = Path(__file__).with_name("stored")
EXAMPLES = Path(__file__).parents[2] / "examples"
RIVER = [str(EXAMPLES / f"river_{part}.tntp") for part in ("net", "trips")]
# Each command, and the stored file that its --output wrote.
OUTPUTS = {
    "solution.json": ["solve", str(STORED / "names.mps")],
    "solution.csv": ["solve", str(STORED / "names.mps")],
    "flows.tntp": ["traffic", *RIVER],
    "flows.csv": ["traffic", *RIVER],
}
# The same for what --json printed.
PRINTED = {"result.json": OUTPUTS["solution.json"], "assignment.json": OUTPUTS["flows.csv"]}


def parameters(function):
    """The kind of each one, and how it is written: `x`, `tol=1e-08`, `**options`."""
    signature = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in signature.parameters.values()]
    return {each.name: [each.kind.name, str(each)] for each in bare}


def members(kind):
    """The public attributes of a class, with the parameters of those that are methods."""
    is_record = dataclasses.is_dataclass(kind)
    fields = [each.name for each in dataclasses.fields(kind)] if is_record else []
    own = [base for base in kind.__mro__ if base.__module__.startswith("gramian")]
    names = {*fields, *(name for base in own for name in vars(base))}
    found = {name: getattr(kind, name, None) for name in sorted(names) if name[0] != "_"}
    return {
        name: parameters(member) if inspect.isfunction(member) else None
        for name, member in found.items()
    }


def describe(name):
    thing = pkgutil.resolve_name(name)
    if not inspect.isclass(thing):
        return {"parameters": parameters(thing)}
    if issubclass(thing, enum.Enum):
        return {"values": {member.name: member.value for member in thing}}
    facts = {"members": members(thing)}
    if issubclass(thing, BaseException):
        facts["caught_as"] = [base.__name__ for base in thing.__mro__]
    elif not getattr(thing, "_is_protocol", False):
        facts["parameters"] = parameters(thing)
    return facts


def commands():
    """For each command, its arguments in order, and how each flag is used."""
    group = typer.main.get_command(app)
    return {
        name: {
            "arguments": [each.name for each in command.params if each.param_type_name != "option"],
            "flags": {
                flag: [each.is_flag, each.default, each.multiple, each.required]
                for each in command.params
                if each.param_type_name == "option"
                for flag in each.opts
            },
        }
        for name, command in {"gramian": group, **group.commands}.items()
    }
