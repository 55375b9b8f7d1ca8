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

    one = mg.read_structure(first, model, chains, hydrogens, hetero, water=water)
    other = mg.read_structure(
        second,
        model if second_model is None else second_model,
        chains,
        hydrogens,
        hetero,
        water=water,
    )
    return comparison_facts(one, other, (str(first), str(second)), mirror)
