"""Points from squared distances, by classical and by landmark multidimensional scaling (MDS)."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats, Ints
from molgeom.edm.spectrum import FULL_ACCURACY, LeadingEigenpairs
from molgeom.validation.arguments import as_count
from molgeom.validation.matrices import as_dissimilarities

# An eigenvalue below so many machine epsilons of the largest is rounding, and gives no axis.
ROUNDING_EPSILONS = 100
# An axis along which the landmarks spread by less than this fraction of the widest is left empty.
LEAST_AXIS_SPREAD = 1e-6


def classical_mds(squared: ArrayLike, dim: int = 3) -> Floats:
    """Find the points whose inner products best fit squared distances (Torgerson's scaling).

    Args:
        squared: A symmetric (n, n) matrix of squared distances, in any unit.
        dim: The number of coordinates for each point.

    Returns:
        Centred (n, dim) points, widest axis first. Axes that the data do not fill are zero.

    >>> abs(classical_mds([[0, 4], [4, 0]], dim=1)).round(9).tolist()
    [[1.0], [1.0]]
    """
    dim = as_count(dim, "dim", least=1)
    return unchecked_mds(as_dissimilarities(squared, "squared"), dim)


def unchecked_mds(squared: Floats, dim: int, accuracy: float = FULL_ACCURACY) -> Floats:
    """Classical MDS of a matrix D that is known to be sound.

    The points are V Λ^½, for the `dim` leading eigenpairs of T(D). The eigenvalues are found to the
    relative `accuracy`.
    """
    values, vectors = LeadingEigenpairs(dim, accuracy=accuracy)(double_centred(squared))
    return points_from(values, vectors, dim)


def landmark_mds(squared: Floats, landmarks: Ints, dim: int) -> Floats:
    """(n, dim) points from the (k, n) squared distances of k landmarks to all n points.

    This is de Silva and Tenenbaum's method. Classical MDS gives the landmarks their positions L. A
    point with the squared distances δ to them then lies at −L⁺ (δ − μ) / 2, where L⁺ is the
    pseudoinverse, and μ has each landmark's mean squared distance to the landmarks.
    """
    among_landmarks = squared[:, landmarks]
    positions = unchecked_mds(among_landmarks, dim)
    projection = -0.5 * np.linalg.pinv(positions, rtol=LEAST_AXIS_SPREAD)
    centred = squared - among_landmarks.mean(axis=1)[:, None]
    return np.asarray(np.einsum("kn,dk->nd", centred, projection, order="C"))


def double_centred(squared: Floats) -> Floats:
    """T(D) = −JDJ / 2 for a symmetric D, where J subtracts the mean."""
    means = squared.mean(axis=0)
    means -= means.mean() / 2
    gram: Floats = squared - means
    gram -= means[:, None]
    gram *= -0.5
    return gram


def points_from(values: Floats, vectors: Floats, dim: int) -> Floats:
    """(n, dim) points from eigenpairs, largest first. Axes that the data do not fill stay zero."""
    rounding = ROUNDING_EPSILONS * np.finfo(values.dtype).eps * values[0]
    filled = np.count_nonzero(values[:dim] > max(rounding, 0))
    points = np.zeros((len(vectors), dim))
    points[:, :filled] = vectors[:, :filled] * np.sqrt(values[:filled])
    return points
