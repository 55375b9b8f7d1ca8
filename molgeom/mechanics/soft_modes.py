"""A coarse-space preconditioner for the slow, smooth deformations of a large structure.

A diagonal preconditioner sees single atoms only, and needs thousands of steps to bend an assembly.
Here the atoms are grouped into cubic cells that each move affinely, and the Gauss–Newton system of
stress is solved exactly for those few unknowns.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from molgeom.arrays import TINY, Floats, Ints
from molgeom.geometry.grouping import group_numbers

ATOMS_PER_CELL = 100
MOST_CELLS = 400
CELL_GROWTH = 1.2  # the factor on a cell's side while there are too many cells
MOST_SAMPLED_PAIRS = 150_000  # plenty to estimate a Hessian in so few unknowns
# Rigid motions leave stress unchanged, so the Hessian is singular. Each diagonal entry is raised by
# these fractions of itself and of the mean entry.
RIDGE_OF_ENTRY, RIDGE_OF_MEAN = 1e-4, 1e-5


def soft_modes(coords: Floats, pairs: Ints, weights: Floats) -> Callable[[Floats], Floats]:
    """A function that applies the inverse Hessian of stress, restricted to motions of cells.

    It takes and returns flattened vectors of length n · dim.
    """
    n, dim = coords.shape
    cell = _cells(coords, min(n // ATOMS_PER_CELL, MOST_CELLS))
    sums = np.array([np.bincount(cell, axis) for axis in coords.T]).T
    offsets = coords - (sums / np.bincount(cell)[:, None])[cell]
    # Along each axis, an atom moves by a combination of its cell's shape functions 1, x, y, z.
    shapes = np.column_stack([np.ones(n), offsets / (offsets.std() or 1.0)])
    columns = (dim + 1) * cell[:, None] + np.arange(dim + 1)
    basis = csr_array((shapes.ravel(), columns.ravel(), (dim + 1) * np.arange(n + 1)))
    unknowns_per_axis = basis.shape[1]

    # A pair adds 2 w u uᵀ to the Hessian, for its unit vector u. A sampled one stands for `stride`.
    stride = len(pairs) // MOST_SAMPLED_PAIRS + 1
    i, j = pairs[::stride].T
    vectors = coords[i] - coords[j]
    squared_lengths = np.vecdot(vectors, vectors) + TINY
    vectors *= np.sqrt(2 * weights[::stride] * stride / squared_lengths)[:, None]
    # The Jacobian has one row for each pair, with the unknowns ordered by axis, cell and shape.
    entries = vectors[:, :, None] * np.hstack([shapes[i], -shapes[j]])[:, None]
    axis_offsets = unknowns_per_axis * np.arange(dim)[:, None]
    indices = axis_offsets + np.hstack([columns[i], columns[j]])[:, None]
    row_starts = entries[0].size * np.arange(len(i) + 1)
    jacobian = csr_array(
        (entries.ravel(), indices.ravel(), row_starts), (len(i), dim * unknowns_per_axis)
    )
    hessian = jacobian.T @ jacobian
    ridge = RIDGE_OF_ENTRY * hessian.diagonal() + RIDGE_OF_MEAN * hessian.diagonal().mean() + TINY
    # The matrix is positive definite, so it takes a symmetric ordering and needs no pivoting.
    factors = splu(
        (hessian + diags_array(ridge)).tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0
    )
    restriction = basis.T.tocsr()

    def inverse_hessian(vector: Floats) -> Floats:
        coarse = restriction @ vector.reshape(n, dim)
        return np.asarray((basis @ factors.solve(coarse.T.ravel()).reshape(dim, -1).T).ravel())

    return inverse_hessian


def _cells(coords: Floats, most: int) -> Ints:
    """Each atom's cell, in a cubic grid made coarser until at most `most` cells are occupied."""
    most = max(most, 1)
    offsets = coords - coords.min(axis=0)
    side = (offsets.max() or 1.0) / most**0.5
    while (cell := group_numbers(*(offsets // side).astype(np.int64).T)).max() >= most:
        side *= CELL_GROWTH
    return cell
