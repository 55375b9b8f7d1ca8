"""The room that a body takes, as two pulls on another body's pose: a coarse one and a fine one."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import KDTree

from molgeom.arrays import TINY, Floats, Ints
from molgeom.bodies.poses import Poses

# An atom fills the space up to its fourth neighbour. That is 2.5 Å among the heavy atoms of a
# protein and 5.5 Å in its Cα trace, and leaves no hollow in either.
NEIGHBOURS_FILLED = 4
CELLS_PER_RADIUS = 1.5
MOST_CELLS_PER_ATOM = 100  # a grid around a thin body is made coarser, to keep its memory linear
MOST_SAMPLED = 200  # atoms, for the median that gives the radius


class Solid:
    """A grid over a body, with the nearest way out from each cell.

    Atoms alone repel a deeply buried body in all directions at once, and leave it stuck.

    Attributes:
        side: The side of a cell.
    """

    def __init__(self, points: Floats) -> None:
        """For a body of over `NEIGHBOURS_FILLED` (k, dim) points, in up to three dimensions."""
        from scipy.ndimage import distance_transform_edt  # which only docking need wait for

        count, dim = points.shape
        sample = points[:: count // MOST_SAMPLED + 1]
        distances, _ = KDTree(points).query(sample, [NEIGHBOURS_FILLED + 1])
        radius = np.median(distances) or 1.0

        self._corner = points.min(axis=0) - 2 * radius
        box = points.max(axis=0) + 2 * radius - self._corner
        coarsest = (box.prod() / (MOST_CELLS_PER_ATOM * count)) ** (1 / dim)
        self.side = float(max(radius / CELLS_PER_RADIUS, coarsest))
        empty = np.ones((box / self.side).astype(np.int64) + 2, dtype=bool)
        self._shape = empty.shape
        empty.flat[self._cells(points)] = False

        inside = distance_transform_edt(empty, self.side) <= radius
        self._inside = inside.reshape(-1, 1)
        nearest_outside = distance_transform_edt(
            inside, return_distances=False, return_indices=True
        )
        exits = np.reshape(nearest_outside, (dim, -1)).T * self.side + self._corner
        self._exits = np.ascontiguousarray(exits)

    def ways_out(self, points: Floats) -> Floats:
        """For (..., dim) points, the vector to the nearest place outside, or zero."""
        cells = self._cells(points)
        ways = self._exits.take(cells, axis=0) - points
        return np.asarray(ways * self._inside.take(cells, axis=0))

    def _cells(self, points: Floats) -> Ints:
        """The flat index of each point's cell, or of the nearest one if it is off the grid."""
        places = np.rint((points - self._corner) / self.side).astype(np.int64)
        by_axis = tuple(np.moveaxis(places, -1, 0))
        return np.asarray(np.ravel_multi_index(by_axis, self._shape, mode="clip"))


class Exclusion(NamedTuple):
    """A `Pull` that takes some `points` of a body out of a `solid`, which has its own `poses`."""

    points: Floats
    solid: Solid
    poses: Poses

    def residuals(self, positions: Floats) -> tuple[Floats, Floats]:
        turns, shifts = self.poses
        ways = self.solid.ways_out((positions - shifts[:, None]) @ turns.mT) @ turns
        lengths = np.sqrt(np.vecdot(ways, ways) + TINY)
        # The surface is known only to a part of a cell.
        depths = np.maximum(lengths - self.solid.side / 3, 0.0)
        return depths, ways * (-np.sign(depths) / lengths)[..., None]


class Radii(NamedTuple):
    """Atoms i and j touch at `distances[types[i], types[j]]`, unless they are `excluded[i, j]`."""

    types: Ints
    distances: Floats
    excluded: "csr_array[np.float64]"


class Touch:
    """A `Pull` that keeps each of a body's atoms clear of the nearest one of other bodies."""

    def __init__(
        self, coords: Floats, atoms: Ints, others: Ints, radii: Radii, strength: float
    ) -> None:
        """The body's frame is that of the (n, dim) `coords`. `strength` is on each residual."""
        self.points = coords[atoms]
        self._atoms = atoms
        self._others = others
        self._tree = KDTree(coords[others], balanced_tree=False)
        self._radii = radii
        self._strength = strength

    def residuals(self, positions: Floats) -> tuple[Floats, Floats]:
        types, distances, excluded = self._radii
        gaps, nearest = self._tree.query(positions, distance_upper_bound=distances.max())
        gaps = np.asarray(gaps)
        nearest = np.asarray(nearest)

        close = np.nonzero(np.isfinite(gaps))
        residuals = np.zeros(gaps.shape)
        slopes = np.zeros(positions.shape)
        if len(close[0]):
            i = self._atoms[close[1]]
            j = self._others[nearest[close]]
            overlaps = np.maximum(distances[types[i], types[j]] - gaps[close], 0.0)
            residuals[close] = np.where(excluded[i, j] == 0, self._strength * overlaps, 0.0)
            inwards = self._tree.data[nearest[close]] - positions[close]
            factors = self._strength * np.sign(residuals[close]) / (gaps[close] + TINY)
            slopes[close] = inwards * factors[:, None]
        return residuals, slopes
