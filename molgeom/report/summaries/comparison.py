"""The RMSD between two structures, and what had to be assumed or left out for it."""

from collections.abc import Callable, Iterator

import numpy as np

from molgeom.arrays import Ints
from molgeom.chemistry.comparison.correspondence import Correspondence
from molgeom.chemistry.comparison.equivalents import with_nearest_equivalents
from molgeom.chemistry.comparison.matching import match_atoms
from molgeom.chemistry.comparison.scores import lddt, tm_score
from molgeom.chemistry.comparison.superposing import rmsd
from molgeom.chemistry.names.nomenclature import standard_residue_name
from molgeom.core.atoms import Atoms
from molgeom.core.structure import Structure
from molgeom.geometry.grouping import group_numbers
from molgeom.report.summaries.facts import Facts
from molgeom.report.summaries.models import mirror_image_is_closer
from molgeom.validation.errors import InputError
from molgeom.validation.text import counted, listed

# XPLOR gives a missing atom this value on every axis. Other programs put it at the origin.
XPLOR_MISSING_COORDINATE = 9999.0
# An atom lies within so many Å of the one before or after it in a file, even in a trace of a
# nucleic acid.
LONGEST_STEP_IN_FILE = 7.0


def comparison_facts(
    first: Structure, second: Structure, first_name: str, second_name: str, mirror: bool
) -> Facts:
    """Pair and superpose two structures. The names are those of their files."""
    facts = Facts()
    first = _without_unplaced_atoms(first, first_name, facts)
    second = _without_unplaced_atoms(second, second_name, facts)

    correspondence = Correspondence(first.atoms, second.atoms)
    chain_pairs = correspondence.closest_pairs(first.coords, second.coords)
    in_first, in_second = correspondence.atom_pairs(chain_pairs)
    in_first, in_second = _with_unlike_chains(first.atoms, second.atoms, in_first, in_second)
    if not len(in_first):
        raise InputError(
            f"{first_name} and {second_name} share no atom by sequence or by label; "
            f"they begin with {first.atoms[0]} and {second.atoms[0]}"
        )
    facts.add("atoms", len(in_first), "{:,}", title="atoms matched")
    facts.add("only_in_first", len(first) - len(in_first), "{:,}")
    facts.add("only_in_second", len(second) - len(in_second), "{:,}")
    renamed = correspondence.renamed_chains(chain_pairs)
    if renamed:
        chains = ", ".join(f"{a or 'blank'} with {b or 'blank'}" for a, b in renamed)
        facts.notes.append(f"Chains of different names were paired: {chains}.")

    ours = first[in_first]
    theirs = second[in_second]
    _add_rmsd(facts, ours, theirs, mirror)
    relabelled = Structure(ours.coords, theirs.atoms)
    whole_chains = second[np.isin(second.atoms.chain, theirs.atoms.chain)]
    facts.add("tm_score", _score(tm_score, relabelled, whole_chains), "{:.3f}", title="TM-score")
    facts.add("lddt", _score(lddt, relabelled, theirs), "{:.3f}", title="lDDT")

    facts.notes += _doubts_on_pairing(ours.atoms, theirs.atoms)
    facts.notes += _notes_on_unpaired(first.atoms, in_first, first_name)
    facts.notes += _notes_on_unpaired(second.atoms, in_second, second_name)
    return facts


def _add_rmsd(facts: Facts, ours: Structure, theirs: Structure, mirror: bool) -> None:
    """Compare two structures whose atoms are paired in order. Equivalent atoms may swap."""
    order = with_nearest_equivalents(ours.atoms, ours.coords, theirs.coords, mirror)
    as_named = rmsd(ours.coords, theirs.coords, mirror=mirror)
    with_swaps = rmsd(ours.coords, theirs.coords[order], mirror=mirror)
    facts.add("rmsd", with_swaps, "{:.3g} Å", title="RMSD")
    facts.add("rmsd_as_named", as_named)

    either_hand = rmsd(ours.coords, theirs.coords, mirror=True)
    if mirror_image_is_closer(with_swaps, either_hand):
        facts.notes.append(f"They are closer as mirror images: RMSD {either_hand:.3g} Å.")
    swapped = int(np.count_nonzero(order != np.arange(len(order))))
    if swapped:
        facts.notes.append(
            f"{counted(swapped, 'atom')} were paired with an equivalent, as in a turned ring "
            f"or a methylene. By the names alone, the RMSD is {as_named:.3g} Å."
        )


def _score(
    score: Callable[[Structure, Structure], float], model: Structure, reference: Structure
) -> float | None:
    """The score, or None where it is not defined, as for a ligand alone."""
    try:
        return score(model, reference)
    except InputError:
        return None


def _without_unplaced_atoms(structure: Structure, name: str, facts: Facts) -> Structure:
    """Leave out the atoms that have no real position, and add a note that names them."""
    coords = structure.coords
    missing = np.asarray((np.floor(coords) == XPLOR_MISSING_COORDINATE).all(axis=1))

    # A single atom may truly lie at the origin, if a neighbour in the file lies near it.
    at_origin = np.flatnonzero(~coords.any(axis=1))
    beside = np.setdiff1d(np.clip([at_origin - 1, at_origin + 1], 0, len(coords) - 1), at_origin)
    is_isolated = np.all(np.linalg.norm(coords[beside], axis=1) > LONGEST_STEP_IN_FILE)
    if len(at_origin) > 1 or is_isolated:
        missing[at_origin] = True

    if missing.all() or not missing.any():
        return structure
    atoms = listed(list(structure.atoms[missing]))
    facts.notes.append(f"{name}: left out, as they have no real position: {atoms}.")
    return structure[~missing]


def _with_unlike_chains(
    ours: Atoms, theirs: Atoms, in_ours: Ints, in_theirs: Ints
) -> tuple[Ints, Ints]:
    """Chains that have no partner by sequence, as a design has none, are paired by their labels."""
    our_rest = np.flatnonzero(~np.isin(ours.chain, ours.chain[in_ours]))
    their_rest = np.flatnonzero(~np.isin(theirs.chain, theirs.chain[in_theirs]))
    if len(our_rest) and len(their_rest):
        in_our_rest, in_their_rest = match_atoms(ours[our_rest], theirs[their_rest])
        in_ours = np.r_[in_ours, our_rest[in_our_rest]]
        in_theirs = np.r_[in_theirs, their_rest[in_their_rest]]
    order = np.argsort(in_ours)
    return in_ours[order], in_theirs[order]


def _doubts_on_pairing(ours: Atoms, theirs: Atoms) -> Iterator[str]:
    """The signs that atoms, which are paired in this order, may not belong together."""
    shifted = ours.residue_number != theirs.residue_number
    if shifted.any():
        example = int(shifted.argmax())
        yield f"The numbering differs: {ours[example]} was paired with {theirs[example]}."

    # These are mutations, or the sequences have nothing in common and were matched by number.
    standard = np.vectorize(standard_residue_name)
    differ = standard(ours.residue_name) != standard(theirs.residue_name)
    if differ.any():
        example = int(differ.argmax())
        yield (
            f"{differ.sum():,} matched atoms lie in residues of different names, such as "
            f"{ours[example]} and {theirs[example]}. Is the numbering the same?"
        )

    labels = group_numbers(ours.chain, ours.residue_number, ours.insertion_code, ours.name)
    repeated = np.bincount(labels)[labels] > 1
    if repeated.any():
        yield (
            f"{repeated.sum():,} atoms share their labels with others, such as "
            f"{ours[int(repeated.argmax())]}. They were paired by their order, which may be wrong."
        )


def _notes_on_unpaired(atoms: Atoms, paired: Ints, name: str) -> Iterator[str]:
    alone = np.setdiff1d(np.arange(len(atoms)), paired)
    in_paired_chain = np.isin(atoms.chain[alone], atoms.chain[paired])
    chains = list(dict.fromkeys(atoms.chain[alone[~in_paired_chain]].tolist()))
    if chains:
        chain_names = [chain or "blank" for chain in chains]
        yield f"{name}: these chains have no partner: {listed(chain_names)}."
    alone = alone[in_paired_chain]
    if len(alone):
        yield f"{name}: no partner for {counted(len(alone), 'atom')}, such as {atoms[alone[0]]}."
