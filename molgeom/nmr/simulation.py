"""Restraints as an NMR experiment on a known structure might give them."""

from dataclasses import replace

import numpy as np

from molgeom.chemistry.building import build_molecule
from molgeom.chemistry.protons import sequence_of, visible_protons, with_protons
from molgeom.core.restraints import DistanceRestraint, Restraints
from molgeom.core.statements import Stated
from molgeom.core.structure import Structure, require_structure
from molgeom.geometry.neighbours import pairs_within
from molgeom.nmr.alignment import coordinates_of
from molgeom.nmr.reading import protein_part
from molgeom.simulation.measurement import NOE_CLASSES, NOE_CONTACT
from molgeom.validation.arguments import as_amount, as_count


def simulate_noes(structure: Structure, keep: float = 1.0, seed: int = 0) -> Restraints:
    """Simulate the NOEs between the carbon-bound and amide protons of different residues.

    Protons that the structure lacks are placed by ideal geometry. A methyl group gives one signal.
    Each pair within 5 Å gets the upper limit of its class: strong, medium or weak.

    Args:
        structure: A protein. Residues other than the 20 amino acids are left out, with a note.
        keep: The share of the signals to keep, above 0 and up to 1.
        seed: The same seed keeps the same signals.

    Returns:
        Distance restraints on the protein's sequence.
    """
    require_structure(structure)
    keep = as_amount(keep, "keep", positive=True, most=1)
    rng = np.random.default_rng(as_count(seed, "seed"))
    stated = protein_part(
        Stated([r._replace(chain=r.chain or "A") for r in sequence_of(structure)])
    )
    molecule = build_molecule(stated.residues)
    topology = molecule.topology
    empty = Restraints(residues=tuple(stated.residues), atoms=topology.atoms, distances=())
    protons = visible_protons(topology)
    coords = with_protons(molecule, coordinates_of(empty, structure), protons)

    by_carrier: dict[int, tuple[int, ...]] = {}
    for proton, carrier in zip(protons.tolist(), topology.carriers[protons].tolist(), strict=True):
        by_carrier[carrier] = (*by_carrier.get(carrier, ()), proton)
    # The protons that share each one's signal: all three of a methyl group, or else itself alone.
    group = {p: own if len(own) == 3 else (p,) for own in by_carrier.values() for p in own}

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
