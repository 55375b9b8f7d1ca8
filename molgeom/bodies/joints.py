"""The joints between rigid bodies, for a result to report."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, triu

from molgeom.arrays import Ints
from molgeom.core.bounds import Bounds


class Joint(NamedTuple):
    """Two rigid bodies that touch, but that were not shown to fit together in only one way.

    Attributes:
        bodies: Their places in the list of bodies.
        shared_atoms: How many atoms both have.
        distances: How many bounds join an atom of only the one to an atom of only the other.
        freedoms: The motions that these leave at least. Other atoms may take some of them away.
    """

    bodies: tuple[int, int]
    shared_atoms: int
    distances: int
    freedoms: int


def joints_between(bodies: tuple[Ints, ...], bounds: Bounds, dim: int) -> list[Joint]:
    """Those between the bodies that are more than a simplex, the largest bodies first."""
    bodies = tuple(atoms for atoms in bodies if len(atoms) > dim + 1)
    if len(bodies) < 2:
        return []
    owners = np.repeat(np.arange(len(bodies)), [len(atoms) for atoms in bodies])
    has = csr_array(
        (np.ones(len(owners)), (np.concatenate(bodies), owners)), (bounds.n, len(bodies))
    )
    pairs = bounds.pairs[np.isfinite(bounds.upper)]
    one, other = has[pairs[:, 0]], has[pairs[:, 1]]
    both = one * other  # a pair within a body does not join that body to anything
    directed = (one - both).T @ (other - both)
    links, shared = (directed + directed.T).tocsr(), (has.T @ has).tocsr()
    joints = []
    for a, b in sorted(zip(*triu(links + shared, 1).coords, strict=True)):
        count, distances = int(shared[a, b]), int(links[a, b])
        # Bodies that share k atoms can turn against each other in the other dim − k + 1 dimensions.
        left = max(dim - count + 1, 0)
        joints.append(
            Joint((int(a), int(b)), count, distances, max(left * (left - 1) // 2 - distances, 0))
        )
    return joints
