"""Between flat arrays of atoms and gemmi's models, chains and residues."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import gemmi
import numpy as np

from molgeom.chemistry.naming import is_monomer, is_water
from molgeom.core.atoms import Atom
from molgeom.core.structure import Structure
from molgeom.geometry.grouping import group_numbers, run_numbers
from molgeom.io.structures.sites import Sites
from molgeom.validation.errors import InputError

Entry = tuple[Atom, tuple[float, ...], float]  # labels, position and B-factor


def sites_of(model: gemmi.Model, long_names: Mapping[str, str]) -> Iterator[Sites]:
    """`long_names` gives, by segment, the residue names that gemmi could not read whole."""
    for chain in model:
        for residue in chain:
            name = long_names.get(residue.segment, residue.name)
            if residue.seqid.num is None:
                raise InputError(f"a residue {name} of chain {chain.name!r} has no number")
            yield Sites(
                chain.name.rstrip("\t"),
                residue.seqid.num,
                residue.seqid.icode.strip(),
                name,
                residue.het_flag == "H",
                residue.entity_type == gemmi.EntityType.Polymer,
                [(a.name, a.element.name, a.altloc.strip("\0 "), a.pos.tolist()) for a in residue],
            )


def residues_of(structure: Structure) -> Iterator[list[Entry]]:
    """The atoms with their positions, residue by residue."""
    structure = _gathered(structure)
    factors = np.zeros(len(structure)) if structure.b_factors is None else structure.b_factors
    positions = zip(*structure.coords.T.tolist(), strict=True)
    rows = zip(structure.atoms, positions, factors.round(3).tolist(), strict=True)
    return (list(members) for _, members in groupby(rows, key=lambda row: row[0][:4]))


def _gathered(structure: Structure) -> Structure:
    """Files keep each residue in one piece, so scattered atoms are sorted by chain and number.

    Where labels repeat, the pieces are separate residues, and their order is all that parts them.
    """
    atoms = structure.atoms
    residue = group_numbers(atoms.chain, atoms.residue_number, atoms.insertion_code)
    scattered = run_numbers(residue)[-1] > residue.max()
    if scattered and group_numbers(residue, atoms.name).max() + 1 == len(atoms):
        return structure[np.argsort(residue, kind="stable")]
    return structure


def hierarchy_of(models: Sequence[Structure]) -> gemmi.Structure:
    whole = gemmi.Structure()
    whole.name = "molgeom"
    for number, structure in enumerate(models, 1):
        model = gemmi.Model(number)
        for name, residues in groupby(residues_of(structure), key=lambda rows: rows[0][0].chain):
            chain = gemmi.Chain(name)
            chain.append_residues([_residue(rows) for rows in residues])
            model.add_chain(chain)
        whole.add_model(model)
    return whole


def _residue(rows: list[Entry]) -> gemmi.Residue:
    first = rows[0][0]
    if len(first.insertion_code) > 1 or abs(first.residue_number) >= 2**31:
        raise InputError(f"the residue number or insertion code of {first} is too long")
    residue = gemmi.Residue()
    residue.name = first.residue_name
    residue.seqid = gemmi.SeqId(first.residue_number, first.insertion_code or " ")
    residue.het_flag = "H" if first.hetero else "A"
    residue.entity_type = _kind(first, {labels.name for labels, *_ in rows})
    for labels, position, factor in rows:
        atom = gemmi.Atom()
        atom.name, atom.element = labels.name, gemmi.Element(labels.element)
        atom.pos, atom.occ, atom.b_iso = gemmi.Position(*position), 1.0, factor
        residue.add_atom(atom)
    return residue


def _kind(atom: Atom, names: set[str]) -> gemmi.EntityType:
    if is_water(atom.residue_name):
        return gemmi.EntityType.Water
    backbone = is_monomer(atom.residue_name) or {"N", "CA", "C"} <= names
    # A free amino acid has a whole carboxyl group; one within a chain has lost the OXT.
    if not atom.hetero or (backbone and "OXT" not in names):
        return gemmi.EntityType.Polymer
    return gemmi.EntityType.NonPolymer


def require_plain_labels(structure: Structure) -> None:
    """A line break or a tab in a label would become part of a file's syntax."""
    for field, column in structure.atoms.columns.items():
        for label in np.unique(column).tolist() if column.dtype.kind == "U" else ():
            if not (label.isascii() and label.isprintable()):
                what = field.replace("_", " ")
                raise InputError(f"the {what} {label!r} is not plain ASCII, as this format needs")
