"""Choosing atoms from one model, by the same rules whatever it was read from."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from molgeom.arrays import Floats, Ints, Mask, Texts
from molgeom.chemistry.names.naming import PSEUDO, elements_of, is_monomer, is_water, where
from molgeom.core.atoms import Atoms, residue_runs
from molgeom.core.structure import Structure
from molgeom.geometry.grouping import group_numbers
from molgeom.io.structures.listed_atoms import ListedAtoms
from molgeom.validation.arguments import LONGEST
from molgeom.validation.errors import InputError
from molgeom.validation.text import counted, listed as listed_words

Model = TypeVar("Model")

_MOST_CHAINS_LISTED = 100  # in one message
# A peptide bond is 1.33 Å long and a phosphodiester bond 1.6 Å. This leaves room for poor models.
_LONGEST_LINK = 1.9  # Å
_LINKS_TO_NEXT = ["C", "O3'", "O3*"]
_LINKS_TO_PREVIOUS = ["N", "P"]
_UNKNOWN_RESIDUES = ["UNX", "UNK", "UNL"]  # In these, an atom of no known element is real.


def nth_model(models: Sequence[Model], model: int) -> Model:
    """Pick a model, counted from 1."""
    if not models:
        raise InputError("there are no atoms")
    if model > len(models):
        present = "only model 1" if len(models) == 1 else f"models 1 to {len(models)}"
        raise InputError(f"there is no model {model}, but {present}")
    return models[model - 1]


def selected(
    listed: ListedAtoms,
    chains: str | Iterable[str] | None = None,
    hydrogens: bool = True,
    hetero: bool = False,
    water: bool = True,
) -> Structure:
    """Make a structure of one conformer, without pseudo-atoms. See `read_structure`."""
    atoms = _with_elements(listed)
    is_real = _in_first_conformer(atoms, listed.alternate_locations)
    notes = _left_out(~is_real, "in alternate locations")
    is_pseudo = (atoms.element == PSEUDO) & ~np.isin(atoms.residue_name, _UNKNOWN_RESIDUES)
    notes += _left_out(is_real & is_pseudo, "of no element, such as pseudo-atoms")
    is_real &= ~is_pseudo
    atoms = atoms[is_real]
    coords = listed.coords[is_real]

    wanted = np.ones(len(atoms), dtype=bool)
    if chains is not None:
        wanted &= _in_chains(atoms, chains)
        notes += _left_out(~wanted, "of other chains")
    if not hydrogens:
        notes += _left_out(wanted & atoms.is_hydrogen, "of hydrogen")
        wanted &= ~atoms.is_hydrogen
    if not wanted.any():
        raise InputError("no atoms are left once hydrogens and pseudo-atoms are left out")

    with_ligands = wanted.copy()
    if not hetero:
        wanted &= _in_polymer(atoms, coords, listed.declared_polymer[is_real])
    elif not water:
        wanted &= ~where(is_water, atoms.residue_name)
    lost = with_ligands & ~wanted
    if lost.any():
        kinds = listed_words(list(dict.fromkeys(atoms.residue_name[lost].tolist())))
        advice = "" if hetero else ", which `hetero` keeps"
        notes += _left_out(lost, f"of {kinds}{advice}")
    if not wanted.any():
        raise InputError("there are no polymer atoms; ask for the others with `hetero`")

    columns: dict[str, Any] = {}
    if listed.properties is not None:
        properties = listed.properties.T[:, np.flatnonzero(is_real)[wanted]]
        # They are rounded because gemmi has them in single precision.
        b_factors, occupancies, charges = np.nan_to_num(properties, posinf=0, neginf=0).round(3)
        columns = {"b_factors": b_factors, "occupancies": occupancies, "charges": charges}
    return Structure(coords[wanted], atoms[wanted], records=listed.records, notes=notes, **columns)


def _left_out(which: Mask, what: str) -> list[str]:
    count = int(np.count_nonzero(which))
    return [f"not read: {counted(count, 'atom')} {what}"] if count else []


def _with_elements(listed: ListedAtoms) -> Atoms:
    """The labels, with the elements that the names imply where none is stated."""
    if not len(listed.atoms):
        raise InputError("there are no atoms")
    # The test is negated so that NaN fails it too.
    unusable = np.flatnonzero(~(np.abs(listed.coords) <= LONGEST))
    if len(unusable):
        raise InputError(f"a coordinate of {listed.atoms[unusable[0] // 3]} is not a number")
    return replace(listed.atoms, element=elements_of(listed.atoms))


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
    if not (solute & ~polymer).any():
        return polymer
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
    gaps = coords - link_positions.take(residue + offset, axis=0)
    return np.asarray(np.einsum("ij,ij->i", gaps, gaps) < _LONGEST_LINK**2)
