"""A molecule as rigid bodies that turn about bonds, so that its covalent geometry cannot change."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import breadth_first_order, connected_components

from molgeom.arrays import Floats, Ints
from molgeom.geometry.neighbours import link_matrix

# Å² added to each joint, so that light groups do not spin too fast for the step.
JOINT_INERTIA = 6.0


class TreeLayout(NamedTuple):
    """A tree as dynamics walk it. Each body has three axes of its own, the last along its bond."""

    members: Ints  # (n,) the atoms, body by body
    starts: Ints  # (bodies + 1,) where each body begins among them
    pivots: Ints  # (bodies,) the far atom of each bond
    mountings: Floats  # (3 · bodies, 3) the axes of each unturned body in those of its parent
    offsets: Floats  # (n, 3) each member from its pivot, in its body's axes
    parents: Ints  # these three are as in `TorsionTree`
    inertias: Floats
    masses: Floats


@dataclass(frozen=True)
class TorsionTree:
    """Rigid bodies, each of which hangs on an earlier one by a bond, or is the root of a molecule.

    Attributes:
        body: (n,) the body of each atom. Both atoms of a bond that turns are in the parent body.
        parents: (bodies,) the body that each one hangs on; −1 for a root.
        axes: (bodies, 2) the atoms of the bond about which each one turns; for a root, one of its
            own atoms twice.
        reference: (n, 3) the coordinates with every torsion at zero, in Å.
        inertias: (bodies,) what is added to the inertia of each joint, in Å².
        masses: (n,) that of each atom.
    """

    body: Ints
    parents: Ints
    axes: Ints
    reference: Floats
    inertias: Floats
    masses: Floats

    @classmethod
    def of(cls, coords: Floats, bonds: Ints, rotatable: Ints) -> "TorsionTree":
        """The tree with the geometry of `coords`, in which only the `rotatable` bonds turn.

        Those are some of the `bonds`, and both are (k, 2) atoms. None may lie in a ring of `bonds`.
        """
        order, predecessor = _spanning_forest(bonds, len(coords))
        turning = {frozenset(bond) for bond in rotatable.tolist()}
        body = [-1] * len(coords)
        parents: list[int] = []
        axes = []
        body_beyond: dict[int, int] = {}  # by the far atom of the bond about which it turns
        for atom in order:
            carrier = predecessor[atom]
            if carrier < 0:
                body[atom] = len(parents)
                parents.append(-1)
                axes.append((atom, atom))
            elif frozenset((predecessor[carrier], carrier)) in turning:
                if carrier not in body_beyond:
                    body_beyond[carrier] = len(parents)
                    parents.append(body[carrier])
                    axes.append((predecessor[carrier], carrier))
                body[atom] = body_beyond[carrier]
            else:
                body[atom] = body[carrier]
        inertias = np.full(len(parents), JOINT_INERTIA)
        masses = np.ones(len(coords))
        return cls(np.array(body), np.array(parents), np.array(axes), coords, inertias, masses)

    @cached_property
    def layout(self) -> TreeLayout:
        near, far = self.reference[self.axes.T]
        # An orthogonal matrix whose first column lies along the bond, and the identity for a root.
        columns = np.linalg.qr((far - near)[:, :, None], mode="complete").Q
        u = columns[:, :, 1]
        w = columns[:, :, 0]
        w = w * np.where(np.vecdot(w, far - near) < 0, -1, 1)[:, None]
        body_axes = np.stack([u, np.cross(w, u), w], axis=1)
        body_axes[self.parents < 0] = np.eye(3)

        members = np.argsort(self.body, kind="stable")
        body = self.body[members]
        # Unsigned indices spare the kernels a test for a negative one at each use.
        return TreeLayout(
            members=members.astype(np.uint32),
            starts=np.searchsorted(body, np.arange(len(body_axes) + 1)).astype(np.uint32),
            pivots=self.axes[:, 1].astype(np.uint32),
            mountings=(body_axes @ body_axes[self.parents].mT).reshape(-1, 3),
            offsets=np.vecdot(body_axes[body], (self.reference[members] - far[body])[:, None]),
            parents=self.parents,
            inertias=self.inertias,
            masses=self.masses,
        )


def _spanning_forest(bonds: Ints, n: int) -> tuple[list[int], list[int]]:
    """The atoms outwards from the first of each molecule, and each one's predecessor or −1."""
    _, molecule = connected_components(link_matrix(bonds, n), directed=False)
    _, roots = np.unique(molecule, return_index=True)
    # One search covers all molecules if it starts from an extra node that is bonded to every root.
    joined = np.vstack([bonds, np.column_stack([roots, np.full(len(roots), n)])])
    order, predecessor = breadth_first_order(link_matrix(joined, n + 1), n)
    return order[1:].tolist(), np.where(predecessor == n, -1, predecessor)[:n].tolist()
