"""Which atoms hang together, and which hang on by too little."""

import numpy as np
from scipy.sparse import csgraph

from molgeom.arrays import Ints
from molgeom.core.bounds import Bounds
from molgeom.graph.adjacency import Adjacency


def components(bounds: Bounds) -> Ints:
    """The (n,) component of each atom, numbered from 0. Pairs with an upper bound connect.

    >>> components(Bounds([[0, 2]], [1.5]))
    array([0, 1, 0])
    """
    return component_numbers(Adjacency.of_upper_bounds(bounds))


def component_numbers(graph: Adjacency) -> Ints:
    """Components numbered in the order of their first atoms."""
    # The matrix is symmetric, so strong components are the same, and they need no transpose.
    count, found = csgraph.connected_components(graph.matrix(), connection="strong")
    if count == 1:
        return np.zeros(graph.n, dtype=np.int64)
    _, first_atoms = np.unique(found, return_index=True)
    return np.argsort(np.argsort(first_atoms))[found]


def members(groups: Ints, count: int) -> list[Ints]:
    """For each group from 0 to `count` − 1, the rising indices at which it occurs."""
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.cumsum(np.bincount(groups, minlength=count))[:-1])


def underconnected(graph: Adjacency, component: Ints, dim: int) -> Ints:
    """Atoms with at most `dim` neighbours, which leaves them a mirror position or more.

    An atom tied to all others of its component is not among them: a triangle is determined.
    """
    others = np.bincount(component)[component] - 1
    return np.flatnonzero((graph.degrees <= dim) & (graph.degrees < others))
