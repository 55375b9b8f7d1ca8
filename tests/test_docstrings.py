"""`help()` describes every public parameter, result and field."""

import dataclasses
import enum
import inspect
import re

import pytest

import molgeom as mg
from tests.support.interface import members_of, parameters_of, public_callables

FUNCTIONS = {name: thing for name, thing in public_callables() if not inspect.isclass(thing)}
CLASSES = {name: getattr(mg, name) for name in mg.__all__ if inspect.isclass(getattr(mg, name))}
MAIN_ENTRY_POINTS = (
    "solve",
    "solve_ensemble",
    "fold",
    "diagnose",
    "nearest_edm",
    "complete_edm",
    "run_study",
    "read_structure",
    "read_bounds",
    "read_restraints",
    "write_structure",
    "write_report",
    "Bounds.from_structure",
    "Experiment.measure",
)


def section(thing, title):
    """The indented lines under a heading such as `Args:`."""
    found = re.search(rf"^{title}:\n((?: {{4}}.*\n?)+)", inspect.getdoc(thing) or "", re.MULTILINE)
    return found[1] if found else ""


def described(thing, title):
    return re.findall(r"^ {4}\**(\w+): \S", section(thing, title), re.MULTILINE)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_parameters_and_result(name):
    function = FUNCTIONS[name]
    assert inspect.getdoc(function)
    assert described(function, "Args") == [p.name for p in parameters_of(function)]
    if inspect.signature(function).return_annotation not in (None, "None"):
        assert section(function, "Returns").strip()


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_fields(name):
    cls = CLASSES[name]
    if issubclass(cls, enum.Enum):
        fields = list(cls.__members__)
    else:
        fields = [
            p.name for p in parameters_of(cls) if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD)
        ]
        if dataclasses.is_dataclass(cls):
            fields += [field.name for field in dataclasses.fields(cls) if field.name[0] != "_"]
    assert set(fields) <= {*described(cls, "Attributes"), *described(cls, "Args")}
    for member in set(members_of(cls)) - set(fields):
        found = inspect.getattr_static(cls, member, None)
        if inspect.isdatadescriptor(found) or hasattr(found, "attrname"):
            assert found.__doc__, f"{name}.{member} has no docstring"


@pytest.mark.parametrize("name", MAIN_ENTRY_POINTS)
def test_a_main_entry_point_has_an_example(name):
    assert ">>> " in FUNCTIONS[name].__doc__
