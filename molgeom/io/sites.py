"""Choosing atoms from one model, by the same rules whatever it was read from."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from molgeom.arrays import Floats, Ints, Mask, Texts
from molgeom.core.atoms import Atom, Atoms, group_numbers, residue_runs
from molgeom.core.checks import as_coords
from molgeom.core.errors import InputError
from molgeom.core.structure import Structure
from molgeom.io.naming import PSEUDO, is_monomer, is_water, where

Model = TypeVar("Model")

MOST_LISTED = 100
LONGEST_LINK = 1.9  # Å, of a peptide or phosphodiester bond


class Site(NamedTuple):
    """An atom as a file lists it."""

    atom: Atom
    position: Sequence[float]
    alternate: str
    declared_polymer: bool = False


def nth_model(models: Sequence[Model], model: int) -> Model:
    if not models:
        raise InputError("there are no atoms")
    if model > len(models):
        present = "only model 1" if len(models) == 1 else f"models 1 to {len(models)}"
        raise InputError(f"there is no model {model}, but {present}")
    return models[model - 1]


def selected(
    sites: Iterable[Site],
    chains: str | Iterable[str] | None = None,
    hydrogens: bool = True,
    hetero: bool = False,
) -> Structure:
    if not (listed := list(sites)):
        raise InputError("there are no atoms")
    labels, positions, alternates, declared = zip(*listed, strict=True)
    atoms = Atoms.of(labels)
    real = _first_conformer(atoms, np.array(alternates))
    real &= (atoms.element != PSEUDO) | (atoms.residue_name == "UNX")
    atoms, coords = atoms[real], as_coords(positions, "coordinates")[real]

    wanted = np.ones(len(atoms), dtype=bool)
    if chains is not None:
        wanted &= _in_chains(atoms, chains)
    if not hydrogens:
        wanted &= ~atoms.is_hydrogen
    if not wanted.any():
        raise InputError("no atoms are left once hydrogens and pseudo-atoms are left out")
    if not hetero:
        wanted &= _polymer(atoms, coords, np.array(declared)[real])
    if not wanted.any():
        raise InputError("there are no polymer atoms; ask for the others with hetero (--hetero)")
    return Structure(coords[wanted], atoms[wanted])


def _first_conformer(atoms: Atoms, alternates: Texts) -> Mask:
    """At each residue position, the common atoms and those of the alternative listed first."""
    marked = np.flatnonzero(alternates != "")
    identity = (atoms.chain, atoms.residue_number, atoms.insertion_code)
    position = group_numbers(*(column[marked] for column in identity))
    _, firsts = np.unique(position, return_index=True)
    kept = np.ones(len(atoms), dtype=bool)
    kept[marked] = alternates[marked] == alternates[marked[firsts]][position]
    return kept


def _in_chains(atoms: Atoms, chains: str | Iterable[str]) -> Mask:
    present = list(dict.fromkeys(atoms.chain.tolist()))
    if isinstance(chains, str) and chains not in present:
        chains = chains.replace(" ", "").split(",") if "," in chains else list(chains)
    names = [chains] if isinstance(chains, str) else [str(chain).strip() for chain in chains]
    if not names or not set(names) <= set(present):
        missing = next((name for name in names if name not in present), "")
        listed = ", ".join(map(repr, present[:MOST_LISTED])) + " …" * (len(present) > MOST_LISTED)
        raise InputError(f"there is no chain {missing!r}, only {listed}")
    return np.isin(atoms.chain, names)


def _polymer(atoms: Atoms, coords: Floats, declared: Mask) -> Mask:
    """Amino acids and nucleotides that are not free ligands, and whatever is bonded in between.

    Where there are none, as in a coarse-grained model, all ATOM records but water count.
    """
    residue = residue_runs(atoms)
    polymer = where(is_monomer, atoms.residue_name) & (declared | ~atoms.hetero)
    solute = ~where(is_water, atoms.residue_name)
    if not polymer.any():
        polymer = solute & ~atoms.hetero
    bonded = _near(coords, residue - 1, residue, np.isin(atoms.name, ["C", "O3'", "O3*"]))
    bonded |= _near(coords, residue + 1, residue, np.isin(atoms.name, ["N", "P"]))
    return polymer | (solute & np.isin(residue, residue[bonded]))


def _near(coords: Floats, wanted: Ints, residue: Ints, ends: Mask) -> Mask:
    """Which atoms are bonded to the backbone end of the residue that `wanted` gives for them."""
    positions = np.full((residue[-1] + 2, 3), np.inf)  # the spare row serves both ends of the list
    positions[residue[ends]] = coords[ends]
    return np.asarray(np.linalg.norm(coords - positions[wanted], axis=1) < LONGEST_LINK)
