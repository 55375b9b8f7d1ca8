"""`molgeom compare`: the RMSD between two structure files."""

from typing import Annotated

from typer import Option

import molgeom as mg
from molgeom.cli import options
from molgeom.report.summaries.facts import Facts


def compare(
    first: options.StructureIn,
    second: options.StructureIn,
    mirror: Annotated[bool, Option("--mirror", help="Allow a reflection as well.")] = False,
    model: options.Model = 1,
    second_model: Annotated[
        int | None, Option(help="The model of the second file, if it is not the same as --model.")
    ] = None,
    chains: options.Chains = None,
    hydrogens: options.Hydrogens = True,
    hetero: options.Hetero = False,
    water: options.Water = True,
    as_json: options.Json = False,
) -> Facts:
    """Give the RMSD, TM-score and lDDT. Chains are matched by sequence, and atoms by name.

    Example: molgeom compare model.pdb 1tii.pdb
    """
    from molgeom.report.summaries.comparison import comparison_facts

    if second_model is None:
        second_model = model
    structure = mg.read_structure(first, model, chains, hydrogens, hetero, water=water)
    reference = mg.read_structure(second, second_model, chains, hydrogens, hetero, water=water)
    return comparison_facts(structure, reference, str(first), str(second), mirror)
