"""Lower bounds that a path of upper bounds forbids, found without any n × n array."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from molgeom.arrays import Floats, Ints, Mask
from molgeom.compiled.jit import kernel
from molgeom.core.bounds import Bounds
from molgeom.graph.adjacency import Adjacency
from molgeom.validation.errors import InputError

# A hub is an atom with over so many links, and over so many times the mean. The search from each of
# its neighbours would follow them all again, so the paths through a hub are found once instead.
LEAST_HUB_DEGREE = 300
HUB_OVER_MEAN = 10
MOST_CONTRADICTIONS = 100  # one wrong distance may cause very many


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
    """The contradictions that exceed the tolerance, worst first.

    `graph` holds the upper bounds. Each atom gives only its worst contradiction with a later atom.
    """
    n = bounds.n
    floor = bounds.floor or 0.0
    lower = Adjacency.of(n, bounds.pairs, bounds.lower)
    is_hub = graph.degrees > max(LEAST_HUB_DEGREE, HUB_OVER_MEAN * graph.degrees.mean())
    search = _Search(
        paths=np.full(n, np.inf),
        required=np.full(n, floor),
        queued=np.zeros(n, np.int64),
        queue=np.zeros(n, np.int64),
        seen=np.zeros(n, np.int64),
    )
    partners = np.zeros(n, np.int64)
    excess = np.zeros(n)
    least = np.zeros(n)
    _worst_partners(
        is_hub,
        (graph.starts, graph.neighbours, graph.values),
        (lower.starts, lower.neighbours, lower.values),
        floor,
        search,
        partners,
        excess,
        least,
    )

    if is_hub.any():
        i, j = bounds.pairs.T
        for from_hub in csgraph.dijkstra(graph.matrix(), indices=np.flatnonzero(is_hub)):
            excess_via_hub = bounds.lower - from_hub[i] - from_hub[j]
            rows = np.flatnonzero(excess_via_hub > excess[i])
            rows = rows[np.argsort(excess_via_hub[rows])]  # each atom's worst is written last
            partners[i[rows]] = j[rows]
            excess[i[rows]] = excess_via_hub[rows]
            least[i[rows]] = bounds.lower[rows]

    worst = np.argsort(-excess, kind="stable")[:MOST_CONTRADICTIONS]
    return [
        Contradiction.between(graph, int(atom), int(partners[atom]), least[atom])
        for atom in worst[excess[worst] > tolerance]
    ]


class _Search(NamedTuple):
    """The (n,) arrays of a search from one atom."""

    paths: Floats  # the length of the shortest path so far to each atom
    required: Floats  # the lower bound on the distance to each atom, or else the floor
    queued: Ints  # 1 for the atoms that are in the queue
    queue: Ints
    seen: Ints  # the atoms that a path has reached, in that order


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
    starts, neighbours, upper = upper_links
    lower_starts, lower_neighbours, lower = lower_links
    paths, required, queued, queue, seen = search
    n = len(partners)
    for source in range(n):
        reach = floor
        for link in range(lower_starts[source], lower_starts[source + 1]):
            required[lower_neighbours[link]] = lower[link]
            reach = max(reach, lower[link])

        paths[source] = 0.0
        queue[0] = source
        seen[0] = source
        head = 0
        queue_size = 1
        seen_count = 1
        while queue_size:
            atom = queue[head]
            head = (head + 1) % n
            queue_size -= 1
            queued[atom] = 0
            if is_hub[atom] and atom != source and paths[atom] >= floor:
                continue
            for link in range(starts[atom], starts[atom + 1]):
                other = neighbours[link]
                length = paths[atom] + upper[link]
                if length < reach and length < paths[other]:
                    if paths[other] == np.inf:
                        seen[seen_count] = other
                        seen_count += 1
                    paths[other] = length
                    if not queued[other]:
                        queue[(head + queue_size) % n] = other
                        queued[other] = 1
                        queue_size += 1

        for other in seen[:seen_count]:
            if other > source and required[other] - paths[other] > excess[source]:
                partners[source] = other
                least[source] = required[other]
                excess[source] = required[other] - paths[other]
            paths[other] = np.inf
        for link in range(lower_starts[source], lower_starts[source + 1]):
            required[lower_neighbours[link]] = floor
