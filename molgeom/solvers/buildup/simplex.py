"""The first atoms: a clique that is as far from flat as can be found."""

from dataclasses import dataclass

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.graph.adjacency import Adjacency

CORNERS_TRIED = 12
THICK = 0.1  # heights, as shares of a typical distance
FLAT = 1e-6


@dataclass(frozen=True)
class Simplex:
    """Vertex k lies in the first k axes, `heights[k - 1]` above the vertices before it."""

    atoms: Ints
    coords: Floats

    @property
    def heights(self) -> Floats:
        return np.diagonal(self.coords, offset=-1)

    def thick_axes(self, scale: float) -> int:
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
    """A pivoted Cholesky factorisation over the neighbours that all vertices so far share."""
    atoms, coords = [corner], np.zeros((dim + 1, dim))
    candidates = graph.neighbours[graph.links(corner)]
    radii = graph.values[graph.links(corner)] ** 2
    feet = np.zeros((len(candidates), dim))
    for axis in range(dim):
        heights = radii - np.square(feet).sum(axis=1)
        if heights.max(initial=0) <= (FLAT * scale) ** 2:
            break
        top = heights.argmax()
        vertex, height = coords[axis + 1], np.sqrt(heights[top])
        vertex[:], vertex[axis] = feet[top], height
        atoms.append(candidates[top])
        links = graph.links(candidates[top])
        candidates, kept, linked = np.intersect1d(
            candidates, graph.neighbours[links], assume_unique=True, return_indices=True
        )
        products = (radii[kept] + radii[top] - graph.values[links][linked] ** 2) / 2
        radii, feet = radii[kept], feet[kept]
        feet[:, axis] = (products - feet @ vertex) / height
    return Simplex(np.array(atoms), coords[: len(atoms)])
