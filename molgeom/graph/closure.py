"""Shortest paths for all pairs, many sources at a time.

Sources that lie close together reach the other atoms in much the same order. So a few Bellman–Ford
sweeps in that order settle a whole batch of sources, with one source in each SIMD lane. That is
several times faster than running Dijkstra's algorithm for each.
"""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray
from scipy.sparse import csgraph

from molgeom.arrays import Floats, Ints
from molgeom.compiled.jit import kernel, on_stack
from molgeom.graph.adjacency import Adjacency
from molgeom.optimize.stopping import Clock
from molgeom.parallel.threads import Threads

SOURCES_PER_BATCH = 64  # sources that are settled together
BATCHES_PER_THREAD = 4  # between looks at the clock


def path_lengths(
    graph: Adjacency, threads: Threads, clock: Clock, dtype: DTypeLike = np.float64
) -> NDArray[Any]:
    """(n, n) lengths of shortest paths. Rows left when the clock runs out stay infinite."""
    lengths = np.full((graph.n, graph.n), np.inf, dtype=dtype)
    np.fill_diagonal(lengths, 0.0)
    extend_along_paths(lengths, graph, threads, clock)
    return lengths


def extend_along_paths(table: Floats, graph: Adjacency, threads: Threads, clock: Clock) -> None:
    """Lower each table[s, v] to the least table[s, u] + path(u, v), in place."""
    matrix = graph.matrix()
    lengths = graph.values.astype(table.dtype)

    def settle(batches: list[tuple[Ints, Ints]], index: int) -> None:
        sources, order = batches[index]
        block = np.full((graph.n, SOURCES_PER_BATCH), np.inf, dtype=table.dtype)
        block[:, : len(sources)] = table[sources].T
        changed_at = np.where((block < np.inf).any(axis=1), 1, 0)
        scratch = np.empty(graph.n + 1, np.int64)
        _relax(graph.starts, graph.neighbours, lengths, order, block.ravel(), changed_at, scratch)
        table[sources] = block[:, : len(sources)].T

    waiting = np.ones(graph.n, dtype=bool)
    while waiting.any():
        batches: list[tuple[Ints, Ints]] = []
        while waiting.any() and len(batches) < BATCHES_PER_THREAD * threads.count:
            # A batch is the first waiting atom, and the waiting atoms nearest to it.
            from_first = csgraph.dijkstra(matrix, indices=[int(waiting.argmax())])[0]
            order = np.argsort(from_first)
            sources = order[waiting[order]][:SOURCES_PER_BATCH]
            waiting[sources] = False
            batches.append((sources, order))
        threads.map(partial(settle, batches), len(batches))
        if clock.expired():
            break


def segment_counts(graph: Adjacency, source: int) -> Ints:
    """The (n,) numbers of links on the shortest paths from one atom of a connected graph."""
    _, parents = csgraph.dijkstra(graph.matrix(), indices=[source], return_predecessors=True)
    # Pointer jumping: `counts` holds the links up to `ancestor`, whose reach doubles at each turn.
    counts: Ints = (parents[0] >= 0).astype(np.int32)
    ancestor = np.where(counts, parents[0], source)
    while (ancestor != source).any():
        counts = counts + counts[ancestor]
        ancestor = ancestor[ancestor]
    return counts


@kernel
def _relax(
    starts: Ints,
    neighbours: Ints,
    lengths: Floats,
    order: Ints,
    block: Floats,
    changed_at: Ints,
    changed_links: Ints,
) -> None:
    """Sweep over the atoms in `order` until a whole sweep shortens no path.

    `block` is the flattened table of lengths, with a row for each atom and a lane for each source.
    A turn is the visit to one atom, and turns count from n. `changed_at` holds the turn at which
    each atom's lengths last fell, which is 1 for those finite at the start and 0 for the others.
    After the first sweep, an atom looks only at neighbours that changed since its last turn.

    Comparisons are added as numbers here, which keeps the inner loops free of branches.
    """
    width = np.uint64(SOURCES_PER_BATCH)
    n = len(order)
    best = on_stack(SOURCES_PER_BATCH, block.dtype)
    turn = n
    last_change = n
    while turn - last_change < n:
        atom = order[turn % n]
        turn += 1
        previous_turn = turn - n if turn > 2 * n else 0
        count = 0
        for link in range(starts[atom], starts[atom + 1]):
            changed_links[count] = link
            count += changed_at[np.uint64(neighbours[link])] > previous_turn
        if not count:
            continue

        row = np.uint64(atom) * width
        for lane in range(width):
            best[lane] = block[row + lane]
        for k in range(count):
            neighbour_row = np.uint64(neighbours[changed_links[k]]) * width
            length = lengths[changed_links[k]]
            for lane in range(width):
                through = block[neighbour_row + lane] + length
                best[lane] = through if through < best[lane] else best[lane]

        shortened = 0
        for lane in range(width):
            shortened += best[lane] < block[row + lane]
            block[row + lane] = best[lane]
        if shortened:
            changed_at[atom] = turn
            last_change = turn
