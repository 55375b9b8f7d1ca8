"""The first atoms: a clique that is as far from flat as can be found."""

from dataclasses import dataclass

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.graph.adjacency import Adjacency

CORNERS_TRIED = 12  # atoms that are tried as the first vertex
# Heights of a vertex above those before it, as fractions of a typical distance.
THICK = 0.1  # above this, its axis is surely needed
FLAT = 1e-6  # below this, it adds no axis


@dataclass(frozen=True)
class Simplex:
    """Mutual neighbours, placed so that vertex k lies in the first k axes.

    Attributes:
        atoms: The vertices, up to dim + 1 of them.
        coords: Their positions, with the first at the origin.
    """

    atoms: Ints
    coords: Floats

    @property
    def heights(self) -> Floats:
        """How far each vertex after the first lies from the span of those before it."""
        return np.diagonal(self.coords, offset=-1)

    def thick_axes(self, scale: float) -> int:
        """How many dimensions it clearly spans, given a typical distance."""
        return int(np.count_nonzero(self.heights > THICK * scale))


def thick_simplex(graph: Adjacency, dim: int, scale: float) -> Simplex:
    """Up to `dim` + 1 mutual neighbours, sought around the atoms that have most neighbours."""
    count = min(CORNERS_TRIED, graph.n)
    ranks = graph.degrees * graph.n - np.arange(graph.n)  # no ties, so no platform decides them
    corners = np.argpartition(-ranks, count - 1)[:count]
    tried = []
    for corner in corners[np.argsort(-ranks[corners])]:
        tried.append(_simplex_at(graph, corner, dim, scale))
        if tried[-1].thick_axes(scale) == dim:
            break
    return max(tried, key=lambda simplex: (simplex.thick_axes(scale), len(simplex.atoms)))


def _simplex_at(graph: Adjacency, corner: int, dim: int, scale: float) -> Simplex:
    """Add vertices one at a time, each the common neighbour that lies highest above the others.

    This is a pivoted Cholesky factorisation of the inner products about `corner`. `feet` holds each
    candidate's coordinates along the axes found so far.
    """
    atoms, coords = [corner], np.zeros((dim + 1, dim))
    candidates = graph.neighbours[graph.links(corner)]
    squared_radii = graph.values[graph.links(corner)] ** 2
    feet = np.zeros((len(candidates), dim))
    for axis in range(dim):
        squared_heights = squared_radii - np.square(feet).sum(axis=1)
        if squared_heights.max(initial=0) <= (FLAT * scale) ** 2:
            break
        top = squared_heights.argmax()
        vertex, height = coords[axis + 1], np.sqrt(squared_heights[top])
        vertex[:], vertex[axis] = feet[top], height
        atoms.append(candidates[top])
        links = graph.links(candidates[top])
        candidates, kept, linked = np.intersect1d(
            candidates, graph.neighbours[links], assume_unique=True, return_indices=True
        )
        products = (squared_radii[kept] + squared_radii[top] - graph.values[links][linked] ** 2) / 2
        squared_radii, feet = squared_radii[kept], feet[kept]
        feet[:, axis] = (products - feet @ vertex) / height
    return Simplex(np.array(atoms), coords[: len(atoms)])
