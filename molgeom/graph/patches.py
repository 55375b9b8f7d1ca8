"""Covering a connected graph with compact patches that overlap."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from molgeom.arrays import Floats, Ints, Mask
from molgeom.compiled.jit import kernel, subroutine
from molgeom.graph.adjacency import Adjacency


def patches(graph: Adjacency, size: int, dim: int, rng: np.random.Generator) -> list[Ints]:
    """The ascending atoms of each patch.

    A patch is a cell of about `size` atoms, all their neighbours, and those atoms of the next shell
    that have more than `dim` neighbours in the patch, which is enough to fix them.
    """
    cell = cells_of(graph, max(graph.n // size, 1), rng)
    links = graph.matrix().copy()
    links.data[:] = 1.0

    # These matrices have a row for each patch. A product with `links` counts neighbours in it.
    # Between sparse masks, + is "or".
    cells = csr_array((np.ones(graph.n), (cell, np.arange(graph.n))))
    inner = (cells + cells @ links > 0).astype(float)
    candidates = ((inner @ links > 1) + (inner > 0)).astype(float)
    well_linked = (candidates @ links) * candidates > dim
    grown = (well_linked + (inner > 0)).astype(float)
    grown.sort_indices()
    rows = np.split(grown.indices, grown.indptr[1:-1])
    return [atoms for atoms in rows if len(atoms)]


def cells_of(graph: Adjacency, count: int, rng: np.random.Generator) -> Ints:
    """Each atom's Voronoi cell, around well-linked centres chosen by farthest-point sampling."""
    candidates = np.flatnonzero(graph.degrees >= np.median(graph.degrees))
    centres = np.full(count, rng.choice(candidates))
    nearest = np.full(graph.n, np.inf)
    queue = np.empty(graph.n, np.int64)
    is_queued = np.zeros(graph.n, dtype=bool)
    _spread_centres(
        graph.starts, graph.neighbours, graph.values, candidates, nearest, queue, is_queued, centres
    )

    _, _, nearest_centre = csgraph.dijkstra(
        graph.matrix(), indices=centres, min_only=True, return_predecessors=True
    )
    return np.unique(nearest_centre, return_inverse=True)[1]


@kernel
def _spread_centres(
    starts: Ints,
    neighbours: Ints,
    lengths: Floats,
    candidates: Ints,
    nearest: Floats,
    queue: Ints,
    is_queued: Mask,
    centres: Ints,
) -> None:
    """After the first centre, make each the candidate that is farthest from all before it."""
    for k in range(1, len(centres)):
        shorten_paths(starts, neighbours, lengths, centres[k - 1], nearest, queue, is_queued)
        farthest = -1.0
        for atom in candidates:
            if nearest[atom] > farthest:
                farthest = nearest[atom]
                centres[k] = atom


@subroutine
def shorten_paths(
    starts: Ints,
    neighbours: Ints,
    lengths: Floats,
    source: int,
    nearest: Floats,
    queue: Ints,
    is_queued: Mask,
) -> None:
    """Lower each atom's entry in `nearest` to the length of any shorter path from `source`.

    Bellman and Ford's search goes only to the atoms whose entries fall, where SciPy's searches
    would take time for the whole graph at each call.
    """
    queue[0] = source
    nearest[source] = 0.0
    head = 0
    tail = 1
    while head < tail:
        atom = queue[head % len(queue)]
        head += 1
        is_queued[atom] = False
        for link in range(starts[atom], starts[atom + 1]):
            other = neighbours[link]
            length = nearest[atom] + lengths[link]
            if length < nearest[other]:
                nearest[other] = length
                if not is_queued[other]:
                    queue[tail % len(queue)] = other
                    is_queued[other] = True
                    tail += 1
