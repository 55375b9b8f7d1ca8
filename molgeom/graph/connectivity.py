"""Connected components, and atoms with too few neighbours."""

import numpy as np

from molgeom.arrays import Ints
from molgeom.compiled.jit import kernel
from molgeom.core.bounds import Bounds, require_bounds
from molgeom.graph.adjacency import Adjacency


def components(bounds: Bounds) -> Ints:
    """Find the connected components of the graph of the bounds.

    Args:
        bounds: The bounds on n atoms. Only a pair with an upper bound connects its atoms.

    Returns:
        The (n,) component of each atom, numbered from 0 in the order of their first atoms.

    >>> components(Bounds([[0, 2]], [1.5]))
    array([0, 1, 0])
    """
    require_bounds(bounds)
    return component_numbers(Adjacency.of_upper_bounds(bounds))


def component_numbers(graph: Adjacency) -> Ints:
    """Components numbered in the order of their first atoms."""
    roots = np.arange(graph.n, dtype=np.int32)
    _union_find(graph.starts, graph.neighbours, roots)
    is_root = roots == np.arange(graph.n)
    numbers: Ints = np.cumsum(is_root) - 1
    return numbers[roots]


@kernel
def _union_find(starts: Ints, neighbours: Ints, roots: Ints) -> None:
    """Set each atom's root to the first atom of its component, by Rem's algorithm.

    It reads the links in the order of memory, which a search of the graph cannot. For
    data/1tii.pdb it takes 0.3 ms where SciPy's `connected_components` takes 1.4 ms, of the 10 ms of
    a whole exact `solve`.
    """
    for atom in range(len(roots)):
        for link in range(np.uint64(starts[atom]), np.uint64(starts[atom + 1])):
            low = np.uint32(atom)
            high = np.uint32(neighbours[link])
            while roots[low] != roots[high]:
                if roots[low] > roots[high]:
                    low, high = high, low
                above = np.uint32(roots[high])
                roots[high] = roots[low]
                high = above
    for atom in range(len(roots)):
        roots[atom] = roots[roots[atom]]


def members(groups: Ints, count: int) -> list[Ints]:
    """For each group from 0 to `count` − 1, the ascending indices at which it occurs."""
    order = np.argsort(groups, kind="stable")
    return np.split(order, np.cumsum(np.bincount(groups, minlength=count))[:-1])


def underconnected(graph: Adjacency, component: Ints, dim: int) -> Ints:
    """The atoms with at most `dim` neighbours, which therefore have more than one position.

    An atom tied to all others of its component is not among them: a triangle is determined.
    """
    others = np.bincount(component)[component] - 1
    return np.flatnonzero((graph.degrees <= dim) & (graph.degrees < others))
