"""Filling in unknown distances with the lengths of shortest paths."""

import numpy as np
from scipy.sparse import csgraph

from molgeom.arrays import Floats, Ints
from molgeom.core.bounds import Bounds, require_bounds
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.closure import path_lengths
from molgeom.optimize.stopping import Clock
from molgeom.parallel.threads import Threads
from molgeom.validation.arguments import as_count
from molgeom.validation.limits import require_memory


def shortest_paths(bounds: Bounds) -> Floats:
    """Find the length of the shortest path along upper bounds between every two atoms.

    Args:
        bounds: The bounds on n atoms.

    Returns:
        A dense (n, n) matrix of lengths in Å, which are infinite between components.

    >>> float(shortest_paths(Bounds([[0, 1], [1, 2]], [1.5, 2.0]))[0, 2])
    3.5
    """
    require_bounds(bounds)
    what = f"a {bounds.n:,} × {bounds.n:,} matrix of paths"
    require_memory(8 * bounds.n**2, what, "landmark_paths stays small")
    with Threads() as threads:
        return path_lengths(Adjacency.of_upper_bounds(bounds), threads, Clock())


def landmark_paths(bounds: Bounds, count: int = 32, seed: int = 0) -> tuple[Ints, Floats]:
    """Find the shortest paths from a few atoms that are spread over the graph.

    Args:
        bounds: The bounds on n atoms.
        count: How many landmarks to choose, each the farthest from those before it. At most n are.
        seed: Decides the first landmark.

    Returns:
        The (count,) landmarks, and their (count, n) rows of `shortest_paths`, in Å.
    """
    require_bounds(bounds)
    count = min(as_count(count, "count", least=1), bounds.n)
    require_memory(16 * count * bounds.n, f"paths from {count:,} landmarks", "use fewer")
    first = int(np.random.default_rng(as_count(seed, "seed")).integers(bounds.n))
    return _farthest_first(Adjacency.of_upper_bounds(bounds), first, count)


def _farthest_first(graph: Adjacency, first: int, count: int) -> tuple[Ints, Floats]:
    """Landmarks with their path lengths. Each is the atom farthest from all that came before it."""
    matrix = graph.matrix()
    nearest = np.full(graph.n, np.inf)
    landmarks = []
    rows = []
    landmark = first
    for _ in range(count):
        paths = csgraph.dijkstra(matrix, indices=[landmark])[0]
        landmarks.append(landmark)
        rows.append(paths)
        np.minimum(nearest, paths, out=nearest)
        nearest[landmark] = -1.0  # never chosen again, even among coincident atoms
        landmark = int(nearest.argmax())
    return np.array(landmarks), np.array(rows)
