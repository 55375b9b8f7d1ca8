"""Lower bounds that a path of upper bounds forbids, found without any n × n array."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from molgeom.arrays import Floats, Ints
from molgeom.core.bounds import Bounds
from molgeom.graph.adjacency import Adjacency
from molgeom.jit import kernel

MOST_LISTED = 100


class Contradiction(NamedTuple):
    """The ends of `path` must be `least` apart, but it allows at `most`."""

    path: tuple[int, ...]
    least: float
    most: float

    @classmethod
    def between(cls, graph: Adjacency, i: int, j: int, least: float) -> "Contradiction":
        lengths, before = csgraph.dijkstra(
            graph.matrix(), indices=[j], return_predecessors=True, limit=least
        )
        path = [i]
        while path[-1] != j:
            path.append(int(before[0, path[-1]]))
        return cls(tuple(path), float(least), float(lengths[0, i]))

    def described(self, bounds: Bounds) -> str:
        labels = [bounds.label(atom) for atom in self.path]
        return (
            f"atoms {labels[0]} and {labels[-1]} must be at least {self.least:g} Å apart, but the "
            f"path {' – '.join(labels)} allows at most {self.most:g} Å, which is "
            f"{self.least - self.most:.3g} Å too little"
        )


def contradictions(bounds: Bounds, graph: Adjacency, tolerance: float) -> list[Contradiction]:
    """The worst first, and at most one for each atom with the atoms after it."""
    lower = Adjacency.of(bounds.n, bounds.pairs, bounds.lower)
    partners = np.zeros(bounds.n, dtype=np.int64)
    excess, least = np.zeros((2, bounds.n))
    _worst_partners(
        graph.starts, graph.neighbours, graph.values, lower.starts, lower.neighbours, lower.values,
        bounds.floor or 0.0, partners, excess, least,
    )  # fmt: skip
    worst = np.argsort(-excess, kind="stable")[:MOST_LISTED]
    return [
        Contradiction.between(graph, int(atom), int(partners[atom]), least[atom])
        for atom in worst[excess[worst] > tolerance]
    ]


@kernel
def _worst_partners(
    starts: Ints,
    neighbours: Ints,
    upper: Floats,
    lower_starts: Ints,
    lower_neighbours: Ints,
    lower: Floats,
    floor: float,
    partners: Ints,
    excess: Floats,
    least: Floats,
) -> None:
    """From each atom, follow paths only as far as its longest lower bound."""
    n = len(partners)
    paths, required = np.full(n, np.inf), np.full(n, floor)
    waiting, queue, seen = np.full(n, 0), np.full(n, 0), np.full(n, 0)
    for source in range(n):
        reach = floor
        for link in range(lower_starts[source], lower_starts[source + 1]):
            required[lower_neighbours[link]] = lower[link]
            reach = max(reach, lower[link])
        paths[source], queue[0], seen[0] = 0.0, source, source
        head, size, count = 0, 1, 1
        while size:
            atom = queue[head]
            head, size, waiting[atom] = (head + 1) % n, size - 1, 0
            for link in range(starts[atom], starts[atom + 1]):
                other, length = neighbours[link], paths[atom] + upper[link]
                if length < reach and length < paths[other]:
                    if paths[other] == np.inf:
                        seen[count] = other
                        count += 1
                    paths[other] = length
                    if not waiting[other]:
                        queue[(head + size) % n], waiting[other] = other, 1
                        size += 1
        for other in seen[:count]:
            if other > source and required[other] - paths[other] > excess[source]:
                partners[source], least[source] = other, required[other]
                excess[source] = required[other] - paths[other]
            paths[other] = np.inf
        for link in range(lower_starts[source], lower_starts[source + 1]):
            required[lower_neighbours[link]] = floor
