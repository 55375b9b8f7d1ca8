"""Finding the atoms of a known part among those of the molecule."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from molgeom.arrays import Ints
from molgeom.chemistry.comparison.gaps import ObservedChain, observed_chains, places_in
from molgeom.chemistry.comparison.matching import match_atoms
from molgeom.chemistry.names.nomenclature import standard_atom_name, standard_residue_name
from molgeom.chemistry.names.residues import residues_along_chains
from molgeom.core.atoms import Atoms
from molgeom.core.structure import Structure
from molgeom.graph.connectivity import members

LEAST_IDENTITY = 0.5  # the share of a chain's residues that must be those of the sequence
WORD = 3  # residues in a row, by which chains are told apart before they are aligned
_BACKBONE = ("N", "CA", "C", "O")  # all that a mutated residue shares with that of the sequence

_standard_atom_name = cache(standard_atom_name)


def matching_atoms(labels: Atoms, part: Structure) -> tuple[Ints, Ints]:
    """The places of the same atoms among the labels, in ascending order, and in the part.

    Labels decide if they match every heavy atom of the part's chains. Otherwise the sequences do,
    provided that they match more.
    """
    ours, theirs = match_atoms(labels, part)
    alike = labels.residue_name[ours] == part.atoms.residue_name[theirs]
    ours = ours[alike]
    theirs = theirs[alike]
    is_needed = ~part.atoms.hetero & ~part.atoms.is_hydrogen
    if np.count_nonzero(is_needed[theirs]) == np.count_nonzero(is_needed):
        return ours, theirs

    aligned = dict(_aligned_atoms(labels, part))
    if len(aligned) <= np.count_nonzero(is_needed[theirs]):
        return ours, theirs
    in_chains = set(aligned.values())
    for atom, partner in zip(ours.tolist(), theirs.tolist(), strict=True):
        if part.atoms.hetero[partner] and partner not in in_chains:  # a ligand has only its label
            aligned.setdefault(atom, partner)
    ours, theirs = np.array(sorted(aligned.items())).T
    return ours, theirs


def _aligned_atoms(labels: Atoms, part: Structure) -> Iterator[tuple[int, int]]:
    residue = residues_along_chains(labels)
    atoms_by_chain: dict[str, list[Ints]] = {}
    for atoms in members(residue, int(residue.max()) + 1):
        atoms_by_chain.setdefault(str(labels.chain[atoms[0]]), []).append(atoms)
    sequences = {
        name: [standard_residue_name(str(labels.residue_name[atoms[0]])) for atoms in residues]
        for name, residues in atoms_by_chain.items()
    }

    for chain, name in _paired_chains(observed_chains(part), sequences):
        sequence = sequences[name]
        places = places_in(sequence, chain).tolist()
        rows = [(row, place) for row, place in enumerate(places) if place >= 0]
        identical = sum(chain.residues[row].name == sequence[place] for row, place in rows)
        if identical < max(LEAST_IDENTITY * min(len(places), len(sequence)), WORD):
            continue
        for row, place in rows:
            kind = chain.residues[row].name
            ours = _by_name(labels, atoms_by_chain[name][place], sequence[place])
            for atom_name, atom in _by_name(part.atoms, chain.atoms[row], kind).items():
                if atom_name in ours and (kind == sequence[place] or atom_name in _BACKBONE):
                    yield ours[atom_name], atom


def _paired_chains(
    chains: list[ObservedChain], sequences: dict[str, list[str]]
) -> Iterator[tuple[ObservedChain, str]]:
    """Each chain with the sequence that has most of its words. Among equals, its name decides."""
    words_of = {name: _words(sequence) for name, sequence in sequences.items()}
    ranked = []
    for number, chain in enumerate(chains):
        words = _words([residue.name for residue in chain.residues])
        for order, name in enumerate(sequences):
            has_other_name = name != chain.residues[0].chain
            ranked.append((-len(words & words_of[name]), has_other_name, number, order, name))

    unpaired = set(range(len(chains)))
    for *_, number, _, name in sorted(ranked):
        if number in unpaired and name in words_of:
            unpaired.remove(number)
            del words_of[name]
            yield chains[number], name


def _words(names: Sequence[str]) -> set[tuple[str, ...]]:
    return {tuple(names[start : start + WORD]) for start in range(len(names) - WORD + 1)}


def _by_name(labels: Atoms, atoms: Ints, residue_name: str) -> dict[str, int]:
    """The atoms of one residue by their standard names, or by their own if they have none."""
    named = zip(labels.name[atoms].tolist(), atoms.tolist(), strict=True)
    return {_standard_atom_name(residue_name, name) or name: atom for name, atom in named}
