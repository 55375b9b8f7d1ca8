"""The RMSD between two structures, and what had to be assumed or left out for it."""

from collections.abc import Iterator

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

FAR_AWAY = 9999.0  # XPLOR puts a missing atom here, and other programs at the origin
LONGEST_STEP = 7.0  # Å to the next atom in a file, even in a trace of a nucleic acid


def comparison_facts(
    one: Structure, other: Structure, names: tuple[str, str], mirror: bool
) -> Facts:
    """Pair and superpose two structures. `names` are those of their files."""
    facts = Facts()
    one, other = (_placed(x, name, facts) for x, name in zip((one, other), names, strict=True))
    shared = Correspondence(one.atoms, other.atoms)
    pairs = shared.closest_pairs(one.coords, other.coords)
    in_one, in_other = _with_unlike_chains(one.atoms, other.atoms, *shared.atom_pairs(pairs))
    if not len(in_one):
        raise InputError(
            f"{names[0]} and {names[1]} share no atom by sequence or by label; "
            f"they begin with {one.atoms[0]} and {other.atoms[0]}"
        )
    ours = one[in_one]
    theirs = other[in_other]
    order = with_nearest_equivalents(ours.atoms, ours.coords, theirs.coords, mirror)
    as_named, value = (
        rmsd(ours.coords, x, mirror=mirror) for x in (theirs.coords, theirs.coords[order])
    )

    facts.add("atoms", len(in_one), "{:,}", title="atoms matched")
    facts.add("only_in_first", len(one) - len(in_one), "{:,}")
    facts.add("only_in_second", len(other) - len(in_other), "{:,}")
    facts.add("rmsd", value, "{:.3g} Å", title="RMSD")
    facts.add("rmsd_as_named", as_named)
    compared = Structure(ours.coords, theirs.atoms)
    for key, title, score, against in (
        ("tm_score", "TM-score", tm_score, other[np.isin(other.atoms.chain, theirs.atoms.chain)]),
        ("lddt", "lDDT", lddt, theirs),
    ):
        try:
            facts.add(key, score(compared, against), "{:.3f}", title=title)
        except InputError:  # as for a ligand alone
            facts.add(key, None)
    renamed = shared.renamed_chains(pairs)
    if renamed:
        chains = ", ".join(f"{a or 'blank'} with {b or 'blank'}" for a, b in renamed)
        facts.notes.append(f"Chains of different names were paired: {chains}.")
    if mirror_image_is_closer(value, either := rmsd(ours.coords, theirs.coords, mirror=True)):
        facts.notes.append(f"They are closer as mirror images: RMSD {either:.3g} Å.")
    swapped = int(np.count_nonzero(order != np.arange(len(order))))
    if swapped:
        facts.notes.append(
            f"{counted(swapped, 'atom')} were paired with an equivalent, as in a turned ring "
            f"or a methylene. By the names alone, the RMSD is {as_named:.3g} Å."
        )
    facts.notes += _doubts(ours.atoms, theirs.atoms)
    for structure, paired, name in zip((one, other), (in_one, in_other), names, strict=True):
        facts.notes += _left_out(structure.atoms, paired, name)
    return facts


def _placed(structure: Structure, name: str, facts: Facts) -> Structure:
    """Without the atoms that have no real position. One atom may truly lie at the origin."""
    coords = structure.coords
    missing = np.asarray((np.floor(coords) == FAR_AWAY).all(axis=1))
    at_origin = np.flatnonzero(~coords.any(axis=1))
    beside = np.setdiff1d(np.clip([at_origin - 1, at_origin + 1], 0, len(coords) - 1), at_origin)
    if len(at_origin) > 1 or np.all(np.linalg.norm(coords[beside], axis=1) > LONGEST_STEP):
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
    left, right = (
        np.flatnonzero(~np.isin(atoms.chain, atoms.chain[paired]))
        for atoms, paired in ((ours, in_ours), (theirs, in_theirs))
    )
    if len(left) and len(right):
        more, partners = match_atoms(ours[left], theirs[right])
        in_ours = np.r_[in_ours, left[more]]
        in_theirs = np.r_[in_theirs, right[partners]]
    order = np.argsort(in_ours)
    return in_ours[order], in_theirs[order]


def _doubts(ours: Atoms, theirs: Atoms) -> Iterator[str]:
    """About atoms that are paired in this order."""
    shifted = ours.residue_number != theirs.residue_number
    if shifted.any():
        k = int(shifted.argmax())
        yield f"The numbering differs: {ours[k]} was paired with {theirs[k]}."
    # These are mutations, or the sequences have nothing in common and were matched by number.
    standard = np.vectorize(standard_residue_name)
    differ = standard(ours.residue_name) != standard(theirs.residue_name)
    if differ.any():
        k = int(differ.argmax())
        yield (
            f"{differ.sum():,} matched atoms lie in residues of different names, such as "
            f"{ours[k]} and {theirs[k]}. Is the numbering the same?"
        )
    labels = group_numbers(ours.chain, ours.residue_number, ours.insertion_code, ours.name)
    repeated = np.bincount(labels)[labels] > 1
    if repeated.any():
        yield (
            f"{repeated.sum():,} atoms share their labels with others, such as "
            f"{ours[int(repeated.argmax())]}. They were paired by their order, which may be wrong."
        )


def _left_out(atoms: Atoms, paired: Ints, name: str) -> Iterator[str]:
    alone = np.setdiff1d(np.arange(len(atoms)), paired)
    in_paired_chain = np.isin(atoms.chain[alone], atoms.chain[paired])
    chains = list(dict.fromkeys(atoms.chain[alone[~in_paired_chain]].tolist()))
    if chains:
        yield f"{name}: these chains have no partner: {listed([c or 'blank' for c in chains])}."
    alone = alone[in_paired_chain]
    if len(alone):
        yield f"{name}: no partner for {counted(len(alone), 'atom')}, such as {atoms[alone[0]]}."
