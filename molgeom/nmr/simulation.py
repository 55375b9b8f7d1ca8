"""Restraints as an NMR experiment on a known structure might give them."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from molgeom.chemistry.topology import topology_of
from molgeom.core.checks import as_amount, as_count
from molgeom.core.errors import InputError
from molgeom.core.restraints import DistanceRestraint, Restraints
from molgeom.core.sequence import Residue
from molgeom.core.statements import Stated
from molgeom.core.structure import Structure
from molgeom.geometry.neighbours import pairs_within
from molgeom.geometry.superposition import superposed
from molgeom.nmr.reading import protein_part
from molgeom.nmr.summary import coordinates_of

LOWER = 1.8
CLASSES = np.array([2.7, 3.3, 5.0])  # the upper limits of strong, medium and weak signals
PEPTIDE_BOND = 2.0


def simulate_noes(structure: Structure, keep: float = 1.0, seed: int = 0) -> Restraints:
    """A share of the pairs of carbon-bound and amide protons within 5 Å, in different residues.

    Protons that the structure lacks are placed by ideal geometry. A methyl group gives one signal.
    """
    if not isinstance(structure, Structure):
        raise InputError(f"expected a Structure, not {type(structure).__name__}")
    keep, rng = (
        as_amount(keep, "keep", positive=True, most=1),
        np.random.default_rng(as_count(seed, "seed")),
    )
    stated = protein_part(Stated(_residues(structure)))
    topology = topology_of(stated.residues)
    empty = Restraints(residues=tuple(stated.residues), atoms=topology.atoms, distances=())
    coords = coordinates_of(empty, structure)

    element, parents = topology.atoms.element, topology.parents
    neighbours: list[list[int]] = [[] for _ in parents]
    for i, j in topology.bonds.tolist():
        neighbours[i].append(j)
        neighbours[j].append(i)
    protons = np.flatnonzero(
        (element == "H") & ((element[parents] == "C") | (topology.atoms.name == "H"))
    )
    for proton in protons[np.isnan(coords[protons, 0])]:
        frame = [parents[proton], *(a for a in neighbours[parents[proton]] if element[a] != "H")]
        if len(frame) == 2:  # a methyl group, which is set staggered
            frame.append(
                next(a for a in neighbours[frame[1]] if element[a] != "H" and a != frame[0])
            )
        if not np.isnan(coords[frame]).any():
            ideal, real = topology.coords[[*frame, proton]], coords[[*frame, frame[0]]]
            coords[proton] = superposed(ideal, real, on=np.arange(len(ideal)) < len(frame))[-1]
    protons = protons[~np.isnan(coords[protons, 0])]

    def group(proton: int) -> tuple[int, ...]:
        siblings = tuple(a for a in neighbours[parents[proton]] if element[a] == "H")
        return siblings if len(siblings) == 3 and element[parents[proton]] == "C" else (proton,)

    close = protons[pairs_within(coords[protons], CLASSES[-1])]
    signals = sorted(
        {
            (group(i), group(j))
            for i, j in close.tolist()
            if topology.residue[i] != topology.residue[j]
        }
    )
    restraints: list[DistanceRestraint] = []
    for one, other in signals:
        pairs = [(a, b) for a in one for b in other]
        distance = np.sum([np.linalg.norm(coords[a] - coords[b]) ** -6 for a, b in pairs]) ** (
            -1 / 6
        )
        if rng.random() < keep:
            upper = float(CLASSES[min(np.searchsorted(CLASSES, distance), len(CLASSES) - 1)])
            points = tuple(((a,), (b,)) for a, b in pairs)
            restraints.append(
                DistanceRestraint(points, LOWER, upper, source=f"signal {len(restraints) + 1}")
            )
    return replace(empty, distances=tuple(restraints), notes=tuple(stated.notes))


def _residues(structure: Structure) -> list[Residue]:
    """A chain ends wherever no peptide bond follows."""
    at = {
        (*atom[:4], atom.name): xyz
        for atom, xyz in zip(structure.atoms, structure.coords, strict=True)
    }
    places = list(dict.fromkeys(atom[:4] for atom in structure.atoms))
    far, bonded = np.full(3, np.nan), [False]
    for before, place in pairwise(places):
        gap = np.linalg.norm(at.get((*before, "C"), far) - at.get((*place, "N"), far))
        bonded.append(bool(gap < PEPTIDE_BOND))
    return [
        Residue(chain or "A", number, code, name, starts=not joined)
        for (chain, number, code, name), joined in zip(places, bonded, strict=True)
    ]
