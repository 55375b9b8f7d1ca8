"""Patches of a structure, and how those that share atoms lie to each other."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, triu

from molgeom.arrays import Floats, Ints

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
    """Superpose every two patches on the atoms that they share."""
    starts = np.cumsum([0, *(len(patch.atoms) for patch in patches)])
    atoms = np.concatenate([patch.atoms for patch in patches])
    cover = csr_array((np.ones(len(atoms)), atoms, starts), (len(patches), n))
    rows = []
    for a, b in zip(*triu(cover @ cover.T, 1).coords, strict=True):
        patch_a, patch_b = patches[a], patches[b]
        _, in_a, in_b = np.intersect1d(
            patch_a.atoms, patch_b.atoms, assume_unique=True, return_indices=True
        )
        weights = np.minimum(patch_a.trust[in_a], patch_b.trust[in_b]) + LEAST_SHARED_ATOM_WEIGHT
        x, y, total = patch_a.coords[in_a], patch_b.coords[in_b], weights.sum()
        centre_a, centre_b = weights @ x / total, weights @ y / total
        x, y = x - centre_a, y - centre_b
        rotation, thickness = nearest_orthogonal((weights * x.T) @ y, may_mirror)
        mean_square_error = weights @ np.square(x @ rotation - y).sum(axis=1) / total
        penalty = ((mean_square_error + noise**2) / noise**2) ** 2
        # Only an overlap that is thick in every direction can tell a patch from its mirror image.
        rotation_weight = (thickness / noise**2 + LEAST_OVERLAP_WEIGHT) / penalty
        rows.append((a, b, rotation, centre_a, centre_b, rotation_weight, total / penalty))
    return Overlaps(*map(np.array, zip(*rows, strict=True)))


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
