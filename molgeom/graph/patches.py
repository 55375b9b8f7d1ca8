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
    nearest, cell = np.full(graph.n, np.inf), np.zeros(graph.n, dtype=np.int64)
    centre = int(rng.choice(np.flatnonzero(eligible)))
    for number in range(count):
        paths = csgraph.dijkstra(matrix, indices=[centre], limit=nearest[centre])[0]
        cell[paths < nearest] = number
        np.minimum(nearest, paths, out=nearest)
        centre = int((nearest * eligible).argmax())
    return cell
