"""The atoms of a molecule that an assignment may have the wrong way round."""

import numpy as np

from molgeom.arrays import Ints
from molgeom.chemistry.molecule.topology import Topology
from molgeom.chemistry.names.nomenclature import stereo_partners
from molgeom.graph.connectivity import members


def stereo_groups(topology: Topology) -> list[Ints]:
    """For each group, the (k, 2) atoms that change places together."""
    groups: list[Ints] = []
    carriers = topology.carriers.tolist()
    residues = members(topology.residue, len(topology.linked))
    for residue_name, atoms in zip(topology.residue_names.tolist(), residues, strict=True):
        atoms = atoms[topology.names[atoms] != ""]
        index = dict(zip(topology.names[atoms].tolist(), atoms.tolist(), strict=True))
        groups += map(np.array, _groups_in_residue(residue_name, index, carriers))
    return groups


def _groups_in_residue(
    residue_name: str, index: dict[str, int], carriers: list[int]
) -> list[list[tuple[int, int]]]:
    """The groups that the names in `index` imply, and then any other two protons on one atom."""
    groups = []
    for named_pairs in stereo_partners(residue_name, index):
        pairs = [(index[one], index[other]) for one, other in named_pairs]
        one, other = pairs[0]
        # The names of a ligand's protons follow no rule, so a lone pair must share its carrier.
        if len(pairs) > 1 or carriers[one] == carriers[other]:
            groups.append(pairs)

    protons_on: dict[int, list[int]] = {}
    for atom in index.values():
        if carriers[atom] >= 0:
            protons_on.setdefault(carriers[atom], []).append(atom)
    paired = {frozenset(pair) for pairs in groups for pair in pairs}
    for protons in protons_on.values():
        if len(protons) == 2 and frozenset(protons) not in paired:
            groups.append([(protons[0], protons[1])])
    return groups
