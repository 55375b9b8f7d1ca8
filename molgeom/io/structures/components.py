"""Reading files of the wwPDB's Chemical Component Dictionary."""

import math
from collections.abc import Collection, Iterator

import gemmi
import numpy as np

from molgeom.arrays import Floats
from molgeom.chemistry.library.components import Component, template_rows
from molgeom.core.sequence import Placement
from molgeom.io.text.files import FilePath, blaming, read_text
from molgeom.validation.errors import InputError

_MOST_COMPONENT_ATOMS = 1000  # The largest in the dictionary has under 500.
# Two atoms whose distance lies outside this range cannot be bonded.
_SHORTEST_BOND = 0.5  # Å
_LONGEST_BOND = 3.0  # Å
# The ideal coordinates are preferred. The last are those of the monomer library of CCP4.
_COORDINATE_TAGS = ("pdbx_model_Cartn_{}_ideal", "model_Cartn_{}", "{}")


def read_components(path: FilePath, wanted: Collection[str]) -> dict[str, tuple[Placement, ...]]:
    """Make templates for those of the `wanted` residues that the file describes."""
    with blaming(path):
        try:
            document = gemmi.cif.read_string(read_text(path))
        except InputError:  # This is a ValueError too, but needs no translation.
            raise
        except (RuntimeError, ValueError) as error:
            raise InputError(f"not valid CIF, or cut short: {error}") from None

        components = []
        for block in document:
            names = _column(block, "_chem_comp_atom.comp_id")
            if names:
                components.append((names[0], block))
        if not components:
            raise InputError("no chemical component is described: there is no _chem_comp_atom")
        kinds = {name: kind for block in document for name, kind in _kinds(block)}
        return {
            name: template_rows(_component(block, name, kinds.get(name, "")))
            for name, block in components
            if name in wanted
        }


def _column(block: gemmi.cif.Block, tag: str) -> list[str]:
    return [gemmi.cif.as_string(value) for value in block.find_values(tag)]


def _kinds(block: gemmi.cif.Block) -> Iterator[tuple[str, str]]:
    """CCP4's monomer library calls the type a group, and lists it in a block of its own."""
    kinds = _column(block, "_chem_comp.type") or _column(block, "_chem_comp.group")
    names = _column(block, "_chem_comp.id") or _column(block, "_chem_comp_atom.comp_id")
    return zip(names, map(str.upper, kinds), strict=False)


def _component(block: gemmi.cif.Block, name: str, kind: str) -> Component:
    atoms = _column(block, "_chem_comp_atom.atom_id")
    symbols = _column(block, "_chem_comp_atom.type_symbol")
    are_names = all(not atom.startswith("-") and len(atom.split()) == 1 for atom in atoms)
    are_distinct = len(set(atoms)) == len(atoms)
    if not (are_names and are_distinct and 0 < len(atoms) == len(symbols) <= _MOST_COMPONENT_ATOMS):
        raise InputError(
            f"{name} needs up to {_MOST_COMPONENT_ATOMS} atoms, each with a name and an element"
        )

    firsts = _column(block, "_chem_comp_bond.atom_id_1")
    seconds = _column(block, "_chem_comp_bond.atom_id_2")
    bonds = list(zip(firsts, seconds, strict=False))
    unknown = {atom for bond in bonds for atom in bond} - set(atoms)
    if unknown:
        raise InputError(f"a bond of {name} names {min(unknown)}, which is not among its atoms")
    coords = _coordinates(block, name, atoms)
    for one, other in bonds:
        if not _SHORTEST_BOND < math.dist(coords[one], coords[other]) < _LONGEST_BOND:
            raise InputError(f"in {name}, {one} and {other} are not at the distance of a bond")

    orders = _column(block, "_chem_comp_bond.value_order") or _column(block, "_chem_comp_bond.type")
    flags = _column(block, "_chem_comp_atom.pdbx_leaving_atom_flag")
    return Component(
        name=name,
        elements={atom: symbol.capitalize() for atom, symbol in zip(atoms, symbols, strict=True)},
        bonds=bonds,
        coords=coords,
        double={
            frozenset(bond)
            for bond, order in zip(bonds, orders, strict=False)
            if order.upper().startswith("DOUB")
        },
        leaving={atom for atom, flag in zip(atoms, flags, strict=False) if flag.upper() == "Y"},
        in_polymer=any(word in kind for word in ("PEPTIDE", "DNA", "RNA")),
    )


def _coordinates(block: gemmi.cif.Block, name: str, atoms: list[str]) -> dict[str, Floats]:
    for tag in _COORDINATE_TAGS:
        columns = [block.find_values(f"_chem_comp_atom.{tag.format(axis)}") for axis in "xyz"]
        if all(len(column) == len(atoms) for column in columns):
            coords = np.array([list(map(gemmi.cif.as_number, column)) for column in columns]).T
            if np.isfinite(coords).all():
                return dict(zip(atoms, coords, strict=True))
    raise InputError(f"{name} has no complete set of coordinates")
