"""The public functions and classes, with their members and parameters."""

import dataclasses
import enum
import inspect

import molgeom as mg

OPERATORS = ("__len__", "__iter__", "__getitem__", "__add__", "__eq__", "__call__")


def public_callables():
    """Functions, constructors and methods, by the names under which users reach them."""
    for name in mg.__all__:
        thing = getattr(mg, name)
        if not (inspect.isclass(thing) and issubclass(thing, enum.Enum)):
            yield name, thing
        for member in members_of(thing) if inspect.isclass(thing) else ():
            if callable(method := getattr(thing, member, None)) and member not in OPERATORS:
                yield f"{name}.{member}", method


def members_of(cls):
    """Fields, properties, methods and operators, but none that a built-in base brings along."""
    own = [base for base in cls.__mro__ if base.__module__.startswith("molgeom")]
    names = {name for base in own for name in vars(base)}
    if dataclasses.is_dataclass(cls):
        names |= {field.name for field in dataclasses.fields(cls)}
    if cls is mg.InputError:
        names |= set(vars(cls("cause")))
    return sorted(name for name in names if name[0] != "_" or name in OPERATORS)


def parameters_of(function):
    found = inspect.signature(function).parameters.values()
    return [p for p in found if p.name != "self" and p.name[0] != "_"]
