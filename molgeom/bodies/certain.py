"""The rigid bodies of whole bounds, and the joints between them, for a result to report."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, triu

from molgeom.arrays import Ints
from molgeom.bodies.finding import find_bodies
from molgeom.core.bounds import Bounds, with_limits
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.connectivity import component_numbers
from molgeom.graph.parts import parts, weighted_part
from molgeom.mechanics.task import Task
from molgeom.optimize.stopping import Clock
from molgeom.parallel.seeds import random_stream
from molgeom.parallel.threads import Threads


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


def bodies_of(
    bounds: Bounds, dim: int, distrusted: Ints, first_only: bool = False
) -> list[tuple[Ints, float]]:
    """The atoms and the misfit of each body that the exact, trusted distances fix."""
    bounds = weighted_part(bounds)
    loose = bounds.lower != bounds.upper
    loose[distrusted] = True
    if loose.all():
        return []
    if loose.any():
        lower, upper = np.where(loose, 0, bounds.lower), np.where(loose, np.inf, bounds.upper)
        bounds = with_limits(bounds, lower, upper)
    graph, found = Adjacency.of_upper_bounds(bounds), []
    for atoms, part, links in parts(bounds, graph, component_numbers(graph)):
        task = Task(part, links, dim, 0.0, None, random_stream(0, 0), Clock(), Threads(1))
        found += [(atoms[b.atoms], b.misfit) for b in find_bodies(task, links, first_only) or ()]
    return found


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
