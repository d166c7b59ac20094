"""The public interface of whichever ``pta_surrogate`` is imported, as plain data.

The release described itself with this module, and the tests describe today's code with it.
"""

import dataclasses
import enum
import inspect
import typing
from importlib import import_module

import typer

PACKAGES = (
    "pta_surrogate",
    "pta_surrogate.bridges",
    "pta_surrogate.chains",
    "pta_surrogate.evidence",
    "pta_surrogate.report.figures",
    "pta_surrogate.spectra",
    "pta_surrogate.surrogate",
    "pta_surrogate.timing",
    "pta_surrogate.validation",
)
OPERATORS = ("__call__", "__add__", "__radd__", "__getitem__", "__iter__", "__len__")


def describe_names():
    """Return each exported name, and each public member of a class, under its dotted name."""
    described = {}
    for package in map(import_module, PACKAGES):
        for name in package.__all__:
            dotted = f"{package.__name__}.{name}"
            exported = getattr(package, name)
            described[dotted] = describe_object(exported)
            if inspect.isclass(exported):
                for member, description in describe_members(exported).items():
                    described[f"{dotted}.{member}"] = description

    for name, model in import_module("pta_surrogate").CATALOGUE.items():
        priors = {parameter: str(prior) for parameter, prior in model.priors.items()}
        described[f"pta_surrogate.CATALOGUE[{name}]"] = {"kind": "model", "priors": priors}
    return described


def describe_object(exported):
    if inspect.isclass(exported) and issubclass(exported, BaseException):
        return {"kind": "exception", "bases": [base.__name__ for base in exported.__mro__]}
    if inspect.isclass(exported):
        return {"kind": "class", "arguments": describe_arguments(exported)}
    if inspect.isroutine(exported):
        return {"kind": "function", "arguments": describe_arguments(exported)}
    return {"kind": "value"}


def describe_members(kind):
    """Return the methods and attributes that the package itself gives a class."""
    names = []
    for base in kind.__mro__:
        if base.__module__.startswith("pta_surrogate"):
            names += [*vars(base), *inspect.get_annotations(base)]
    fields = []
    if dataclasses.is_dataclass(kind):
        fields = [field.name for field in dataclasses.fields(kind)]

    described = {}
    for name in sorted(set(names)):
        if name.startswith("_") and name not in OPERATORS:
            continue
        member = inspect.getattr_static(kind, name, None)
        if isinstance(member, classmethod | staticmethod):
            arguments = describe_arguments(getattr(kind, name))
            described[name] = {"kind": "class method", "arguments": arguments}
        elif name not in fields and callable(member):
            arguments = describe_arguments(getattr(kind, name))
            described[name] = {"kind": "method", "arguments": arguments[1:]}
        else:
            described[name] = {"kind": "attribute"}
    return described


def describe_arguments(function):
    described = []
    for parameter in inspect.signature(function).parameters.values():
        argument = {"name": parameter.name, "kind": parameter.kind.name}
        if inspect.isfunction(parameter.default):
            argument["default"] = "a function"  # its repr holds an address
        elif parameter.default is not parameter.empty:
            argument["default"] = repr(parameter.default)
        described.append(argument)
    return described


def describe_commands():
    """Return each command, each of its flags and each positional argument, as they are typed."""
    root = typer.main.get_command(import_module("pta_surrogate.cli").app)
    commands = {"pta-surrogate": root}
    for name, command in root.commands.items():
        commands[f"pta-surrogate {name}"] = command

    described = {}
    for name, command in commands.items():
        described[name] = {}
        positional = [p for p in command.params if p.param_type_name == "argument"]
        for position, parameter in enumerate(positional, start=1):
            described[f"{name} ARGUMENT{position}"] = describe_parameter(command, parameter)
        for parameter in command.params:
            if parameter.param_type_name == "option":
                for flag in [*parameter.opts, *parameter.secondary_opts]:
                    described[f"{name} {flag}"] = describe_parameter(command, parameter)
    return described


def describe_parameter(command, parameter):
    annotation = typing.get_type_hints(inspect.unwrap(command.callback))[parameter.name]
    is_flag = getattr(parameter, "is_flag", False)
    return {
        "values": 0 if is_flag else parameter.nargs,
        "repeats": parameter.multiple,
        "required": parameter.required,
        "default": repr(parameter.default),
        "choices": choices_of(annotation),
    }


def choices_of(annotation):
    """Return the words that a flag is limited to; none if it takes any value."""
    for kind in (annotation, *typing.get_args(annotation)):
        if isinstance(kind, enum.EnumType):
            return [choice.value for choice in kind]
    return []
