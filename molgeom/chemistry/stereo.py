"""The atoms of a molecule that an assignment may have the wrong way round."""

import numpy as np

from molgeom.arrays import Ints
from molgeom.chemistry.nomenclature import stereo_partners
from molgeom.chemistry.topology import Topology
from molgeom.graph.connectivity import members


def stereo_groups(topology: Topology) -> list[Ints]:
    """For each group, the (k, 2) atoms that change places together."""
    groups = []
    residues = members(topology.residue, len(topology.linked))
    for residue_name, own in zip(topology.residue_names.tolist(), residues, strict=True):
        own = own[topology.names[own] != ""]
        index = dict(zip(topology.names[own].tolist(), own.tolist(), strict=True))
        for group in stereo_partners(residue_name, index):
            groups.append(np.array([(index[one], index[other]) for one, other in group]))
    return groups
