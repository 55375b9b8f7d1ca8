"""Reading a distance matrix, a contact map or a distogram, with a sequence, as `Restraints`."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from molgeom.arrays import Floats, Ints
from molgeom.core.residue_map import MapKind, PairEnergies, ResidueMap
from molgeom.core.restraints import LONGEST_MEDIUM_RANGE, Restraints
from molgeom.folding.restraints import map_energies
from molgeom.folding.restraints.chains import buildable
from molgeom.folding.restraints.map_energies import LIKELY_CONTACT, MapDistance, separations
from molgeom.folding.restraints.map_rows import atom_of, row_atoms, sequence_for, with_steps
from molgeom.folding.restraints.matching import resolved
from molgeom.folding.restraints.secondary import usual_dihedrals
from molgeom.io.maps.content import MapContent
from molgeom.io.maps.files import read_content, read_secondary_structure
from molgeom.io.text.files import FilePath, blaming
from molgeom.validation.arguments import as_amount
from molgeom.validation.errors import InputError

CONTACT_CUTOFF = 8.0  # Å, by CASP's convention
LEAST_SHOWN_CONTACT = 0.1  # the probability from which a contact is among `ResidueMap.contacts`
# The likely contacts shape the start, but their number for each residue stays within these limits.
FEWEST_SUREST_PER_RESIDUE = 0.8
MOST_SUREST_PER_RESIDUE = 6.0
# A 0/1 map is taken for true if it has this share of the neighbours, which predictions leave out,
# and if its contacts are as many as those of a folded protein.
LEAST_NEIGHBOURS = 0.9
FEWEST_TRUE_CONTACTS = 3.0
FARTHEST_PREDICTED = 20.0  # Å; longer predicted distances are not used


def read_map(
    path: FilePath,
    sequence: FilePath | None = None,
    bin_edges: ArrayLike | None = None,
    *,
    secondary: FilePath | None = None,
    atoms: str | None = None,
    cutoff: float = CONTACT_CUTOFF,
) -> Restraints:
    """Read a map with a row for each residue, whose kind is recognised by its content.

    Args:
        path: A matrix of distances, of 0 and 1, of probabilities or of couplings, as text or .npy;
            a list from CASP, PSICOV or EVcouplings; or a distogram in .npy or .npz.
        sequence: A FASTA, .seq or structure file, or the letters themselves. The rows run through
            its chains in turn. A list that names its residues needs none.
        bin_edges: The (bins − 1,) distances between the bins of a distogram, in Å. Those of
            AlphaFold, trRosetta, DeepDist and CASP are known by their number.
        secondary: A file with H, E or C for each residue, or PSIPRED's table.
        atoms: "CA" or "CB", if the rows do not stand for the atoms that the notes name.
        cutoff: The distance under which residues are in contact, in Å, unless the file gives it.

    Returns:
        The sequence with all its atoms and the potentials of the map, ready for `fold`.

    >>> from pathlib import Path
    >>> _ = Path("contacts.rr").write_text("AVLKGEWTAL\\n1 10 0 8 0.9\\n2 9 0 8 0.8\\n")
    >>> read_map("contacts.rr")
    <Restraints: 10 residues, 2 distances, 0 dihedrals>
    """
    cutoff = as_amount(cutoff, "cutoff", positive=True)
    source = os.fspath(path)
    content = read_content(path, bin_edges)
    with blaming(path):
        stated, content = sequence_for(content, sequence)
    atom, reason = atom_of(content, atoms)
    size = len(stated.residues)
    kind = _kind_of(content, size)
    if kind is MapKind.DISTANCES:
        stated.residues = with_steps(stated.residues, _steps(content, size), atom)
    stated.notes += [f"{source}: {note}" for note in (f"read as {kind}", *content.notes, reason)]
    bare = resolved(buildable(stated), may_shift=False)

    if content.form == "distance":
        content = _without_plateau(content, kind)
    elif content.form != "bins" and content.limits is not None:
        cutoff = float(np.min(content.limits[:, 1], initial=np.inf))
    probabilities = _contact_probabilities(content, kind, cutoff, size)
    energies = _energies(content, kind, probabilities, cutoff, size)
    if not len(energies.pairs):
        raise InputError("the map says nothing about any two residues that are apart", path)
    shown = probabilities >= LEAST_SHOWN_CONTACT
    residue_map = ResidueMap(
        kind=kind,
        source=source,
        atoms=row_atoms(bare.atoms, atom),
        energies=energies,
        contacts=content.pairs[shown],
        probabilities=probabilities[shown],
        cutoff=cutoff,
    )

    states = read_secondary_structure(secondary) if secondary else _helices(residue_map, size)
    if len(states) != size:
        raise InputError(f"has {len(states):,} residues, but the sequence has {size:,}", secondary)
    return replace(
        bare,
        distances=(*bare.distances, *_surest(residue_map, content, probabilities)),
        dihedrals=tuple(usual_dihedrals(bare, states, os.fspath(secondary or path))),
        map=residue_map,
    )


def _kind_of(content: MapContent, size: int) -> MapKind:
    if content.form == "bins":
        return MapKind.DISTOGRAM
    if content.form == "distance":
        is_true = content.is_clean and _is_euclidean(content, size)
        return MapKind.DISTANCES if is_true else MapKind.PREDICTED_DISTANCES
    neighbours = int(np.count_nonzero(separations(content.pairs) == 1))
    has_neighbours = neighbours >= LEAST_NEIGHBOURS * (size - 1)
    is_dense = len(content.pairs) >= FEWEST_TRUE_CONTACTS * size
    if content.form == "flag" and has_neighbours and is_dense:
        return MapKind.CONTACTS
    return MapKind.PREDICTED_CONTACTS


def _steps(content: MapContent, size: int) -> Floats:
    """The distance of each residue from the one before it, or NaN."""
    is_step = separations(content.pairs) == 1
    steps = np.full(size, np.nan)
    steps[content.pairs[is_step, 1]] = content.values[is_step]
    return steps


def _is_euclidean(content: MapContent, size: int) -> bool:
    """Whether stretches of five residues lie in three dimensions, to within rounding.

    The Gram matrix of five such points has two eigenvalues of 0, and none below that.
    """
    near = separations(content.pairs) < 5
    pairs = content.pairs[near]
    band = np.full((size, 5), np.nan)  # squared distances, by first residue and separation
    band[pairs[:, 0], separations(pairs)] = content.values[near] ** 2
    band[:, 0] = 0.0

    i, j = np.indices((5, 5))
    firsts = np.arange(size - 4)[:, None, None]
    squares = band[firsts + np.minimum(i, j), abs(i - j)]
    squares = squares[~np.isnan(squares).any(axis=(1, 2))]
    if not len(squares):
        return True
    centring = np.eye(5) - 1 / 5
    lowest = np.linalg.eigvalsh(-centring @ squares @ centring / 2)[:, :2]
    return bool(np.median(np.abs(lowest).max(axis=1)) < 0.5)  # in Å²


def _without_plateau(content: MapContent, kind: MapKind) -> MapContent:
    """Leave out the longest distances where they level off, as they mean only "far apart"."""
    is_true = kind is MapKind.DISTANCES
    limit = np.inf if is_true else FARTHEST_PREDICTED
    margin = 1e-3 if is_true else 1.0  # Å
    plateau = content.values.max() - margin
    if np.mean(content.values > plateau) > 0.05:
        limit = min(plateau, limit)
    near = content.values < limit
    return replace(content, pairs=content.pairs[near], values=content.values[near])


def _contact_probabilities(content: MapContent, kind: MapKind, cutoff: float, size: int) -> Floats:
    values = content.values
    if content.form == "bins" and content.limits is not None:
        return np.asarray(values[:, :-1] @ (content.limits < cutoff + 0.1))
    if content.form == "distance":
        return np.asarray(values < cutoff if kind.is_true else expit(cutoff - values), dtype=float)
    if content.form == "score":
        return map_energies.probabilities_by_rank(content.pairs, values, size)
    if content.form == "flag" and not kind.is_true:
        return values * map_energies.BEST_PRECISION
    return values


def _energies(
    content: MapContent, kind: MapKind, probabilities: Floats, cutoff: float, size: int
) -> PairEnergies:
    pairs = content.pairs
    values = content.values
    if kind is MapKind.DISTOGRAM and content.limits is not None:
        return map_energies.of_distogram(pairs, values, content.limits, size)
    if kind is MapKind.DISTANCES:
        return map_energies.of_true_distances(pairs, values, size)
    if kind is MapKind.PREDICTED_DISTANCES:
        return map_energies.of_predicted_distances(pairs, values, size)
    if kind is MapKind.CONTACTS:
        return map_energies.of_true_contacts(pairs, cutoff, size)
    return map_energies.of_predicted_contacts(pairs, probabilities, _cutoffs(content, cutoff), size)


def _cutoffs(content: MapContent, cutoff: float) -> Floats:
    if content.form == "bins" or content.limits is None:
        return np.full(len(content.pairs), cutoff)
    return content.limits[:, 1]


def _surest(
    residue_map: ResidueMap, content: MapContent, probabilities: Floats
) -> Iterator[MapDistance]:
    """The surest pairs that are not close in the chain, as restraints."""
    size = len(residue_map.atoms)
    is_true = residue_map.kind.is_true
    is_apart = separations(content.pairs) > (2 if is_true else LONGEST_MEDIUM_RANGE)
    if residue_map.kind is MapKind.DISTANCES:
        # A 0/1 map has nothing beyond its cutoff, but here the longer pairs help too.
        lowers = content.values
        uppers = content.values
        merits = is_apart / uppers
    else:
        uppers = _cutoffs(content, residue_map.cutoff)
        lowers = np.zeros(len(uppers))
        merits = probabilities * is_apart

    count = MOST_SUREST_PER_RESIDUE * size
    if not is_true:
        likely_count = int(np.sum(merits > LIKELY_CONTACT))
        count = min(max(likely_count, FEWEST_SUREST_PER_RESIDUE * size), count)
    rows = np.argsort(-merits, kind="stable")[: int(count)]
    for row in rows[merits[rows] > 0].tolist():
        i, j = content.pairs[row].tolist()
        ends = (int(residue_map.atoms[i]),), (int(residue_map.atoms[j]),)
        source = f"{residue_map.source}, residues {i + 1} and {j + 1}"
        yield MapDistance((ends,), float(lowers[row]), float(uppers[row]), source=source)


def _helices(residue_map: ResidueMap, size: int) -> str:
    """H where each residue of a turn likely touches the third and the fourth after it, else C."""
    if residue_map.kind is MapKind.DISTANCES:
        return "C" * size
    touches = np.zeros((2, size), dtype=bool)
    likely: Ints = residue_map.contacts[residue_map.probabilities > LIKELY_CONTACT]
    for row, separation in enumerate((3, 4)):
        touches[row, likely[separations(likely) == separation, 0]] = True
    starts_turn = touches.all(axis=0)
    in_helix = np.convolve(starts_turn, np.ones(4))[:size] >= 3
    return "".join(np.where(np.roll(in_helix, 1) | in_helix, "H", "C"))
