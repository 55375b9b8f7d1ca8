"""A preconditioner for the slow, smooth deformations of a large structure."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from molgeom.arrays import Floats, Ints
from molgeom.geometry.grouping import group_numbers

ATOMS_PER_CELL = 100
MOST_CELLS = 400


def soft_modes(coords: Floats, pairs: Ints, weights: Floats) -> Callable[[Floats], Floats]:
    """A map from the gradient of stress to the Newton step among affine motions of whole cells.

    A diagonal scaling sees single atoms only, and needs thousands of steps to bend an assembly.
    """
    n, dim = coords.shape
    cell = _cells(coords, min(n // ATOMS_PER_CELL, MOST_CELLS))
    centres = (
        np.array([np.bincount(cell, axis) for axis in coords.T]).T / np.bincount(cell)[:, None]
    )
    offsets = coords - centres[cell]
    shapes = np.column_stack([np.ones(n), offsets / (offsets.std() or 1.0)])
    columns = (dim + 1) * cell[:, None] + np.arange(dim + 1)
    basis = csr_array((shapes.ravel(), columns.ravel(), (dim + 1) * np.arange(n + 1)))

    sample = slice(None, None, len(pairs) // 150_000 + 1)  # plenty for so few unknowns
    i, j = pairs[sample].T
    arms = coords[i] - coords[j]
    arms *= (np.sqrt(2 * weights[sample] * sample.step / (np.vecdot(arms, arms) + 1e-300)))[:, None]
    # One row for each pair, with the unknowns ordered by axis, cell and shape.
    entries = arms[:, :, None] * np.hstack([shapes[i], -shapes[j]])[:, None]
    places = basis.shape[1] * np.arange(dim)[:, None] + np.hstack([columns[i], columns[j]])[:, None]
    starts = entries[0].size * np.arange(len(i) + 1)
    stretches = csr_array((entries.ravel(), places.ravel(), starts), (len(i), dim * basis.shape[1]))
    hessian = stretches.T @ stretches
    ridge = 1e-4 * hessian.diagonal() + 1e-5 * hessian.diagonal().mean() + 1e-300
    factors = splu(
        (hessian + diags_array(ridge)).tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0
    )
    transposed = basis.T.tocsr()

    def step(gradient: Floats) -> Floats:
        forces = transposed @ gradient.reshape(n, dim)
        return np.asarray((basis @ factors.solve(forces.T.ravel()).reshape(dim, -1).T).ravel())

    return step


def _cells(coords: Floats, most: int) -> Ints:
    """Cubes, as small as they can be while at most so many are occupied."""
    offsets = coords - coords.min(axis=0)
    side = (offsets.max() or 1.0) / max(most, 1) ** 0.5
    while (cell := group_numbers(*(offsets // side).astype(np.int64).T)).max() >= max(most, 1):
        side *= 1.2
    return cell
