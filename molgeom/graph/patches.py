"""Covering a connected graph with compact patches that overlap."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from molgeom.arrays import Ints
from molgeom.graph.adjacency import Adjacency


def patches(graph: Adjacency, size: int, dim: int, rng: np.random.Generator) -> list[Ints]:
    """The ascending atoms of each patch.

    A patch is a cell of about `size` atoms, all their neighbours, and those atoms of the next shell
    that have more than `dim` neighbours in the patch, which is enough to fix them.
    """
    cell = _cells(graph, max(graph.n // size, 1), rng)
    links = graph.matrix().copy()
    links.data[:] = 1.0
    # These matrices have a row for each patch. A product with `links` counts neighbours in it.
    cells = csr_array((np.ones(graph.n), (cell, np.arange(graph.n))))
    inner = (cells + cells @ links > 0).astype(float)
    candidates = ((inner @ links > 1) + (inner > 0)).astype(float)
    grown = (((candidates @ links) * candidates > dim) + (inner > 0)).astype(float)
    grown.sort_indices()
    return [atoms for atoms in np.split(grown.indices, grown.indptr[1:-1]) if len(atoms)]


def _cells(graph: Adjacency, count: int, rng: np.random.Generator) -> Ints:
    """Each atom's Voronoi cell, around well-linked centres chosen by farthest-point sampling."""
    matrix, eligible = graph.matrix(), graph.degrees >= np.median(graph.degrees)
    nearest = np.full(graph.n, np.inf)
    centres = [int(rng.choice(np.flatnonzero(eligible)))]
    for _ in range(count - 1):
        # No eligible atom is farther from the earlier centres than this one, so the search can end.
        paths = csgraph.dijkstra(matrix, indices=centres[-1:], limit=nearest[centres[-1]])[0]
        np.minimum(nearest, paths, out=nearest)
        centres.append(int((nearest * eligible).argmax()))
    # Those searches miss far atoms with few links. One from all centres gives connected cells.
    *_, sources = csgraph.dijkstra(matrix, indices=centres, min_only=True, return_predecessors=True)
    return np.unique(sources, return_inverse=True)[1]
