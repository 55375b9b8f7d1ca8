"""Choosing atoms from one model, by the same rules whatever it was read from."""

from array import array
from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from molgeom.arrays import Floats, Ints, Mask, Texts
from molgeom.chemistry.naming import PSEUDO, element_of, is_monomer, is_water, where
from molgeom.core.atoms import Atoms, residue_runs
from molgeom.core.structure import Structure
from molgeom.geometry.grouping import group_numbers
from molgeom.io.structures.residues import ResidueRecord
from molgeom.validation.arguments import LONGEST
from molgeom.validation.errors import InputError
from molgeom.validation.limits import LONGEST_LABEL

Model = TypeVar("Model")

_MOST_CHAINS_LISTED = 100  # in one message
# A peptide bond is 1.33 Å long and a phosphodiester bond 1.6 Å. This leaves room for poor models.
_LONGEST_LINK = 1.9  # Å
_LINKS_TO_NEXT = ["C", "O3'", "O3*"]
_LINKS_TO_PREVIOUS = ["N", "P"]
_UNKNOWN_ATOM = "UNX"  # The wwPDB's residue for a real atom whose element is not known.


class _AllAtoms(NamedTuple):
    """Everything that a model lists, with one row for each atom."""

    atoms: Atoms
    coords: Floats
    alternate_locations: Texts
    declared_polymer: Mask


def nth_model(models: Sequence[Model], model: int) -> Model:
    """Pick a model, counted from 1."""
    if not models:
        raise InputError("there are no atoms")
    if model > len(models):
        present = "only model 1" if len(models) == 1 else f"models 1 to {len(models)}"
        raise InputError(f"there is no model {model}, but {present}")
    return models[model - 1]


def selected(
    residues: Iterable[ResidueRecord],
    chains: str | Iterable[str] | None = None,
    hydrogens: bool = True,
    hetero: bool = False,
) -> Structure:
    """Make a structure of one conformer, without pseudo-atoms. See `read_structure`."""
    listed = _all_atoms(residues)
    real = _in_first_conformer(listed.atoms, listed.alternate_locations)
    real &= (listed.atoms.element != PSEUDO) | (listed.atoms.residue_name == _UNKNOWN_ATOM)
    atoms, coords = listed.atoms[real], listed.coords[real]

    wanted = np.ones(len(atoms), dtype=bool)
    if chains is not None:
        wanted &= _in_chains(atoms, chains)
    if not hydrogens:
        wanted &= ~atoms.is_hydrogen
    if not wanted.any():
        raise InputError("no atoms are left once hydrogens and pseudo-atoms are left out")
    if not hetero:
        wanted &= _in_polymer(atoms, coords, listed.declared_polymer[real])
    if not wanted.any():
        raise InputError("there are no polymer atoms; ask for the others with `hetero`")
    return Structure(coords[wanted], atoms[wanted])


def _all_atoms(residues: Iterable[ResidueRecord]) -> _AllAtoms:
    # The values go into flat lists. Keeping an object for each atom or residue would make garbage
    # collection the main cost of reading.
    residue_values: list[object] = []
    names: list[str] = []
    elements: list[str] = []
    alternates: list[str] = []
    atom_counts, positions = array("q"), array("d")
    for residue in residues:
        *labels, _ = residue
        residue_values += labels
        atom_counts.append(len(residue.atoms))
        for name, element, alternate, position in residue.atoms:
            names.append(name)
            elements.append(element_of(name, residue.name, element))
            alternates.append(alternate)
            positions.extend(position)
    if not names:
        raise InputError("there are no atoms")
    distinct = {*names, *elements, *alternates, *residue_values}
    if (longest := max(len(x) for x in distinct if isinstance(x, str))) > LONGEST_LABEL:
        raise InputError(f"a name has {longest:,} letters, beyond the limit of {LONGEST_LABEL}")

    fields = [field for field in ResidueRecord._fields if field != "atoms"]
    per_atom = {
        field: np.repeat(np.array(residue_values[k :: len(fields)]), atom_counts)
        for k, field in enumerate(fields)
    }
    atoms = Atoms(
        chain=per_atom["chain"],
        residue_number=per_atom["number"],
        insertion_code=per_atom["insertion_code"],
        residue_name=per_atom["name"],
        name=names,
        element=elements,
        hetero=per_atom["hetero"],
    )
    coords = np.reshape(positions, (-1, 3))
    # The test is negated so that NaN fails it too.
    if len(unusable := np.flatnonzero(~(np.abs(coords) <= LONGEST).all(axis=1))):
        raise InputError(f"a coordinate of {atoms[unusable[0]]} is not a number")
    return _AllAtoms(atoms, coords, np.array(alternates), per_atom["declared_polymer"])


def _in_first_conformer(atoms: Atoms, alternates: Texts) -> Mask:
    """Mark the atoms without an alternate location, and each residue's first alternate.

    Residues are told apart without their names, because alternates may be different residues.
    """
    marked = np.flatnonzero(alternates != "")
    identity = (atoms.chain, atoms.residue_number, atoms.insertion_code)
    residue = group_numbers(*(column[marked] for column in identity))
    _, firsts = np.unique(residue, return_index=True)
    first_alternate = alternates[marked[firsts]]
    kept = np.ones(len(atoms), dtype=bool)
    kept[marked] = alternates[marked] == first_alternate[residue]
    return kept


def _in_chains(atoms: Atoms, chains: str | Iterable[str]) -> Mask:
    present = list(dict.fromkeys(atoms.chain.tolist()))
    # "AB" means the chain AB if there is one, and otherwise the chains A and B.
    if isinstance(chains, str) and chains not in present:
        chains = chains.replace(" ", "").split(",") if "," in chains else list(chains)
    names = [chains] if isinstance(chains, str) else [str(chain).strip() for chain in chains]
    if not names or not set(names) <= set(present):
        missing = next((name for name in names if name not in present), "")
        listed = ", ".join(map(repr, present[:_MOST_CHAINS_LISTED]))
        more = " …" if len(present) > _MOST_CHAINS_LISTED else ""
        raise InputError(f"there is no chain {missing!r}, only {listed}{more}")
    return np.isin(atoms.chain, names)


def _in_polymer(atoms: Atoms, coords: Floats, declared_polymer: Mask) -> Mask:
    """Mark amino acids and nucleotides that are not free ligands, and residues linked to them.

    Where there are none, as in a coarse-grained model, all ATOM records but water count.
    """
    polymer = where(is_monomer, atoms.residue_name) & (declared_polymer | ~atoms.hetero)
    solute = ~where(is_water, atoms.residue_name)
    if not polymer.any():
        polymer = solute & ~atoms.hetero
    residue = residue_runs(atoms)
    linked = _is_linked(coords, residue, np.isin(atoms.name, _LINKS_TO_NEXT), offset=-1)
    linked |= _is_linked(coords, residue, np.isin(atoms.name, _LINKS_TO_PREVIOUS), offset=1)
    return polymer | (solute & np.isin(residue, residue[linked]))


def _is_linked(coords: Floats, residue: Ints, is_link_atom: Mask, offset: int) -> Mask:
    """Mark the atoms that are bonded to the link atom of the residue `offset` places further on."""
    residue_count = residue[-1] + 1
    # The extra row at infinity is the neighbour of both the last residue and, as row -1, the first.
    link_positions = np.full((residue_count + 1, 3), np.inf)
    link_positions[residue[is_link_atom]] = coords[is_link_atom]
    distances = np.linalg.norm(coords - link_positions[residue + offset], axis=1)
    return np.asarray(distances < _LONGEST_LINK)
