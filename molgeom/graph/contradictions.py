"""Lower bounds that a path of upper bounds forbids, found without any n × n array."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from molgeom.arrays import Floats, Ints, Mask
from molgeom.compiled.jit import kernel
from molgeom.core.bounds import Bounds
from molgeom.graph.adjacency import Adjacency
from molgeom.validation.errors import InputError

# An atom with so many links, and so many times the mean, would be searched from each neighbour
# again. The paths through it are found once instead.
FEWEST_AT_HUB = 300
HUB_OVER_MEAN = 10
MOST_LISTED = 100  # one wrong distance may cause very many


class Contradiction(NamedTuple):
    """A lower bound that exceeds the length of a path.

    Attributes:
        path: The atoms along the path, ends included.
        least: The lower bound on the distance between its ends, in Å.
        most: The sum of the upper bounds along it, in Å.
    """

    path: tuple[int, ...]
    least: float
    most: float

    @classmethod
    def between(cls, graph: Adjacency, i: int, j: int, least: float) -> "Contradiction":
        """Trace the shortest path from i to j, which must be shorter than `least`."""
        lengths, predecessors = csgraph.dijkstra(
            graph.matrix(), indices=[j], return_predecessors=True, limit=least
        )
        path = [i]
        while path[-1] != j:
            path.append(int(predecessors[0, path[-1]]))
        return cls(tuple(path), float(least), float(lengths[0, i]))

    def described(self, bounds: Bounds) -> str:
        """The contradiction in words, with the atoms' own labels."""
        labels = [bounds.label(atom) for atom in self.path]
        return (
            f"atoms {labels[0]} and {labels[-1]} must be at least {self.least:g} Å apart, but the "
            f"path {' – '.join(labels)} allows at most {self.most:g} Å, which is "
            f"{self.least - self.most:.3g} Å too little"
        )

    def error(self, bounds: Bounds) -> InputError:
        return InputError(f"the bounds contradict each other: {self.described(bounds)}")


def contradictions(bounds: Bounds, graph: Adjacency, tolerance: float) -> list[Contradiction]:
    """Those beyond the tolerance, worst first. Each atom gives only its worst with a later atom."""
    lower = Adjacency.of(bounds.n, bounds.pairs, bounds.lower)
    (partners, *lists) = np.zeros((4, bounds.n), np.int64)
    (excess, least) = np.zeros((2, bounds.n))
    floor = bounds.floor or 0.0
    is_hub = graph.degrees > max(FEWEST_AT_HUB, HUB_OVER_MEAN * graph.degrees.mean())
    _worst_partners(
        is_hub,
        (graph.starts, graph.neighbours, graph.values),
        (lower.starts, lower.neighbours, lower.values),
        floor,
        _Search(np.full(bounds.n, np.inf), np.full(bounds.n, floor), *lists),
        partners,
        excess,
        least,
    )
    (i, j) = bounds.pairs.T
    hubs = np.flatnonzero(is_hub)
    for paths in csgraph.dijkstra(graph.matrix(), indices=hubs) if len(hubs) else ():
        through = bounds.lower - paths[i] - paths[j]
        rows = np.flatnonzero(through > excess[i])
        rows = rows[np.argsort(through[rows])]  # so that each atom's worst is written last
        partners[i[rows]] = j[rows]
        excess[i[rows]] = through[rows]
        least[i[rows]] = bounds.lower[rows]
    worst = np.argsort(-excess, kind="stable")[:MOST_LISTED]
    return [
        Contradiction.between(graph, int(atom), int(partners[atom]), least[atom])
        for atom in worst[excess[worst] > tolerance]
    ]


class _Search(NamedTuple):
    """The (n,) arrays of a search from one atom."""

    paths: Floats  # the shortest so far
    required: Floats  # the lower bound, or else the floor
    queued: Ints
    queue: Ints
    seen: Ints


@kernel
def _worst_partners(
    is_hub: Mask,
    upper_links: tuple[Ints, Ints, Floats],
    lower_links: tuple[Ints, Ints, Floats],
    floor: float,
    search: _Search,
    partners: Ints,
    excess: Floats,
    least: Floats,
) -> None:
    """For each atom, find the later atom whose lower bound most exceeds the shortest path to it.

    That atom, the excess and the lower bound are written to `partners`, `excess` and `least`.
    Paths are found by Bellman–Ford with a circular queue, and followed only as far as the source's
    longest lower bound. Only the entries that a search has `seen` are reset for the next one.
    """
    (starts, neighbours, upper) = upper_links
    (lower_starts, lower_neighbours, lower) = lower_links
    n = len(partners)
    (paths, required, queued, queue, seen) = search
    for source in range(n):
        reach = floor
        for link in range(lower_starts[source], lower_starts[source + 1]):
            required[lower_neighbours[link]] = lower[link]
            reach = max(reach, lower[link])
        paths[source] = 0.0
        queue[0] = source
        seen[0] = source
        head = 0
        size = 1
        count = 1
        while size:
            atom = queue[head]
            head = (head + 1) % n
            size = size - 1
            queued[atom] = 0
            if is_hub[atom] and atom != source and paths[atom] >= floor:
                continue
            for link in range(starts[atom], starts[atom + 1]):
                other = neighbours[link]
                length = paths[atom] + upper[link]
                if length < reach and length < paths[other]:
                    if paths[other] == np.inf:
                        seen[count] = other
                        count += 1
                    paths[other] = length
                    if not queued[other]:
                        queue[(head + size) % n] = other
                        queued[other] = 1
                        size += 1
        for other in seen[:count]:
            if other > source and required[other] - paths[other] > excess[source]:
                partners[source] = other
                least[source] = required[other]
                excess[source] = required[other] - paths[other]
            paths[other] = np.inf
        for link in range(lower_starts[source], lower_starts[source + 1]):
            required[lower_neighbours[link]] = floor
