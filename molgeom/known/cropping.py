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
from molgeom.core.sequence import OPEN_END, OPEN_START, Residue, with_variant
from molgeom.geometry.neighbours import pairs_beyond
from molgeom.known.parts import Known
from molgeom.mechanics.rigid_bodies import within_one

# A loop strays from its ends by under so many Å for each residue, and contacts reach so far.
REACH_PER_RESIDUE = 1.2
CONTACT_REACH = 8.0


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
    """The bounds around what moves. No search can change those within a part, so they are gone."""
    moves = known.owner != 0
    if bounds.atoms is not None:
        residue = residue_runs(bounds.atoms)
        continues = _continues_chain(bounds.atoms)
        kept = _near_moving(known, residue, continues, moves, bounds.pairs, bounds.floor or 0.0)
        kept = kept[residue]
    else:  # points feel only their partners, unless there is a floor
        kept = moves | bool(bounds.floor) | (len(known.parts) > 1)
        kept[bounds.pairs[moves[bounds.pairs].any(axis=1)]] = True
        kept[known.parts[0].atoms[0]] = True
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
    moving = [atoms for atoms in restrained_atoms(restraints) if moves[atoms].any()]
    pairs = [(max(own, key=moves.__getitem__), atom) for own in moving for atom in own]
    continues = np.array([not own.starts for own in restraints.residues])
    kept = _near_moving(known, residue, continues, moves, np.array(pairs, np.int64).reshape(-1, 2))
    # These restraints concern the molecule as a whole.
    if kept.all() or restraints.rdcs or restraints.symmetric or restraints.map or restraints.planes:
        return restraints, Crop.of(np.arange(known.n), known)

    residues = _with_open_ends(restraints.residues, kept)
    atoms = build_molecule(residues, templates_with(restraints.templates)).topology.atoms
    candidates = np.flatnonzero(kept[residue])
    ours, theirs = match_atoms(atoms, restraints.atoms[candidates])
    origins = np.full(len(atoms), -1)
    origins[ours] = candidates[theirs]
    number = np.full(known.n, -1)
    number[candidates[theirs]] = ours

    def renumbered(nested: Any) -> Any:
        if isinstance(nested, tuple | list):
            return tuple(map(renumbered, nested))
        return int(number[nested])

    smaller = replace(
        restraints,
        residues=residues,
        atoms=atoms,
        distances=tuple(
            r._replace(pairs=renumbered(r.pairs))
            for r in restraints.distances
            if moves[atoms_of(r)].any()
        ),
        dihedrals=tuple(
            r._replace(windows=tuple((renumbered(own), low, high) for own, low, high in r.windows))
            for r in restraints.dihedrals
            if moves[atoms_of(r)].any()
        ),
        links=tuple(renumbered(link) for link in restraints.links if number[list(link)].min() >= 0),
        non_stereo=frozenset(
            (s, int(number[a])) for s, a in restraints.non_stereo if number[a] >= 0
        ),
    )
    return smaller, Crop.of(origins, known)


def restrained_atoms(restraints: Restraints) -> list[list[int]]:
    """The atoms of each distance, dihedral and link."""
    rows = *map(atoms_of, restraints.distances), *map(atoms_of, restraints.dihedrals)
    return [list(atoms) for atoms in (*rows, *restraints.links)]


def _with_open_ends(residues: tuple[Residue, ...], kept: Mask) -> tuple[Residue, ...]:
    """The kept residues. Where a chain is cut, it gets no terminal atoms."""
    found = []
    for place in np.flatnonzero(kept).tolist():
        own = residues[place]
        if place and not kept[place - 1] and not own.starts:
            own = with_variant(own._replace(starts=True), OPEN_START)
        if place + 1 < len(kept) and not kept[place + 1] and not residues[place + 1].starts:
            own = with_variant(own, OPEN_END)
        found.append(own)
    return tuple(found)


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

    is_joined = continues & is_moving & np.roll(is_moving, 1)
    firsts = np.flatnonzero(is_moving & ~is_joined)
    ends = np.flatnonzero(is_moving & ~np.roll(is_joined, -1)) + 1
    reach = np.zeros(count)
    for first, end in zip(firsts.tolist(), ends.tolist(), strict=True):
        is_held = np.append(continues, False)[[first, end]]
        span = slice(first - is_held[0], end + is_held[1])
        if not has_fixed[span].any():  # another chain, or a ligand, may lie anywhere
            return everything
        far = REACH_PER_RESIDUE * (end - first) * (1 if is_held.all() else 2)
        reach[span] = np.maximum(reach[span], far + max(CONTACT_REACH, floor))
    anchors = np.flatnonzero(
        (reach[residue[fixed]] > 0) & (np.diff(residue[fixed], prepend=-1) > 0)
    )
    if len(anchors):
        tree = KDTree(coords, balanced_tree=False, compact_nodes=False)
        found = tree.query_ball_point(coords[anchors], reach[residue[fixed[anchors]]])
        is_near[residue[fixed[np.concatenate(found).astype(np.int64)]]] = True
    return np.asarray(is_near)
