"""Restraints as an NMR experiment on a known structure might give them."""

from dataclasses import replace

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.chemistry.molecule.building import build_molecule
from molgeom.chemistry.molecule.protons import visible_protons, with_protons
from molgeom.chemistry.molecule.topology import Topology
from molgeom.core.restraints import DistanceRestraint, Restraints
from molgeom.core.structure import Structure, require_structure
from molgeom.folding.restraints.chains import known_part
from molgeom.geometry.neighbours import pairs_within
from molgeom.simulation.measurement import NOE_CLASSES, NOE_CONTACT
from molgeom.validation.arguments import as_amount, as_count
from molgeom.verdict.coordinates import coordinates_of

LONGEST_HYDROGEN_BOND = 3.4  # Å between its two heavy atoms


def simulate_noes(structure: Structure, keep: float = 1.0, seed: int = 0) -> Restraints:
    """Simulate the NOEs between the slowly exchanging protons of different residues.

    Those are the protons on carbon, on amides, and on bases that are held by a hydrogen bond.
    Protons that the structure lacks are placed by ideal geometry. A methyl group gives one signal.
    Each pair within 5 Å gets the upper limit of its class: strong, medium or weak.

    Args:
        structure: A protein, a nucleic acid or a complex. Residues that have no template are left
            out, with a note.
        keep: The share of the signals to keep, above 0 and up to 1.
        seed: The same seed keeps the same signals.

    Returns:
        Distance restraints on its sequence.
    """
    require_structure(structure)
    keep = as_amount(keep, "keep", positive=True, most=1)
    rng = np.random.default_rng(as_count(seed, "seed"))

    stated = known_part(structure)
    molecule = build_molecule(stated.residues)
    topology = molecule.topology
    empty = Restraints(residues=tuple(stated.residues), atoms=topology.atoms, distances=())
    protons = visible_protons(topology)
    coords = with_protons(molecule, coordinates_of(empty, structure), protons)
    group = _equivalent_protons(protons, topology)

    protons = protons[~np.isnan(coords[protons, 0])]
    protons = protons[~_exchanging(protons, topology, coords)]
    close = protons[pairs_within(coords[protons], NOE_CLASSES[-1])]
    close = close[topology.residue[close[:, 0]] != topology.residue[close[:, 1]]]
    restraints: list[DistanceRestraint] = []
    for one, other in sorted({(group[i], group[j]) for i, j in close.tolist()}):
        if rng.random() < keep:
            lengths = np.linalg.norm(coords[list(one), None] - coords[list(other)], axis=2)
            distance = np.sum(lengths**-6) ** (-1 / 6)
            upper = NOE_CLASSES[np.searchsorted(NOE_CLASSES[:-1], distance)]
            pairs = tuple(((a,), (b,)) for a in one for b in other)
            source = f"signal {len(restraints) + 1}"
            restraints.append(DistanceRestraint(pairs, NOE_CONTACT, upper, source=source))
    return replace(empty, distances=tuple(restraints), notes=tuple(stated.notes))


def _equivalent_protons(protons: Ints, topology: Topology) -> dict[int, tuple[int, ...]]:
    """The protons that share each one's signal: all three of a methyl group, or else itself."""
    by_carrier: dict[int, list[int]] = {}
    for proton, carrier in zip(protons.tolist(), topology.carriers[protons].tolist(), strict=True):
        by_carrier.setdefault(carrier, []).append(proton)
    groups = {}
    for siblings in by_carrier.values():
        for proton in siblings:
            groups[proton] = tuple(siblings) if len(siblings) == 3 else (proton,)
    return groups


def _exchanging(protons: Ints, topology: Topology, coords: Floats) -> Mask:
    """Which are on a nitrogen of a base that no hydrogen bond shields from the water."""
    elements = topology.atoms.element
    carriers = topology.carriers[protons]
    in_base = topology.nucleotides[topology.residue[protons]]
    polar = np.flatnonzero(np.isin(elements, ["N", "O"]) & ~np.isnan(coords[:, 0]))
    close = polar[pairs_within(coords[polar], LONGEST_HYDROGEN_BOND)]
    # Neighbours in a strand are as close by stacking alone.
    bonded = close[np.ptp(topology.residue[close], axis=1) > 1]
    return np.asarray(in_base & (elements[carriers] == "N") & ~np.isin(carriers, bonded))
