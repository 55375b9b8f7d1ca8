"""Large rigid bodies, each moved by a simplex of its own atoms.

The atoms of a body are fixed affine combinations of dim + 1 of them, the vertices of its simplex.
So a body whose simplex keeps the lengths of its edges keeps its shape, in either hand and in any
number of dimensions. This is the facial reduction of Krislock and Wolkowicz (2010).
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.sparse import csr_array

from molgeom.arrays import Floats, Ints, Mask
from molgeom.geometry.distances import pair_distances


class Body(NamedTuple):
    """Atoms whose distances to each other are certain.

    Attributes:
        atoms: (k,) their indices.
        coords: (k, dim) their positions, in any place and orientation, and in either hand.
        misfit: The largest error of a listed distance between them.
    """

    atoms: Ints
    coords: Floats
    misfit: float = 0.0


class RigidBodies:
    """The unknowns that are left if some bodies are rigid.

    Attributes:
        bodies: Those bodies, which share no atom.
        owner: (n,) each atom's body, or −1.
        points: The atoms whose positions are unknowns: the vertices of the simplices, and all atoms
            outside the bodies.
        basis: (n, len(points)) gives the coordinates of all atoms from theirs. The row of an atom
            in a body has its barycentric coordinates in that body's simplex.
        edges, lengths, weights: The edges of the simplices, as terms of a stress.
    """

    def __init__(self, n: int, bodies: list[Body]) -> None:
        self.bodies = bodies
        self.owner = np.full(n, -1)
        for number, body in enumerate(bodies):
            self.owner[body.atoms] = number

        # The entries of the basis. An atom outside the bodies stands for itself.
        loose = np.flatnonzero(self.owner < 0)
        rows = [loose]
        columns = [loose]
        values = [np.ones(len(loose))]
        edges: list[Ints] = []
        lengths: list[Floats] = []
        weights: list[Floats] = []
        for atoms, coords, _ in bodies:
            vertices = simplex_of(coords)
            homogeneous = _homogeneous(coords)
            barycentric = homogeneous @ np.linalg.pinv(homogeneous[vertices])
            rows.append(np.repeat(atoms, len(vertices)))
            columns.append(np.tile(atoms[vertices], len(atoms)))
            values.append(barycentric.ravel())

            pairs = np.array(list(combinations(vertices, 2)), dtype=np.int64).reshape(-1, 2)
            edges.append(atoms[pairs])
            lengths.append(pair_distances(coords, pairs))
            weights.append(np.full(len(pairs), np.sqrt(len(atoms))))

        self.points, numbers = np.unique(np.concatenate(columns), return_inverse=True)
        self.basis = csr_array((np.concatenate(values), (np.concatenate(rows), numbers)))
        self.edges = np.concatenate(edges)
        self.lengths = np.concatenate(lengths)
        self.weights = np.concatenate(weights)


def simplex_of(coords: Floats) -> Ints:
    """The indices of up to dim + 1 of the (k, dim) points, as the vertices of a large simplex.

    QR with column pivoting picks them so far apart that no other point is far outside it.
    """
    homogeneous = _homogeneous(coords)
    _, pivots = qr(homogeneous.T, mode="r", pivoting=True)
    return pivots[: homogeneous.shape[1]].astype(np.int64)


def _homogeneous(coords: Floats) -> Floats:
    """(k, dim + 1) the centred points, each followed by a 1."""
    return np.column_stack([coords - coords.mean(axis=0), np.ones(len(coords))])


def within_one(owner: Ints, groups: Ints) -> Mask:
    """Which rows of (k, size) atoms lie wholly in one body, given each atom's body or −1."""
    owners = owner[groups]
    return np.asarray((owners[:, 0] >= 0) & (owners == owners[:, :1]).all(axis=1))
