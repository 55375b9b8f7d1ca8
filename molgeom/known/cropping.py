"""Leaving out the fixed atoms that nothing moving can feel, so that cost follows what moves.

`Crop` is the step before a search around known parts, and the step after it.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.comparison.matching import match_atoms
from molgeom.chemistry.library.templates import templates_with
from molgeom.chemistry.molecule.building import build_molecule, molecule_of
from molgeom.core.atoms import Atoms, residue_runs
from molgeom.core.bounds import Bounds, bounds_among, with_pairs
from molgeom.core.restraints import Restraints, atoms_of
from molgeom.core.sequence import OPEN_END, OPEN_START, Placement, Residue, with_variant
from molgeom.geometry.neighbours import pairs_beyond
from molgeom.known.parts import Known, Part
from molgeom.mechanics.rigid_bodies import within_one

REACH_PER_RESIDUE = 1.2  # Å for each of its residues; a loop strays no further from its ends
CONTACT_REACH = 8.0  # Å; atoms that are further apart do not feel each other
OBSTACLE = "~"  # the chain and the residue name of an atom that only takes room


@dataclass(frozen=True, eq=False)
class Crop:
    """The atoms that move, with as much of the fixed ones as they can feel.

    Attributes:
        origins: For each of those, its place in the whole molecule; −1 if that lacks it.
        known: The parts among them.
    """

    origins: Ints
    known: Known

    @classmethod
    def of(cls, origins: Ints, known: Known) -> "Crop":
        near = known.among(origins)
        assert near, "a crop keeps some atoms of the first part"
        return cls(origins, near)

    def restored(self, coords: Floats, whole: Floats) -> Floats:
        """The (n, dim) `whole` molecule, with the cropped atoms at these coordinates."""
        exists = self.origins >= 0
        whole = whole.copy()
        whole[self.origins[exists]] = self.known.restored(coords)[exists]
        return whole


def cropped_bounds(bounds: Bounds, known: Known) -> tuple[Bounds, Crop]:
    """The bounds around what moves, without those within a part, which no search can change."""
    moves = known.owner != 0
    if bounds.atoms is not None:
        residue = residue_runs(bounds.atoms)
        continues = _continues_chain(bounds.atoms)
        is_near = _near_moving(known, residue, continues, moves, bounds.pairs, bounds.floor or 0.0)
        kept = is_near[residue]
    elif bounds.floor or len(known.parts) > 1:
        kept = np.ones(known.n, dtype=bool)
    else:  # Without a floor, points feel only their partners.
        kept = moves.copy()
        kept[bounds.pairs[moves[bounds.pairs].any(axis=1)]] = True
        kept[known.parts[0].atoms[0]] = True  # so that there is a frame

    crop = Crop.of(np.flatnonzero(kept), known)
    near = bounds_among(bounds, crop.origins, ~within_one(known.owner, bounds.pairs))
    if not bounds.floor:
        return near, crop
    # Pairs within a part stay listed, without limits, where the floor would otherwise apply.
    close = [
        atoms[pairs_beyond(coords, bounds.floor, bounds.pairs[:0])]
        for atoms, coords in crop.known.parts
    ]
    return with_pairs(near, np.vstack(close), 0.0, np.inf), crop


def cropped_restraints(
    restraints: Restraints, known: Known, moves: Mask
) -> tuple[Restraints, Crop]:
    """The sequence around some moving atoms, with the restraints on those."""
    residue = molecule_of(restraints).topology.residue
    continues = np.array([not member.starts for member in restraints.residues])
    kept = _near_moving(known, residue, continues, moves, _pairs_with_moving(restraints, moves))
    if kept.all() or concerns_whole(restraints):
        return restraints, Crop.of(np.arange(known.n), known)

    residues = _with_open_ends(restraints.residues, kept)
    atoms = build_molecule(residues, templates_with(restraints.templates)).topology.atoms
    candidates = np.flatnonzero(kept[residue])
    ours, theirs = match_atoms(atoms, restraints.atoms[candidates])
    origins = np.full(len(atoms), -1)
    origins[ours] = candidates[theirs]
    new_number = np.full(known.n, -1)
    new_number[candidates[theirs]] = ours

    smaller = replace(_renumbered(restraints, new_number, moves), residues=residues, atoms=atoms)
    return smaller, Crop.of(origins, known)


def concerns_whole(restraints: Restraints) -> bool:
    """Whether some of them cannot be applied to a part of the molecule alone."""
    return bool(restraints.rdcs or restraints.symmetric or restraints.map or restraints.planes)


def with_surroundings(
    restraints: Restraints, crop: Crop, points: Floats
) -> tuple[Restraints, Crop]:
    """With a lone fixed atom for each of the (k, 3) points that lie near the first part."""
    first, *others = crop.known.parts
    distances, _ = KDTree(first.coords).query(points, distance_upper_bound=CONTACT_REACH)
    points = points[np.isfinite(distances)]
    if not len(points):
        return restraints, crop
    lone = [Residue(OBSTACLE, k, "", OBSTACLE, starts=True) for k in range(len(points))]
    residues = (*restraints.residues, *lone)
    rows = {**restraints.templates, OBSTACLE: (Placement("O", "O", "-1", "-2", "-3", 1, 90, 0),)}
    atoms = build_molecule(residues, templates_with(rows)).topology.atoms
    added = np.arange(len(restraints.atoms), len(atoms))
    first = Part(np.append(first.atoms, added), np.vstack([first.coords, points]))
    origins = np.append(crop.origins, np.full(len(added), -1))
    larger = replace(restraints, residues=residues, atoms=atoms, templates=rows)
    return larger, Crop(origins, Known(len(atoms), first, tuple(others)))


def _pairs_with_moving(restraints: Restraints, moves: Mask) -> Ints:
    """(m, 2) pairs that tie each atom of a restraint to its first moving atom, if it has one."""
    pairs = []
    for atoms in restrained_atoms(restraints):
        is_moving = moves[atoms]
        if is_moving.any():
            first_moving = atoms[is_moving.argmax()]
            pairs += [(first_moving, atom) for atom in atoms]
    return np.array(pairs, np.int64).reshape(-1, 2)


def _renumbered(restraints: Restraints, new_number: Ints, moves: Mask) -> Restraints:
    """The restraints on moving atoms, given (n,) each atom's new number, or −1 if it is cropped."""

    def renumbered(nested: Any) -> Any:
        if isinstance(nested, tuple | list):
            return tuple(map(renumbered, nested))
        return int(new_number[nested])

    distances = []
    for distance in restraints.distances:
        if moves[atoms_of(distance)].any():
            distances.append(distance._replace(pairs=renumbered(distance.pairs)))

    dihedrals = []
    for dihedral in restraints.dihedrals:
        if moves[atoms_of(dihedral)].any():
            windows = [(renumbered(atoms), low, high) for atoms, low, high in dihedral.windows]
            dihedrals.append(dihedral._replace(windows=tuple(windows)))

    is_kept = new_number >= 0
    links = [renumbered(link) for link in restraints.links if is_kept[list(link)].all()]
    non_stereo = [(key, renumbered(atom)) for key, atom in restraints.non_stereo if is_kept[atom]]
    return replace(
        restraints,
        distances=tuple(distances),
        dihedrals=tuple(dihedrals),
        links=tuple(links),
        non_stereo=frozenset(non_stereo),
    )


def restrained_atoms(restraints: Restraints) -> list[list[int]]:
    """The atoms of each distance, dihedral and link."""
    groups = [list(atoms_of(distance)) for distance in restraints.distances]
    groups += [list(atoms_of(dihedral)) for dihedral in restraints.dihedrals]
    groups += [list(link) for link in restraints.links]
    return groups


def _with_open_ends(residues: tuple[Residue, ...], kept: Mask) -> tuple[Residue, ...]:
    """The kept residues. Where a chain is cut, it gets no terminal atoms."""
    cropped = []
    for place in np.flatnonzero(kept).tolist():
        residue = residues[place]
        if place and not kept[place - 1] and not residue.starts:
            residue = with_variant(residue._replace(starts=True), OPEN_START)
        if place + 1 < len(kept) and not kept[place + 1] and not residues[place + 1].starts:
            residue = with_variant(residue, OPEN_END)
        cropped.append(residue)
    return tuple(cropped)


def _continues_chain(atoms: Atoms) -> Mask:
    """Which residues follow the one before them in a polymer, as far as their labels show."""
    firsts = atoms[np.flatnonzero(np.diff(residue_runs(atoms), prepend=-1))]
    is_next = np.isin(np.diff(firsts.residue_number), (0, 1))
    is_next &= firsts.chain[1:] == firsts.chain[:-1]
    is_next &= ~firsts.hetero[1:] & ~firsts.hetero[:-1]
    return np.append(False, is_next)


def _near_moving(
    known: Known, residue: Ints, continues: Mask, moves: Mask, pairs: Ints, floor: float = 0.0
) -> Mask:
    """Which residues move, or lie within reach of those.

    Args:
        known: The parts.
        residue: (n,) each atom's residue.
        continues: Which residues are bonded to the one before them.
        moves: (n,) the atoms that move.
        pairs: (m, 2) the atoms that data join.
        floor: As in `Bounds`.
    """
    count = len(continues)
    everything = np.ones(count, dtype=bool)
    if len(known.parts) > 1 or 2 * moves.sum() > known.n:  # what moves may then be anywhere
        return everything
    fixed, coords = known.parts[0]
    is_moving = np.bincount(residue, moves, count) > 0
    has_fixed = np.bincount(residue[fixed], minlength=count) > 0
    is_near = is_moving.copy()
    is_near[residue[fixed[0]]] = True  # so that there is a frame, even if nothing moves
    is_near[residue[pairs[moves[pairs].any(axis=1)]]] = True

    # Each stretch of moving residues reaches out from the fixed ones that hold its ends.
    is_joined = continues & is_moving & np.roll(is_moving, 1)
    firsts = np.flatnonzero(is_moving & ~is_joined)
    ends = np.flatnonzero(is_moving & ~np.roll(is_joined, -1)) + 1
    reach = np.zeros(count)
    for first, end in zip(firsts.tolist(), ends.tolist(), strict=True):
        is_held_before = continues[first]
        is_held_after = end < count and continues[end]
        span_start = first - 1 if is_held_before else first
        span_end = end + 1 if is_held_after else end
        span = slice(span_start, span_end)
        if not has_fixed[span].any():  # another chain, or a ligand, may lie anywhere
            return everything
        straying = REACH_PER_RESIDUE * (end - first)
        if not (is_held_before and is_held_after):  # a tail need not turn back
            straying *= 2
        reach[span] = np.maximum(reach[span], straying + max(CONTACT_REACH, floor))

    fixed_residue = residue[fixed]
    is_first_of_residue = np.diff(fixed_residue, prepend=-1) > 0
    anchors = np.flatnonzero((reach[fixed_residue] > 0) & is_first_of_residue)
    if len(anchors):
        tree = KDTree(coords, balanced_tree=False, compact_nodes=False)
        within_reach = tree.query_ball_point(coords[anchors], reach[fixed_residue[anchors]])
        is_near[fixed_residue[np.concatenate(within_reach).astype(np.int64)]] = True
    return np.asarray(is_near)
