"""The atoms of a molecule that an assignment may have the wrong way round."""

import numpy as np

from molgeom.arrays import Ints
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.names.nomenclature import stereo_partners
from molgeom.graph.connectivity import members


def stereo_groups(topology: Topology) -> list[Ints]:
    """For each group, the (k, 2) atoms that change places together."""
    groups = list[Ints]()
    carriers = topology.carriers.tolist()
    residues = members(topology.residue, len(topology.linked))
    for residue_name, own in zip(topology.residue_names.tolist(), residues, strict=True):
        own = own[topology.names[own] != ""]
        index = dict(zip(topology.names[own].tolist(), own.tolist(), strict=True))
        named = stereo_partners(residue_name, index)
        found = [[(index[one], index[other]) for one, other in group] for group in named]
        # The names of a ligand's protons follow no rule, so its bonds have the last word.
        found = [g for g in found if len(g) > 1 or carriers[g[0][0]] == carriers[g[0][1]]]
        protons: dict[int, list[int]] = {}
        for atom in own.tolist():
            protons.setdefault(carriers[atom], []).append(atom)
        paired = {frozenset(pair) for group in found for pair in group}
        twins = (p for carrier, p in protons.items() if carrier >= 0 and len(p) == 2)
        found += [[(one, other)] for one, other in twins if frozenset((one, other)) not in paired]
        groups += map(np.array, found)
    return groups
