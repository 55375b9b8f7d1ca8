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
from molgeom.validation.arguments import LONGEST
from molgeom.validation.errors import InputError
from molgeom.validation.limits import LONGEST_LABEL

Model = TypeVar("Model")

MOST_LISTED = 100
LONGEST_LINK = 1.9  # Å, of a peptide or phosphodiester bond


class Sites(NamedTuple):
    """A residue as a file lists it. Each atom is a name, an element, an alternate and a place."""

    chain: str
    number: int
    insertion_code: str
    name: str
    hetero: bool
    declared_polymer: bool
    atoms: list[tuple[str, str, str, list[float]]]


def nth_model(models: Sequence[Model], model: int) -> Model:
    if not models:
        raise InputError("there are no atoms")
    if model > len(models):
        present = "only model 1" if len(models) == 1 else f"models 1 to {len(models)}"
        raise InputError(f"there is no model {model}, but {present}")
    return models[model - 1]


def selected(
    residues: Iterable[Sites],
    chains: str | Iterable[str] | None = None,
    hydrogens: bool = True,
    hetero: bool = False,
) -> Structure:
    atoms, coords, alternates, declared = _columns(residues)
    real = _first_conformer(atoms, alternates)
    real &= (atoms.element != PSEUDO) | (atoms.residue_name == "UNX")
    atoms, coords = atoms[real], coords[real]

    wanted = np.ones(len(atoms), dtype=bool)
    if chains is not None:
        wanted &= _in_chains(atoms, chains)
    if not hydrogens:
        wanted &= ~atoms.is_hydrogen
    if not wanted.any():
        raise InputError("no atoms are left once hydrogens and pseudo-atoms are left out")
    if not hetero:
        wanted &= _polymer(atoms, coords, declared[real])
    if not wanted.any():
        raise InputError("there are no polymer atoms; ask for the others with `hetero`")
    return Structure(coords[wanted], atoms[wanted])


def _columns(residues: Iterable[Sites]) -> tuple[Atoms, Floats, Texts, Mask]:
    """In flat lists: an object for each atom would make collecting garbage the main cost."""
    shared: list[object] = []
    labels: list[str] = []
    sizes, positions = array("q"), array("d")
    for residue in residues:
        shared += residue[:-1]
        sizes.append(len(residue.atoms))
        for name, element, alternate, position in residue.atoms:
            labels += name, element_of(name, residue.name, element), alternate
            positions.extend(position)
    if not labels:
        raise InputError("there are no atoms")
    if (longest := max(len(x) for x in {*labels, *shared} if isinstance(x, str))) > LONGEST_LABEL:
        raise InputError(f"a name has {longest:,} letters, beyond the limit of {LONGEST_LABEL}")
    chain, number, code, kind, hetero, declared = (
        np.repeat(np.array(shared[k::6]), sizes) for k in range(6)
    )
    atoms = Atoms(
        chain=chain, residue_number=number, insertion_code=code, residue_name=kind,
        name=labels[0::3], element=labels[1::3], hetero=hetero,
    )  # fmt: skip
    coords = np.reshape(positions, (-1, 3))
    if len(unusable := np.flatnonzero(~(np.abs(coords) <= LONGEST).all(axis=1))):
        raise InputError(f"a coordinate of {atoms[unusable[0]]} is not a number")
    return atoms, coords, np.array(labels[2::3]), declared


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
