"""Large rigid bodies, each moved by a few of its own atoms.

The atoms of a body are fixed affine combinations of dim + 1 of them, its simplex. So a body that
keeps the distances of its simplex keeps its shape, in either hand and in any number of dimensions.
This is the facial reduction of Krislock and Wolkowicz (2010).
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
        coords: (k, dim) their positions, in a frame of their own and in either hand.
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
        points: The atoms that remain unknowns: the simplices, and all atoms outside the bodies.
        basis: (n, len(points)) gives the coordinates of all atoms from theirs.
        edges, lengths, weights: The distances within the simplices, as terms of a stress.
    """

    def __init__(self, n: int, bodies: list[Body]) -> None:
        self.bodies = bodies
        self.owner = np.full(n, -1)
        for number, body in enumerate(bodies):
            self.owner[body.atoms] = number
        loose = np.flatnonzero(self.owner < 0)
        rows = [loose]
        columns = [loose]
        values = [np.ones(len(loose))]
        edges: list[Ints] = []
        lengths: list[Floats] = []
        weights: list[Floats] = []
        for atoms, coords, _ in bodies:
            affine = np.column_stack([coords - coords.mean(axis=0), np.ones(len(atoms))])
            simplex = simplex_of(coords)
            rows.append(np.repeat(atoms, len(simplex)))
            columns.append(np.tile(atoms[simplex], len(atoms)))
            values.append((affine @ np.linalg.pinv(affine[simplex])).ravel())
            pairs = np.array(list(combinations(simplex, 2)), dtype=np.int64).reshape(-1, 2)
            edges.append(atoms[pairs])
            lengths.append(pair_distances(coords, pairs))
            weights.append(np.full(len(pairs), np.sqrt(len(atoms))))
        self.points, numbers = np.unique(np.concatenate(columns), return_inverse=True)
        self.basis = csr_array((np.concatenate(values), (np.concatenate(rows), numbers)))
        self.edges = np.concatenate(edges)
        self.lengths = np.concatenate(lengths)
        self.weights = np.concatenate(weights)


def simplex_of(coords: Floats) -> Ints:
    """Up to dim + 1 of the (k, dim) points, so far apart that none is far outside their simplex."""
    affine = np.column_stack([coords - coords.mean(axis=0), np.ones(len(coords))])
    return qr(affine.T, mode="r", pivoting=True)[1][: affine.shape[1]].astype(np.int64)


def within_one(owner: Ints, groups: Ints) -> Mask:
    """Which rows of (k, size) atoms lie wholly in one body, given each atom's body or −1."""
    owners = owner[groups]
    return np.asarray((owners[:, 0] >= 0) & (owners == owners[:, :1]).all(axis=1))
