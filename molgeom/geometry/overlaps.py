"""Patches of a structure, and how those that share atoms lie to each other."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array, triu

from molgeom.arrays import Floats, Ints
from molgeom.compiled.jit import kernel

# Each patch keeps about so many of its largest overlaps, as smaller ones add more work than
# evidence. They are chosen as spanning trees, which keep even the thinnest joint.
OVERLAPS_PER_PATCH = 10
# Small amounts that keep weights positive.
LEAST_SHARED_ATOM_WEIGHT = 1e-6
LEAST_OVERLAP_WEIGHT = 1e-9


class Patch(NamedTuple):
    """A part of a structure, in a frame of its own.

    Attributes:
        atoms: (k,) ascending atom numbers.
        coords: (k, dim) their positions.
        trust: (k,) how far each position can be trusted, from 0 to 1.
    """

    atoms: Ints
    coords: Floats
    trust: Floats


class Overlaps(NamedTuple):
    """One row for each pair of patches a and b that share atoms.

    On the shared atoms, (x_a − centre_a) · rotation ≈ x_b − centre_b, where the rotation may be
    improper. The weights say how reliable that rotation and that translation are.
    """

    a: Ints
    b: Ints
    rotations: Floats
    centres_a: Floats
    centres_b: Floats
    rotation_weights: Floats
    shift_weights: Floats


def overlaps_of(patches: list[Patch], n: int, noise: float, may_mirror: bool) -> Overlaps:
    """Superpose each patch on those with which it shares the most atoms.

    The weights of an overlap are divided by (1 + RMSD² / noise²)².
    """
    starts = np.cumsum([0, *(len(patch.atoms) for patch in patches)])
    atoms = np.concatenate([patch.atoms for patch in patches])
    coords = np.concatenate([patch.coords for patch in patches])
    trust = np.concatenate([patch.trust for patch in patches])
    membership = csr_array((np.ones(len(atoms)), atoms, starts), (len(patches), n))
    a, b = _largest_overlaps(membership)

    # With a 1 after each point, the moments also hold the sums of the points and of their weights.
    dim = coords.shape[1]
    points = np.column_stack([coords, np.ones(len(atoms))])
    moments = np.zeros((len(a), dim + 1, dim + 1))
    squares = np.zeros(len(a))
    _sum_moments(starts, atoms.astype(np.int64), points, trust, a, b, moments, squares)
    totals = moments[:, dim, dim]
    centres_a = moments[:, :dim, dim] / totals[:, None]
    centres_b = moments[:, dim, :dim] / totals[:, None]
    covariances = moments[:, :dim, :dim] - centres_a[:, :, None] * moments[:, None, dim, :dim]
    rotations, thickness = nearest_orthogonal(covariances, may_mirror)

    mean_square_errors = (squares - 2 * (rotations * covariances).sum(axis=(1, 2))) / totals
    mean_square_errors -= np.vecdot(centres_a, centres_a) + np.vecdot(centres_b, centres_b)
    penalties = (mean_square_errors / noise**2 + 1) ** 2
    # Only an overlap that is thick in every direction can tell a patch from its mirror image.
    rotation_weights = (thickness / noise**2 + LEAST_OVERLAP_WEIGHT) / penalties
    return Overlaps(a, b, rotations, centres_a, centres_b, rotation_weights, totals / penalties)


def _largest_overlaps(membership: "csr_array[np.float64]") -> tuple[Ints, Ints]:
    """The pairs of patches in a few spanning trees of the largest overlaps, which share no pair.

    `membership` has a row for each patch, with a 1 for each of its atoms.
    """
    costs = csr_array(triu(membership @ membership.T, 1))
    costs.data[:] = 1 / costs.data
    chosen = []
    for _ in range(OVERLAPS_PER_PATCH):
        tree = csr_array(csgraph.minimum_spanning_tree(costs))
        chosen.append(np.array(tree.nonzero(), dtype=np.int64))
        costs = costs - tree
    a, b = np.hstack(chosen)
    return a, b


@kernel
def _sum_moments(
    starts: Ints,
    atoms: Ints,
    points: Floats,
    trust: Floats,
    a: Ints,
    b: Ints,
    moments: Floats,
    squares: Floats,
) -> None:
    """Over the atoms that two patches share, sum x yᵀ and x² + y². Each point ends in a 1."""
    size = points.shape[1]
    for row in range(len(a)):
        j = starts[b[row]]
        for i in range(starts[a[row]], starts[a[row] + 1]):
            while j < starts[b[row] + 1] - 1 and atoms[j] < atoms[i]:
                j += 1
            if atoms[j] == atoms[i]:
                weight = min(trust[i], trust[j]) + LEAST_SHARED_ATOM_WEIGHT
                for p in range(size):
                    is_axis = p < size - 1  # as a factor, it drops the final 1 without a branch
                    squares[row] += weight * is_axis * (points[i, p] ** 2 + points[j, p] ** 2)
                    for q in range(size):
                        moments[row, p, q] += weight * points[i, p] * points[j, q]


def nearest_orthogonal(matrices: Floats, may_mirror: bool = True) -> tuple[Floats, Floats]:
    """The nearest orthogonal matrices or rotations, and how firmly each is determined.

    The firmness is the least singular value. For a rotation, whose last axis follows from the
    others, it is the mean of the two least, where a reflection counts as negative.
    """
    left, values, right = np.linalg.svd(matrices)
    if may_mirror:
        return left @ right, values[..., -1]
    sign = np.sign(np.linalg.det(left @ right))
    left[..., -1] *= sign[..., None]
    return left @ right, (values[..., -2] + sign * values[..., -1]) / 2
