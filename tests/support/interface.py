"""The public interface as plain statements, so that two releases can be compared as sets.

To freeze a release, run this file with that release installed and save what it prints as
`tests/stored/interface-<version>.json`.
"""

import dataclasses
import enum
import inspect
import json
import tempfile
from pathlib import Path

import typer.main

import molgeom as mg
from molgeom.cli.app import app
from tests.support.commands import run
from tests.support.molecules import DATA

OPERATORS = ("__len__", "__iter__", "__getitem__", "__add__", "__eq__", "__call__")

# Between them, these reach every branch that adds a key to the JSON. Later ones read the files
# that earlier ones write.
COMMAND_LINES = (
    "rebuild in.pdb -o out.pdb",
    "rebuild in.pdb --cutoff 2",
    "rebuild in.pdb --models 2",
    "rebuild in.pdb --method position",
    "rebuild in.pdb --method strain",
    "rebuild absent.pdb",
    "distances in.pdb -o table.csv",
    "distances in.pdb --cutoff 2 -o bonds.csv",
    "distances in.pdb -o noes.nef",
    "solve table.csv --reference part.pdb --robust",
    "check bonds.csv",
    "check noes.nef",
    "compare in.pdb out.pdb",
    "nearest matrix.csv",
    "fold noes.nef --models 2 --pool 2 --reference in.pdb -o fold.pdb",
    "check far.upl --structure fold.pdb",
    "study study.toml -o results",
)


# Users get these from molgeom and never make them, so their constructors are no promise.
RESULTS = ("Solution", "Fold")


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


def required_parameters():
    return {
        name: [p.name for p in parameters_of(function) if p.default is p.empty]
        for name, function in public_callables()
    }


def python_statements():
    for name in mg.__all__:
        yield f"{name} exists"
        if inspect.isclass(cls := getattr(mg, name)):
            yield from (f"{name} has {member}" for member in members_of(cls))
            for base in (ValueError, tuple, str, mg.ConvexSet):
                if base in cls.__mro__[1:]:
                    yield f"{name} is a {base.__name__}"
            if issubclass(cls, enum.Enum):
                yield from (f"{name}.{one.name} is {one.value!r}" for one in cls)
    for name, function in public_callables():
        for place, parameter in enumerate(parameters_of(function)):
            if parameter.kind is not parameter.POSITIONAL_ONLY:
                yield f"{name} takes {parameter.name}"
            if parameter.kind is not parameter.KEYWORD_ONLY:
                yield f"{name} takes {parameter.name} in place {place}"
            if parameter.default is not parameter.empty:
                yield f"{name} takes {parameter.name}={parameter.default!r} by default"


def flag_statements():
    program = typer.main.get_command(app)
    for name, command in {"molgeom": program, **program.commands}.items():
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        for place, argument in enumerate(arguments):
            yield f"{name} takes {'several' if argument.nargs < 0 else 'one'} in place {place}"
        for option in (p for p in command.params if p not in arguments):
            for flag in option.opts + option.secondary_opts:
                yield f"{name} takes {flag}" + ("" if option.is_flag else " with a value")
                if not option.required:
                    yield f"{name} has {flag} at {option.default!r} by default"


def json_statements(folder):
    """Runs every command on a small peptide, in that folder."""
    protease = mg.read_structure(DATA / "1hpv.pdb", chains="A")
    peptide = protease[protease.atoms.residue_number < 5]
    mg.write_structure(peptide, folder / "in.pdb")
    mg.write_structure(peptide[:12], folder / "part.pdb")
    (folder / "matrix.csv").write_text("0,1,3\n1,0,1\n3,1,0\n")
    (folder / "far.upl").write_text("1 PRO CA 4 THR CA 1.0\n")
    (folder / "study.toml").write_text('structures = "in.pdb"\n')
    for line in COMMAND_LINES:
        words = [folder / w if "." in w or w == "results" else w for w in line.split()]
        for key in _keys(json.loads(run(*words, "--json").stdout)):
            yield f"{line} prints {key}"


def _keys(value, prefix=""):
    if isinstance(value, dict):
        for key, inner in value.items():
            yield prefix + key
            yield from _keys(inner, f"{prefix}{key}.")
    elif isinstance(value, list):
        for inner in value:
            yield from _keys(inner, prefix)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        frozen = {
            "python": sorted(set(python_statements())),
            "required": required_parameters(),
            "flags": sorted(set(flag_statements())),
            "json": sorted(set(json_statements(Path(scratch)))),
        }
    print(json.dumps(frozen, indent=1))
