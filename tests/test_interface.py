"""A program that follows the manual of the last release keeps working."""

import inspect
import json
import tomllib
from operator import attrgetter

import pytest
import typer.main

import molgeom as mg
from molgeom.cli.app import app
from tests.support.commands import run
from tests.support.interface import members_of
from tests.support.molecules import ROOT

SHOWN = tomllib.loads((ROOT / "tests/last_manual.toml").read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", SHOWN["calls"])
def test_calls(name):
    in_order, _, by_name = (part.split() for part in SHOWN["calls"][name].partition("*"))
    signature = inspect.signature(attrgetter(name)(mg))
    own = ["self"] if "self" in signature.parameters else []
    bound = signature.bind(*own, *in_order, **{word: word for word in by_name})
    assert list(bound.arguments)[: len(own + in_order)] == own + in_order


@pytest.mark.parametrize("name", SHOWN["attributes"])
def test_attributes(name):
    assert set(SHOWN["attributes"][name].split()) <= set(members_of(getattr(mg, name)))


@pytest.mark.parametrize("name", SHOWN["flags"])
def test_flags(name):
    program = typer.main.get_command(app)
    options = program.commands.get(name, program).params
    flags = {flag for option in options for flag in option.opts + option.secondary_opts}
    assert set(SHOWN["flags"][name].split()) <= flags


def test_json_keys(protease, saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    peptide = protease[(protease.atoms.chain == "A") & (protease.atoms.residue_number < 5)]
    mg.write_structure(peptide, "in.pdb")
    mg.write_structure(peptide[:12], "part.pdb")
    saved("0,1,3\n1,0,1\n3,1,0\n", "matrix.csv")
    saved("1 PRO CA 4 THR CA 1.0\n", "far.upl")
    saved('structures = "in.pdb"\n', "study.toml")
    for line, keys in SHOWN["json"].items():
        assert set(keys.split()) <= set(json.loads(run(*line.split(), "--json").stdout)), line
