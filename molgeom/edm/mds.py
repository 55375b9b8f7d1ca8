"""Points from squared distances, by multidimensional scaling."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats, Ints
from molgeom.edm.spectrum import LeadingEigenpairs
from molgeom.validation.arguments import as_count
from molgeom.validation.matrices import as_dissimilarities

# An eigenvalue below so many machine epsilons of the largest is rounding, and gives no axis.
ROUNDING_EPSILONS = 100
# An axis along which the landmarks spread by less than this fraction of the widest is left empty.
FLAT_AXIS = 1e-6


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
    gram = double_centred(as_dissimilarities(squared, "squared"))
    return points_from(*LeadingEigenpairs(dim)(gram), dim)


def double_centred(squared: Floats) -> Floats:
    """T(D) = −JDJ / 2, where J centres, for a symmetric D."""
    means = squared.mean(axis=0)
    means -= means.mean() / 2
    gram: Floats = squared - means
    gram -= means[:, None]
    gram *= -0.5
    return gram


def from_gram(gram: Floats) -> Floats:
    """K(B), with entries b(i, i) + b(j, j) − 2 b(i, j)."""
    norms = np.diagonal(gram)
    squared: Floats = norms + norms[:, None] - 2 * gram
    return squared


def points_from(values: Floats, vectors: Floats, dim: int) -> Floats:
    """(n, dim) points from eigenpairs, largest first. Axes that the data do not fill stay zero."""
    rounding = ROUNDING_EPSILONS * np.finfo(values.dtype).eps * values[0]
    filled = np.count_nonzero(values[:dim] > max(rounding, 0))
    points = np.zeros((len(vectors), dim))
    points[:, :filled] = vectors[:, :filled] * np.sqrt(values[:filled])
    return points


def landmark_mds(squared: Floats, landmarks: Ints, dim: int) -> Floats:
    """(n, dim) points from the (k, n) squared distances of k landmarks to all n points.

    De Silva and Tenenbaum's method: classical scaling of the landmarks, then a linear map for the
    rest.
    """
    among = squared[:, landmarks]
    anchors = points_from(*LeadingEigenpairs(dim)(double_centred(among)), dim)
    projection = -0.5 * np.linalg.pinv(anchors, rtol=FLAT_AXIS)
    return np.asarray(
        np.einsum("kn,dk->nd", squared - among.mean(axis=1)[:, None], projection, order="C")
    )
