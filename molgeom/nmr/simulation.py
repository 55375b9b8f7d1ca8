"""Restraints as an NMR experiment on a known structure might give them."""

from dataclasses import replace

import numpy as np

from molgeom.chemistry.protons import sequence_of, visible_protons, with_protons
from molgeom.chemistry.topology import topology_of
from molgeom.core.restraints import DistanceRestraint, Restraints
from molgeom.core.statements import Stated
from molgeom.core.structure import Structure, require_structure
from molgeom.geometry.neighbours import pairs_within
from molgeom.nmr.alignment import coordinates_of
from molgeom.nmr.reading import protein_part
from molgeom.simulation.measurement import NOE_CLASSES, NOE_CONTACT
from molgeom.validation.arguments import as_amount, as_count


def simulate_noes(structure: Structure, keep: float = 1.0, seed: int = 0) -> Restraints:
    """A share of the pairs of carbon-bound and amide protons within 5 Å, in different residues.

    Protons that the structure lacks are placed by ideal geometry. A methyl group gives one signal.
    """
    require_structure(structure)
    keep = as_amount(keep, "keep", positive=True, most=1)
    rng = np.random.default_rng(as_count(seed, "seed"))
    stated = protein_part(
        Stated([r._replace(chain=r.chain or "A") for r in sequence_of(structure)])
    )
    topology = topology_of(stated.residues)
    empty = Restraints(residues=tuple(stated.residues), atoms=topology.atoms, distances=())
    protons = visible_protons(topology)
    coords = with_protons(topology, coordinates_of(empty, structure), protons)

    carried: dict[int, tuple[int, ...]] = {}
    for proton, parent in zip(protons.tolist(), topology.parents[protons].tolist(), strict=True):
        carried[parent] = (*carried.get(parent, ()), proton)
    group = {p: own if len(own) == 3 else (p,) for own in carried.values() for p in own}

    protons = protons[~np.isnan(coords[protons, 0])]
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
