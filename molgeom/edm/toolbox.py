"""Recognising Euclidean distance matrices, and passing between them, Gram matrices and points."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats
from molgeom.edm.mds import points_from
from molgeom.edm.operators import double_centred, from_gram
from molgeom.validation.arguments import as_amount
from molgeom.validation.errors import InputError
from molgeom.validation.matrices import as_dissimilarities, as_symmetric


@dataclass(frozen=True)
class EdmCheck:
    """True if the matrix is an EDM. Else `reason` says why it is not."""

    reason: str | None

    def __bool__(self) -> bool:
        return self.reason is None


def gram_from_edm(squared: ArrayLike) -> Floats:
    """The operator T(D) = −JDJ / 2: for an EDM, the inner products of its centred points."""
    return double_centred(as_symmetric(squared, "squared"))


def edm_from_gram(gram: ArrayLike) -> Floats:
    """The operator K(B), with entries b(i, i) + b(j, j) − 2 b(i, j)."""
    return from_gram(as_symmetric(gram, "gram"))


def is_edm(squared: ArrayLike, tolerance: float = 1e-9) -> EdmCheck:
    """Whether some points have these squared distances.

    Eigenvalues of T(D) within `tolerance` of zero, relative to the largest, count as zero.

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
    """The fewest dimensions that hold the points of an EDM."""
    return int(realise(squared, tolerance).shape[1])


def realise(squared: ArrayLike, tolerance: float = 1e-9) -> Floats:
    """Centred points with these squared distances, in the fewest dimensions.

    Raises `InputError` with the reason if there are none.
    """
    matrix = as_dissimilarities(squared, "squared")
    values, vectors = np.linalg.eigh(double_centred(matrix))
    zero = as_amount(tolerance, "tolerance") * values[-1]
    if values[0] < -zero:
        raise InputError(
            _broken_triangle(np.sqrt(matrix), vectors[:, 0])
            or f"T(D) is not positive semidefinite: its eigenvalues run from {values[0]:.6g} "
            f"to {values[-1]:.6g}"
        )
    return points_from(values[::-1], vectors[:, ::-1], int(np.count_nonzero(values > zero)))


def _broken_triangle(distances: Floats, blame: Floats) -> str | None:
    """A plainer reason than an eigenvalue, sought at the points that its eigenvector blames."""
    for via in np.argsort(-np.abs(blame))[:20]:
        detours = distances[via] + distances[via, :, None]
        i, j = divmod(int(np.argmax(distances - detours)), len(distances))
        if distances[i, j] > detours[i, j] * (1 + 1e-9):
            return (
                f"the points {i}, {via} and {j} break the triangle inequality: "
                f"{distances[i, j]:g} > {distances[i, via]:g} + {distances[via, j]:g}"
            )
    return None
