"""The slow, smooth deformations of a large structure, as variables of their own.

A minimiser that moves single atoms needs thousands of steps to bend an assembly. So the atoms are
grouped into cells, and each cell gets an affine motion besides. Those few variables are scaled by
the Cholesky factor of their Gauss–Newton matrix, which makes a unit step in any direction equally
dear. They are redundant, and have no bounds, so any minimiser can take them as they are.
"""

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.blas import dtbsv
from scipy.sparse import csr_array
from scipy.sparse.csgraph import reverse_cuthill_mckee

from molgeom.arrays import Floats, Ints, frozen, product
from molgeom.compiled.jit import kernel
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import link_matrix
from molgeom.graph.patches import cells_of
from molgeom.mechanics.task import Task
from molgeom.optimize.lbfgs import Objective

ATOMS_PER_CELL = 100
MOST_UNKNOWNS = 4800  # which bounds the matrix, whatever the size of the molecule
# Rigid motions cost nothing, so the matrix is singular. Each entry of its diagonal is raised by
# this share of their mean.
RIDGE = 1e-5
LEAST_STIFFNESS = 0.1  # of the mean, for a point with few pairs


def soft_cells(task: Task) -> Ints:
    """(n,) each atom's cell. Cells that a pair joins get close numbers, for a banded matrix."""
    unknowns_per_cell = task.dim * (task.dim + 1)
    count = min(task.bounds.n // ATOMS_PER_CELL, MOST_UNKNOWNS // unknowns_per_cell)
    cell = cells_of(task.graph, max(count, 1), task.rng)
    joined = cell[task.bounds.pairs[np.isfinite(task.bounds.upper)]]
    links = link_matrix(joined[joined[:, 0] != joined[:, 1]], cell.max() + 1)
    new_numbers = np.argsort(reverse_cuthill_mckee(links, symmetric_mode=True))
    return np.asarray(new_numbers[cell])


class SoftModes:
    """Points as a function of variables: a step for each coordinate, and a motion for each cell.

    Where all variables are zero, the points are at their start.

    Args:
        start: (n, k) positions.
        dim: How many of their coordinates follow the cells, counted from the first.
        pairs: (m, 2) the points i and j of each term of the objective.
        curvatures: (m,) the c of each term, to which a motion u adds ½ c ((xᵢ − xⱼ) · (uᵢ − uⱼ))².
        cell: (n,) each point's cell, from `soft_cells`.

    Attributes:
        size: How many variables there are.
    """

    def __init__(
        self, start: Floats, dim: int, pairs: Ints, curvatures: Floats, cell: Ints
    ) -> None:
        n = len(start)
        self._start = start
        self._dim = dim

        # Along its pair a term has the curvature c d², and the axes share that equally on average.
        along = np.repeat(curvatures * pair_distances(start, pairs) ** 2, 2)
        stiffness = np.bincount(pairs.ravel(), along, n) / dim
        least = LEAST_STIFFNESS * stiffness.mean() or 1.0
        self._units = 1 / np.sqrt(np.maximum(stiffness, least))[:, None]

        coords = start[:, :dim]
        sums = np.column_stack([np.bincount(cell, axis) for axis in coords.T])
        centres = sums / np.bincount(cell)[:, None]
        offsets = coords - centres[cell]
        # Along each axis, a point moves by a combination of its cell's functions 1, x, y and z.
        shapes = np.column_stack([np.ones(n), offsets / (offsets.std() or 1.0)])
        columns = (dim + 1) * cell[:, None] + np.arange(dim + 1)
        self._basis = csr_array((shapes.ravel(), columns.ravel(), (dim + 1) * np.arange(n + 1)))
        self._restriction = self._basis.T.tocsr()

        unknowns = dim * self._basis.shape[1]
        farthest = np.abs(cell[pairs[:, 0]] - cell[pairs[:, 1]]).max()
        band = np.zeros((unknowns, dim * (dim + 1) * (farthest + 1)))
        gradients = np.empty((2, dim * (dim + 1)))
        axes = (0,) * dim
        _add_terms(
            frozen(coords),
            shapes,
            frozen(cell),
            frozen(pairs),
            frozen(curvatures),
            gradients,
            band,
            axes,
        )
        band[:, 0] += RIDGE * band[:, 0].mean() or 1.0
        self._factor = cholesky_banded(band.T, overwrite_ab=True, lower=True, check_finite=False)
        self.size = start.size + unknowns

    def points(self, variables: Floats) -> Floats:
        """The (n, k) positions."""
        steps, motions = np.split(variables, [self._start.size])
        affine = dtbsv(len(self._factor) - 1, self._factor, motions, lower=True, trans=True)
        points = self._start + self._units * steps.reshape(self._start.shape)
        points[:, : self._dim] += product(self._basis, affine.reshape(-1, self._dim))
        return np.asarray(points)

    def fill_gradient(self, slopes: Floats, gradient: Floats) -> None:
        """Turn the (n, k) gradient in the points into that in the variables, by the chain rule."""
        affine = product(self._restriction, slopes[:, : self._dim]).ravel()
        gradient[: slopes.size] = (self._units * slopes).ravel()
        gradient[slopes.size :] = dtbsv(len(self._factor) - 1, self._factor, affine, lower=True)

    def composed(self, objective: Objective) -> Objective:
        """Turn an objective of the flattened points into an objective of the variables."""
        slopes = np.empty(self._start.shape)

        def of_variables(variables: Floats, gradient: Floats) -> float:
            value = objective(self.points(variables).ravel(), slopes.ravel())
            self.fill_gradient(slopes, gradient)
            return value

        return of_variables


@kernel
def _add_terms(
    coords: Floats,
    shapes: Floats,
    cell: Ints,
    pairs: Ints,
    curvatures: Floats,
    gradients: Floats,
    band: Floats,
    axes: tuple[int, ...],
) -> None:
    """Add c g gᵀ for each pair, with g its gradient. `band[a, k]` is the entry (a + k, a)."""
    dim = len(axes)
    size = dim * (dim + 1)
    first = gradients[0]  # in the motion of the earlier cell
    second = gradients[1]  # and in that of the later one
    for pair in range(len(pairs)):
        i = pairs[pair, 0]
        j = pairs[pair, 1]
        if cell[i] > cell[j]:
            i, j = j, i
        is_within = cell[i] == cell[j]  # As a factor of 0 or 1, it spares the loop a branch.
        for shape in range(dim + 1):
            for axis in range(dim):
                along = coords[i, axis] - coords[j, axis]
                first[shape * dim + axis] = along * (
                    shapes[i, shape] - is_within * shapes[j, shape]
                )
                second[shape * dim + axis] = -along * shapes[j, shape]
        for a in range(size):
            earlier_column = band[size * cell[i] + a]
            factor = curvatures[pair] * first[a]
            for b in range(a, size):
                earlier_column[b - a] += factor * first[b]
            if is_within:
                continue
            across = earlier_column[size * (cell[j] - cell[i]) - a :]
            for b in range(size):
                across[b] += factor * second[b]
            later_column = band[size * cell[j] + a]
            for b in range(a, size):
                later_column[b - a] += curvatures[pair] * second[a] * second[b]
