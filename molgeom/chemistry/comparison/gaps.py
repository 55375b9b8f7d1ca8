"""Where the residues that a structure has lie in their full sequence, and so where its gaps are.

Residue numbers do not show that. They skip where nothing is missing, as in trypsin, and run on
across a gap in a file that was renumbered. A gap is where the coordinates break.
"""

from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from itertools import count, groupby, zip_longest
from string import ascii_uppercase
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.library.links import chain_links
from molgeom.chemistry.molecule.bonding import follows_previous, positions_of
from molgeom.chemistry.names.naming import is_monomer, is_water, where
from molgeom.chemistry.names.nomenclature import name_by_atoms, standard_residue_name
from molgeom.core.atoms import ResidueId, residue_id, residue_runs
from molgeom.core.sequence import NUCLEOTIDES, Residue
from molgeom.core.structure import Structure

# The scores of an alignment.
MATCH = 2.0
MISMATCH = -1.0
EXTRA_RESIDUE = -2.5  # one that the structure has and the sequence lacks
UNNUMBERED_GAP = -0.5  # at a break, with another length than the numbers suggest
UNSPANNED_GAP = -1.5  # with too few residues to reach across
GAP_WITHOUT_BREAK = -6.0

# The most that a chain advances with each residue, in Å, by the atom of its trace.
LONGEST_STEPS = {"CA": 3.7, "C4'": 6.6}
LONGEST_SINGLE_STEP = 1.15  # times that, as one step is straight and may be poorly measured


class ObservedChain(NamedTuple):
    """The polymer residues of one chain in a structure.

    Attributes:
        residues: With standard names. Each that follows a break in the coordinates `starts`.
        atoms: The indices of the atoms of each.
        fewest_missing: For each, how many residues it takes at least to reach it from the last.
    """

    residues: list[Residue]
    atoms: list[Ints]
    fewest_missing: list[int]


def observed_chains(structure: Structure) -> list[ObservedChain]:
    """The chains of a structure, without its ligands and water."""
    # Older files write C1' as C1*.
    labels = replace(structure.atoms, name=np.strings.replace(structure.atoms.name, "*", "'"))
    structure = Structure(structure.coords, labels)
    residue = residue_runs(labels)
    atoms = np.split(np.arange(len(labels)), np.flatnonzero(np.diff(residue)) + 1)
    firsts = labels[np.array([members[0] for members in atoms])]

    steps = np.append(np.nan, _steps(structure, residue))
    spans = np.nan_to_num(np.fmax(steps, np.append(0, _peptide_spans(structure, residue))))
    link_atoms = [name for link in chain_links().values() for name in link.atoms]
    link_atom_counts = np.bincount(residue, np.isin(labels.name, link_atoms))
    # Without the atoms of a link, the trace has to tell, and without that the numbers.
    lacks_link = np.minimum(link_atom_counts, np.roll(link_atom_counts, 1)) < 2
    is_numbered_next = np.diff(firsts.residue_number, prepend=np.inf) == 1
    is_numbered_next &= ~firsts.hetero & ~np.roll(firsts.hetero, 1)
    seems_linked = np.where(np.isnan(steps), is_numbered_next, steps <= LONGEST_SINGLE_STEP)
    follows = follows_previous(structure, residue) | (lacks_link & seems_linked)
    # A free amino acid is a ligand, and a residue of any name that is bonded into a chain is not.
    in_polymer = where(is_monomer, firsts.residue_name) & ~firsts.hetero
    in_polymer |= (follows | np.roll(follows, -1)) & ~where(is_water, firsts.residue_name)

    chains: dict[str, ObservedChain] = {}
    for place in np.flatnonzero(in_polymer).tolist():
        first = firsts[place]
        chain = chains.setdefault(first.chain, ObservedChain([], [], []))
        is_next = bool(chain.atoms) and chain.atoms[-1] is atoms[place - 1]
        atom_names = labels.name[atoms[place]].tolist()
        name = standard_residue_name(first.residue_name)
        if name not in NUCLEOTIDES or "C2'" in atom_names:  # A base alone does not show its sugar.
            name = name_by_atoms(name, atom_names)
        starts = not (is_next and follows[place])
        chain.residues.append(Residue(*residue_id(first), name, starts=starts))
        chain.atoms.append(atoms[place])
        chain.fewest_missing.append(int(spans[place]) if is_next and starts else 0)
    return list(chains.values())


def _steps(structure: Structure, residue: Ints) -> Floats:
    """From each residue to the next, the distance over the longest step; NaN without a trace."""
    points = np.full((residue[-1] + 1, 3), np.nan)
    for name, longest in LONGEST_STEPS.items():
        is_on_trace = (structure.atoms.name == name) & (structure.atoms.element == "C")
        points[residue[is_on_trace]] = structure.coords[is_on_trace] / longest
    return np.asarray(np.linalg.norm(np.diff(points, axis=0), axis=1))


def _peptide_spans(structure: Structure, residue: Ints) -> Floats:
    """How many residues it takes from each C to the N of the next residue; NaN if unknown."""
    carbons = positions_of("C", structure, residue, residue[-1] + 1)
    nitrogens = positions_of("N", structure, residue, residue[-1] + 1)
    distances = np.linalg.norm(nitrogens[1:] - carbons[:-1], axis=1)
    return np.asarray(np.ceil((distances - chain_links()["peptide"].length) / LONGEST_STEPS["CA"]))


def places_in(sequence: Sequence[str], chain: ObservedChain) -> Ints:
    """For each observed residue, its place in a sequence of standard names, or −1 if it has none.

    This is Needleman and Wunsch's alignment, in which a gap is cheap only at a break.
    """
    names = np.array(sequence)
    columns = np.arange(len(names) + 1)
    # scores[j] is the best for the residues so far, if the last of the first j names is taken.
    scores = np.zeros(len(columns))
    origins = np.empty((len(chain.residues), len(columns)), np.int32)
    for row, residue in enumerate(chain.residues):
        before, origin = _best_steps(scores, chain, row)
        matched = np.append(-np.inf, before[:-1] + np.where(names == residue.name, MATCH, MISMATCH))
        is_extra = scores + EXTRA_RESIDUE > matched
        origins[row] = np.where(is_extra, columns, np.roll(origin, 1))
        scores = np.where(is_extra, scores + EXTRA_RESIDUE, matched)

    places = np.full(len(chain.residues), -1)
    column = int(scores.argmax())
    for row in reversed(range(len(places))):
        if origins[row, column] != column:
            places[row] = column - 1
        column = int(origins[row, column])
    return places


def _best_steps(scores: Floats, chain: ObservedChain, row: int) -> tuple[Floats, Ints]:
    """For each place of this residue, the best score before it, and the column that has it."""
    columns = np.arange(len(scores))
    if row == 0:
        return scores, columns
    highest = np.maximum.accumulate(scores)
    highest_column = np.maximum.accumulate(np.where(scores == highest, columns, 0))

    # Each way has the scores to go on from, their columns, the residues it skips, and its cost.
    residue = chain.residues[row]
    ways = [(highest, highest_column, 0, UNSPANNED_GAP if residue.starts else GAP_WITHOUT_BREAK)]
    if residue.starts:
        fewest = chain.fewest_missing[row]
        ways.append((highest, highest_column, max(fewest, 1), UNNUMBERED_GAP))
        by_numbers = max(residue.number - chain.residues[row - 1].number - 1, 0)
        if by_numbers >= fewest:
            ways.append((scores, columns, by_numbers, 0.0 if by_numbers else UNNUMBERED_GAP))
    else:
        ways.append((scores, columns, 0, 0.0))

    best = np.full(len(scores), -np.inf)
    origin = np.zeros(len(scores), np.int64)
    for earlier, earlier_columns, skipped, cost in ways:
        reached = columns[skipped:]
        better = reached[earlier[reached - skipped] + cost > best[reached]]
        best[better] = earlier[better - skipped] + cost
        origin[better] = earlier_columns[better - skipped]
    return best, origin


def with_gaps_numbered(
    labels: Sequence[ResidueId | None], taken: Container[ResidueId]
) -> list[ResidueId]:
    """The labels of a chain, with new ones for None. It needs one label, and avoids the `taken`.

    A gap counts on from the residue before it. Where it runs out of numbers, it goes on by
    insertion codes.
    """
    runs = [list(run) for _, run in groupby(labels, lambda label: label is None)]
    numbered: list[ResidueId] = []
    for run, after in zip_longest(runs, [run[0] for run in runs[1:]]):
        if run[0] is not None:
            numbered += filter(None, run)
        elif numbered:
            free = (label for label in _labels_after(numbered[-1], after) if label not in taken)
            numbered += [label for _, label in zip(run, free, strict=False)]
        else:
            assert after, "a chain has a residue with a label"
            earlier = (ResidueId(after.chain, number, "") for number in count(after.number - 1, -1))
            free = (label for label in earlier if label not in taken)
            numbered += reversed([label for _, label in zip(run, free, strict=False)])
    return numbered


def _labels_after(before: ResidueId, after: ResidueId | None) -> Iterator[ResidueId]:
    number = before.number
    while after is None or number + 1 < after.number or after.number < before.number:
        number += 1
        yield ResidueId(before.chain, number, "")
    for code in ascii_uppercase + ascii_uppercase.lower():
        if number > before.number or code > before.insertion_code:
            yield ResidueId(before.chain, number, code)
    # A very long gap in a chain whose numbers run on gets some that are free, out of order.
    yield from (ResidueId(before.chain, later, "") for later in count(after.number + 1))
