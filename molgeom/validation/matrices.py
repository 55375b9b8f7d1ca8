"""Checks on square matrices, made once where they enter the library."""

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats, Mask
from molgeom.validation.arguments import LONGEST, as_floats
from molgeom.validation.errors import CellError, InputError

ROUNDING = 1e-6  # of the largest entry: what single precision leaves


def as_square(values: ArrayLike, what: str) -> Floats:
    matrix = as_floats(values, what)
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1]:
        raise InputError(f"{what} must be a square matrix, but has shape {matrix.shape}")
    return matrix


def as_symmetric(values: ArrayLike, what: str, *, gaps: bool = False, slack: float = 0) -> Floats:
    """An exactly symmetric copy. With `gaps`, NaN is unknown, and a cell stands in for its twin.

    Twins may differ by rounding, or by `slack`.
    """
    matrix = as_square(values, what)
    if not gaps:
        _refuse(np.isnan(matrix), what, "is NaN", matrix)
    _refuse(np.abs(matrix) > LONGEST**2, what, "is too large: {}", matrix)
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    differs = np.abs(matrix - matrix.T) > _slack(matrix, slack)
    _refuse(differs, what, "is {}, but its twin across the diagonal is {}", matrix, matrix.T)
    return (matrix + matrix.T) / 2


def as_dissimilarities(
    values: ArrayLike, what: str, *, gaps: bool = False, slack: float = 0
) -> Floats:
    """As `as_symmetric`, with nothing negative and zeros on the diagonal."""
    matrix = as_symmetric(values, what, gaps=gaps, slack=slack)
    rounding = _slack(matrix, 0)
    _refuse(matrix < -rounding, what, "is negative: {}", matrix)
    _refuse(np.diag(matrix.diagonal() > rounding), what, "is on the diagonal but not 0: {}", matrix)
    np.fill_diagonal(matrix, 0.0)
    return np.maximum(matrix, 0.0, out=matrix)


def as_weights(values: ArrayLike, data: Floats) -> Floats:
    """Weights for the entries of a matrix. The diagonal has none."""
    weights = as_symmetric(values, "weights", gaps=True)
    if weights.shape != data.shape:
        raise InputError(f"weights must have the shape {data.shape}, not {weights.shape}")
    np.fill_diagonal(weights, 0.0)
    _refuse(~(weights >= 0) & ~np.isnan(data), "weights", "must be 0 or more, not {}", weights)
    return np.where(weights > 0, weights, 0.0)


def _slack(matrix: Floats, least: float) -> float:
    return max(least, ROUNDING * float(np.nanmax(np.abs(matrix), initial=0)))


def _refuse(faulty: Mask, what: str, fault: str, *shown: Floats) -> None:
    if faulty.any():
        row, column = map(int, np.unravel_index(faulty.argmax(), faulty.shape))
        raise CellError(what, row, column, fault.format(*(m[row, column] for m in shown)))
