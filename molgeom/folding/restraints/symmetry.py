"""Homodimers whose two copies are alike, and lie about a twofold axis."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.core.restraints import (
    DihedralRestraint,
    DistanceRestraint,
    Point,
    Restraint,
    Restraints,
)
from molgeom.mechanics.terms.equal_distances import EqualDistances
from molgeom.validation.errors import InputError
from molgeom.validation.text import counted

Kind = TypeVar("Kind", bound=Restraint)

# The symmetry term compares the distances from each residue to those that lie so far along.
NEAR_PARTNERS = (2, 5)  # residues
FAR_PARTNERS = (0.23, 0.41)  # shares of the chain
AXIS_SCATTER = 0.2  # of a copy's extent


def symmetrised(restraints: Restraints, chains: Sequence[str]) -> Restraints:
    """The restraints of a dimer, with each distance and dihedral on both copies.

    If no distance joins the copies, the data cannot have told them apart. Each distance that is not
    between neighbours may then be within a copy or between the two.
    """
    restraints = replace(restraints, symmetric=tuple(chains))
    twin = twins(restraints).tolist()
    residue = molecule_of(restraints).topology.residue.tolist()
    chain = restraints.atoms.chain.tolist()

    def image(point: Point) -> Point:
        return tuple(sorted(twin[atom] for atom in point))

    def to_either_copy(distance: DistanceRestraint) -> DistanceRestraint:
        if not distance.upper < np.inf:
            return distance
        pairs = list(distance.pairs)
        for a, b in distance.pairs:
            within_copy = chain[a[0]] == chain[b[0]] and chain[a[0]] in chains
            if within_copy and abs(residue[a[0]] - residue[b[0]]) > 1:
                pairs.append((a, image(b)))
        return distance._replace(pairs=_ordered(pairs))

    def distance_image(distance: DistanceRestraint) -> DistanceRestraint:
        return distance._replace(pairs=_ordered([(image(a), image(b)) for a, b in distance.pairs]))

    def dihedral_image(dihedral: DihedralRestraint) -> DihedralRestraint:
        windows = [
            (tuple(twin[atom] for atom in atoms), lower, upper)
            for atoms, lower, upper in dihedral.windows
        ]
        return dihedral._replace(windows=tuple(windows))

    distances = restraints.distances
    notes = list(restraints.notes)
    if not any({chain[a[0]], chain[b[0]]} == set(chains) for r in distances for a, b in r.pairs):
        distances = tuple(to_either_copy(distance) for distance in distances)
        count = counted(len(set(distances) - set(restraints.distances)), "distance")
        notes.append(
            f"no restraint joins chains {' and '.join(chains)}, so {count} may be to either"
        )
    non_stereo_images = {(source, twin[atom]) for source, atom in restraints.non_stereo}
    return replace(
        restraints,
        distances=_with_images(distances, distance_image),
        dihedrals=_with_images(restraints.dihedrals, dihedral_image),
        non_stereo=restraints.non_stereo | non_stereo_images,
        notes=tuple(notes),
    )


def _ordered(pairs: list[tuple[Point, Point]]) -> tuple[tuple[Point, Point], ...]:
    return tuple(sorted({(min(pair), max(pair)) for pair in pairs}))


def _with_images(originals: Sequence[Kind], image_of: Callable[[Kind], Kind]) -> tuple[Kind, ...]:
    """The restraints, followed by those of their images that the files do not have already."""
    stated = {restraint._replace(source="") for restraint in originals}
    images = [image_of(restraint) for restraint in originals]
    return (*originals, *(image for image in images if image._replace(source="") not in stated))


def twins(restraints: Restraints) -> Ints:
    """For each atom, the same one in the other copy; itself, if it is in neither."""
    atoms = restraints.atoms
    chains = restraints.symmetric
    present = list(dict.fromkeys(atoms.chain.tolist()))
    if len(chains) != 2 or len(set(chains) & set(present)) != 2:
        raise InputError(f"`symmetric` needs two of the chains {', '.join(present)}")
    first = np.flatnonzero(atoms.chain == chains[0])
    second = np.flatnonzero(atoms.chain == chains[1])
    same_residues = np.array_equal(atoms.residue_name[first], atoms.residue_name[second])
    if not same_residues or not np.array_equal(atoms.name[first], atoms.name[second]):
        raise InputError(
            f"chains {' and '.join(chains)} differ in their atoms, so they are not `symmetric`"
        )
    twin = np.arange(len(atoms))
    twin[first] = second
    twin[second] = first
    return twin


def is_undivided(restraints: Restraints) -> bool:
    """Whether the molecule is a symmetric dimer, and no distance surely joins its copies."""
    if not restraints.symmetric:
        return False
    chain = restraints.atoms.chain.tolist()
    copies = set(restraints.symmetric)
    for distance in restraints.distances:
        if all({chain[a[0]], chain[b[0]]} == copies for a, b in distance.pairs):
            return False
    return True


def overlaid(trace: Floats, twin: Ints, rng: np.random.Generator) -> Floats:
    """Put one copy on the other, after half a turn about a random axis near its centre.

    Both choices of an ambiguous restraint are then about as short, so that either can win.
    `twin` has each residue's counterpart.
    """
    first_copy = np.flatnonzero(twin > np.arange(len(twin)))
    result = trace.copy()
    point = trace[first_copy].mean(axis=0)
    point += rng.normal(0, AXIS_SCATTER * (trace[first_copy] - point).std(), 3)
    axis = rng.normal(size=3)
    arms = trace[first_copy] - point
    result[twin[first_copy]] = point - arms + np.outer(2 * arms @ axis / (axis @ axis), axis)
    return result


def symmetry_term(restraints: Restraints, trace_atoms: Ints) -> EqualDistances:
    """A twofold axis keeps the distances within a copy and between the copies (Nilges, 1993)."""
    twin = twins(restraints)
    first_copy = trace_atoms[restraints.atoms.chain[trace_atoms] == restraints.symmetric[0]]
    steps = [*NEAR_PARTNERS, *(round(share * len(first_copy)) for share in FAR_PARTNERS)]
    a = np.tile(first_copy, len(steps))
    b = np.concatenate([np.roll(first_copy, step) for step in steps])
    pairs = np.vstack([np.column_stack([a, b]), np.column_stack([a, twin[b]])])
    return EqualDistances(pairs, twin[pairs])
