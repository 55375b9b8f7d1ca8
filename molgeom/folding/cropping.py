"""Leaving out the fixed residues that nothing moving can feel, so that cost follows what moves."""

from dataclasses import replace
from typing import Any

import numpy as np

from molgeom.arrays import Ints, Mask
from molgeom.chemistry.comparison.matching import match_atoms
from molgeom.chemistry.library.templates import templates_with
from molgeom.chemistry.molecule.building import build_molecule, molecule_of
from molgeom.core.restraints import Restraints, atoms_of
from molgeom.core.sequence import OPEN_END, OPEN_START
from molgeom.known.parts import Known, Part
from molgeom.solvers.known.surroundings import near_moving


def idle_side_chains(restraints: Restraints, known: Known) -> Mask:
    """The missing atoms of fixed residues about which no restraint says anything."""
    residue, owner = molecule_of(restraints).topology.residue, known.owner
    is_idle = np.bincount(residue, (owner == 0) & bool(known.fixed)) > 0
    for atoms in _named_atoms(restraints):
        is_idle[residue[atoms][owner[atoms] < 0]] = False
    return np.asarray(is_idle[residue] & (owner < 0))


def _named_atoms(restraints: Restraints) -> list[list[int]]:
    rows = *map(atoms_of, restraints.distances), *map(atoms_of, restraints.dihedrals)
    return [list(atoms) for atoms in (*rows, *restraints.links)]


def cropped(restraints: Restraints, known: Known, moves: Mask) -> tuple[Restraints, Known, Ints]:
    """The problem around some moving atoms, and each atom's place in the whole, or −1."""
    topology, everything = molecule_of(restraints).topology, np.arange(known.n)
    if (
        known.rigid
        or restraints.rdcs
        or restraints.symmetric
        or restraints.map
        or restraints.planes
    ):
        return restraints, known, everything
    residue = topology.residue
    moving = [atoms for atoms in _named_atoms(restraints) if moves[atoms].any()]
    pairs = np.array(
        [(max(own, key=moves.__getitem__), a) for own in moving for a in own], np.int64
    )
    kept = near_moving(known, residue, moves, pairs.reshape(-1, 2))
    if kept.all() or not kept.any():
        return restraints, known, everything

    residues = []
    for place in np.flatnonzero(kept).tolist():
        own = restraints.residues[place]
        if place and not kept[place - 1] and not own.starts:
            own = own._replace(starts=True).with_change(OPEN_START)
        if (
            place + 1 < len(kept)
            and not kept[place + 1]
            and not restraints.residues[place + 1].starts
        ):
            own = own.with_change(OPEN_END)
        residues.append(own)
    atoms = build_molecule(residues, templates_with(restraints.templates)).topology.atoms
    candidates = np.flatnonzero(kept[residue])
    ours, theirs = match_atoms(atoms, restraints.atoms[candidates])
    origins, number = np.full(len(atoms), -1), np.full(known.n, -1)
    origins[ours], number[candidates[theirs]] = candidates[theirs], ours

    def renumbered(nested: Any) -> Any:
        return (
            tuple(map(renumbered, nested))
            if isinstance(nested, tuple | list)
            else int(number[nested])
        )

    smaller = replace(
        restraints,
        residues=tuple(residues),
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
    ((held, coords),) = known.parts
    inside = number[held] >= 0
    order = np.argsort(number[held[inside]])
    return (
        smaller,
        Known(len(atoms), Part(number[held[inside]][order], coords[inside][order]), ()),
        origins,
    )
