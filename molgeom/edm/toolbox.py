"""Recognising Euclidean distance matrices, and passing between them, Gram matrices and points."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats
from molgeom.edm.mds import double_centred, points_from
from molgeom.validation.arguments import as_amount
from molgeom.validation.errors import InputError
from molgeom.validation.matrices import as_dissimilarities, as_symmetric

POINTS_TRIED = 20  # as the middle of a broken triangle
TRIANGLE_ROUNDING = 1e-9  # a relative excess that does not break the triangle inequality


@dataclass(frozen=True)
class EdmCheck:
    """The result of `is_edm`, which is true if the matrix is a Euclidean distance matrix.

    Attributes:
        reason: Why it is not one, or None if it is.
    """

    reason: str | None

    def __bool__(self) -> bool:
        return self.reason is None


def gram_from_edm(squared: ArrayLike) -> Floats:
    """Double-centre a matrix: T(D) = −JDJ / 2, where J subtracts the mean.

    Args:
        squared: A symmetric (n, n) matrix D of squared distances, in any unit.

    Returns:
        The (n, n) matrix T(D). For an EDM, it holds the inner products of the centred points.
    """
    return double_centred(as_symmetric(squared, "squared"))


def edm_from_gram(gram: ArrayLike) -> Floats:
    """Turn inner products into squared distances.

    Args:
        gram: A symmetric (n, n) matrix B of inner products, in any unit.

    Returns:
        The (n, n) matrix K(B), with entries b(i, i) + b(j, j) − 2 b(i, j).
    """
    products = as_symmetric(gram, "gram")
    squared_norms = np.diagonal(products)
    return np.asarray(squared_norms + squared_norms[:, None] - 2 * products)


def is_edm(squared: ArrayLike, tolerance: float = 1e-9) -> EdmCheck:
    """Test whether some points have these squared distances.

    Args:
        squared: The (n, n) matrix D to test, in any unit.
        tolerance: Eigenvalues of T(D) count as zero within this fraction of the largest.

    Returns:
        A result that is true for a Euclidean distance matrix, and otherwise gives the reason.

    >>> is_edm([[0, 1, 9], [1, 0, 1], [9, 1, 0]]).reason
    'the points 0, 1 and 2 break the triangle inequality: 3 > 1 + 1'
    """
    as_amount(tolerance, "tolerance")
    try:
        realise(squared, tolerance)
    except InputError as error:
        return EdmCheck(error.cause)
    return EdmCheck(None)


def embedding_dimension(squared: ArrayLike, tolerance: float = 1e-9) -> int:
    """Find the fewest dimensions that hold the points of a Euclidean distance matrix.

    Args:
        squared: The (n, n) matrix D of squared distances, in any unit.
        tolerance: Eigenvalues of T(D) count as zero within this fraction of the largest.

    Returns:
        The rank of T(D).

    Raises:
        InputError: If no points have these distances. It gives the reason.
    """
    return int(realise(squared, tolerance).shape[1])


def realise(squared: ArrayLike, tolerance: float = 1e-9) -> Floats:
    """Find points that have exactly these squared distances, in the fewest dimensions.

    Args:
        squared: The (n, n) matrix D of squared distances, in any unit.
        tolerance: Eigenvalues of T(D) count as zero within this fraction of the largest.

    Returns:
        Centred (n, rank) points, widest axis first.

    Raises:
        InputError: If no points have these distances. It gives the reason.
    """
    matrix = as_dissimilarities(squared, "squared")
    values, vectors = np.linalg.eigh(double_centred(matrix))
    negligible = as_amount(tolerance, "tolerance") * values[-1]
    if values[0] < -negligible:
        raise InputError(
            _broken_triangle(np.sqrt(matrix), vectors[:, 0])
            or f"T(D) is not positive semidefinite: its eigenvalues run from {values[0]:.6g} "
            f"to {values[-1]:.6g}"
        )
    rank = int(np.count_nonzero(values > negligible))
    return points_from(values[::-1], vectors[:, ::-1], rank)


def _broken_triangle(distances: Floats, eigenvector: Floats) -> str | None:
    """Describe a broken triangle inequality, which is a plainer reason than an eigenvalue.

    It is sought at the points with the largest entries in the negative eigenvalue's eigenvector.
    """
    for via in np.argsort(-np.abs(eigenvector))[:POINTS_TRIED]:
        detours = distances[via] + distances[via, :, None]
        i, j = divmod(int(np.argmax(distances - detours)), len(distances))
        if distances[i, j] > detours[i, j] * (1 + TRIANGLE_ROUNDING):
            return (
                f"the points {i}, {via} and {j} break the triangle inequality: "
                f"{distances[i, j]:g} > {distances[i, via]:g} + {distances[via, j]:g}"
            )
    return None
