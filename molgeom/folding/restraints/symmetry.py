"""Homodimers whose two copies are alike, and lie about a twofold axis."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.molecule.building import molecule_of
from molgeom.core.restraints import DistanceRestraint, Point, Restraint, Restraints
from molgeom.mechanics.terms.equal_distances import EqualDistances
from molgeom.validation.errors import InputError
from molgeom.validation.text import counted

Kind = TypeVar("Kind", bound=Restraint)

# Each residue is compared with those that are this many on in its chain, and this share of the way.
NEAR_PARTNERS = (2, 5)
FAR_PARTNERS = (0.23, 0.41)
AXIS_SCATTER = 0.2  # of a copy's extent


def symmetrised(restraints: Restraints, chains: Sequence[str]) -> Restraints:
    """With each restraint on both copies.

    If no distance joins the copies, the data cannot have told them apart. Each distance that is not
    between neighbours may then be within a copy or between the two.
    """
    restraints = replace(restraints, symmetric=tuple(chains))
    twin = twins(restraints).tolist()
    residue = molecule_of(restraints).topology.residue.tolist()
    chain = restraints.atoms.chain.tolist()
    notes = []
    distances = restraints.distances

    def image(point: Point) -> Point:
        return tuple(sorted(twin[atom] for atom in point))

    def either(r: DistanceRestraint) -> DistanceRestraint:
        far = (p for p in r.pairs if abs(residue[p[0][0]] - residue[p[1][0]]) > 1)
        across = [(a, image(b)) for a, b in far if chain[a[0]] == chain[b[0]] in chains]
        return r._replace(pairs=_ordered([*r.pairs, *across])) if r.upper < np.inf else r

    if not any({chain[a[0]], chain[b[0]]} == {*chains} for r in distances for a, b in r.pairs):
        distances = tuple(map(either, distances))
        count = counted(len({*distances} - {*restraints.distances}), "distance")
        notes.append(
            f"no restraint joins chains {' and '.join(chains)}, so {count} may be to either"
        )

    mirrored = (
        r._replace(pairs=_ordered([(image(a), image(b)) for a, b in r.pairs])) for r in distances
    )
    dihedrals = (
        r._replace(
            windows=tuple((tuple(twin[a] for a in w), low, high) for w, low, high in r.windows)
        )
        for r in restraints.dihedrals
    )
    return replace(
        restraints,
        distances=_joined(distances, list(mirrored)),
        dihedrals=_joined(restraints.dihedrals, list(dihedrals)),
        non_stereo=restraints.non_stereo | {(s, twin[atom]) for s, atom in restraints.non_stereo},
        notes=(*restraints.notes, *notes),
    )


def _ordered(pairs: list[tuple[Point, Point]]) -> tuple[tuple[Point, Point], ...]:
    return tuple(sorted({(min(pair), max(pair)) for pair in pairs}))


def _joined(given: Sequence[Kind], images: Sequence[Kind]) -> tuple[Kind, ...]:
    """Without the images that the files have already."""
    known = {r._replace(source="") for r in given}
    return (*given, *(r for r in images if r._replace(source="") not in known))


def twins(restraints: Restraints) -> Ints:
    """For each atom, the same one in the other copy; itself, if it is in neither."""
    atoms = restraints.atoms
    chains = restraints.symmetric
    present = list(dict.fromkeys(atoms.chain.tolist()))
    if len(chains) != 2 or len({*chains} & {*present}) != 2:
        raise InputError(f"`symmetric` needs two of the chains {', '.join(present)}")
    one, other = (np.flatnonzero(atoms.chain == chain) for chain in chains)
    if not all(np.array_equal(x[one], x[other]) for x in (atoms.residue_name, atoms.name)):
        raise InputError(
            f"chains {' and '.join(chains)} differ in their atoms, so they are not `symmetric`"
        )
    twin = np.arange(len(atoms))
    twin[one] = other
    twin[other] = one
    return twin


def is_undivided(restraints: Restraints) -> bool:
    """Whether the molecule is a symmetric dimer, and no distance surely joins its copies."""
    chain = restraints.atoms.chain.tolist()
    copies = {*restraints.symmetric}
    return bool(copies) and not any(
        all({chain[a[0]], chain[b[0]]} == copies for a, b in r.pairs) for r in restraints.distances
    )


def overlaid(trace: Floats, twin: Ints, rng: np.random.Generator) -> Floats:
    """Put one copy on the other, after half a turn about a random axis near its centre.

    Both choices of an ambiguous restraint are then about as short, so that either can win.
    `twin` has each residue's counterpart.
    """
    own = np.flatnonzero(twin > np.arange(len(twin)))
    result = trace.copy()
    point = trace[own].mean(axis=0)
    point += rng.normal(0, AXIS_SCATTER * (trace[own] - point).std(), 3)
    axis = rng.normal(size=3)
    arms = trace[own] - point
    result[twin[own]] = point - arms + np.outer(2 * arms @ axis / (axis @ axis), axis)
    return result


def symmetry_term(restraints: Restraints, trace_atoms: Ints) -> EqualDistances:
    """A twofold axis keeps the distances within a copy and between the copies (Nilges, 1993)."""
    twin = twins(restraints)
    own = trace_atoms[restraints.atoms.chain[trace_atoms] == restraints.symmetric[0]]
    steps = [*NEAR_PARTNERS, *(round(share * len(own)) for share in FAR_PARTNERS)]
    a = np.tile(own, len(steps))
    b = np.concatenate([np.roll(own, step) for step in steps])
    pairs = np.vstack([np.column_stack([a, b]), np.column_stack([a, twin[b]])])
    return EqualDistances(pairs, twin[pairs])
