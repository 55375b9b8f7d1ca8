"""A protein as rigid bodies that turn about bonds, so that its covalent geometry cannot change."""

from dataclasses import dataclass

import networkx
import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.topology import Topology

# Conjugated bonds outside rings, by residue and the atom at their far end.
_PLANAR = {("ARG", "CZ"), ("ARG", "NH1"), ("ARG", "NH2"), ("ASN", "ND2"), ("GLN", "NE2")}


@dataclass(frozen=True)
class Tree:
    """Bodies come after their `parents`, which are −1 for the first of a chain.

    Attributes:
        body: The body of each atom.
        axes: For each body, the two atoms of the bond about which it turns.
        reference: The coordinates with every angle at zero.
    """

    body: Ints
    parents: Ints
    axes: Ints
    reference: Floats

    @classmethod
    def of(cls, topology: Topology) -> "Tree":
        """Peptide bonds are rigid, but for those before proline, which may be cis."""
        outside_rings = {
            max(bond) for bond in networkx.bridges(networkx.Graph(topology.bonds.tolist()))
        }
        labels, above = list(topology.atoms), topology.parents.tolist()
        body: list[int] = []
        parents: list[int] = []
        axes, turned_by = [], dict[int, int]()
        for atom, parent in enumerate(above):
            kind = (labels[parent].residue_name, labels[parent].name)
            peptide = kind[1] == "N" and kind[0] != "PRO"
            turns = (
                parent in outside_rings
                and above[parent] >= 0
                and kind not in _PLANAR
                and not peptide
            )
            if parent < 0 or (turns and parent not in turned_by):
                turned_by[parent] = len(parents)
                parents.append(body[parent] if parent >= 0 else -1)
                axes.append((above[parent], parent) if parent >= 0 else (atom, atom))
            body.append(turned_by[parent] if parent < 0 or turns else body[parent])
        return cls(np.array(body), np.array(parents), np.array(axes), topology.coords)
