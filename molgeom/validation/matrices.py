"""Checks on square matrices, made once where they enter the library."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats, Ints, Mask
from molgeom.validation.arguments import LONGEST, as_floats
from molgeom.validation.errors import CellError, InputError

# Differences below this fraction of the largest entry may be the rounding of single precision.
_RELATIVE_ROUNDING = 1e-6
# Squared distances are often computed as |x|² − 2 x·y + |y|², which loses more digits than that.
_RELATIVE_CANCELLATION = 1e-4

# The faults that an entry can have, whether the matrix is dense or sparse.
_TOO_LARGE = "is too large: {}"
_NEGATIVE = "is negative: {}"
_ON_DIAGONAL = "is on the diagonal but not 0: {}"


def is_sparse(values: object) -> bool:
    """Whether this is one of SciPy's sparse matrices, which is told without loading SciPy."""
    return hasattr(values, "tocoo")


def as_square(values: ArrayLike, what: str) -> Floats:
    """Copy into an (n, n) float64 array, which must not be empty."""
    if is_sparse(values):
        raise InputError(
            f"{what} must be dense; complete_edm and Bounds.from_partial_edm take a sparse matrix"
        )
    matrix = as_floats(values, what)
    _require_square(matrix.shape, what)
    return matrix


def as_symmetric(values: ArrayLike, what: str, *, gaps: bool = False, slack: float = 0) -> Floats:
    """Copy into an exactly symmetric matrix, by averaging the entries (i, j) and (j, i).

    Args:
        values: The (n, n) matrix.
        what: Its name in messages.
        gaps: Whether NaN may stand for an unknown entry. If only one of (i, j) and (j, i) is
            known, both get its value.
        slack: How much (i, j) and (j, i) may differ, if that is more than rounding explains.
    """
    matrix = as_square(values, what)
    if not gaps:
        _refuse(np.isnan(matrix), what, "is NaN", matrix)
    _refuse(np.abs(matrix) > LONGEST**2, what, _TOO_LARGE, matrix)
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    differs = np.abs(matrix - matrix.T) > max(slack, _rounding_error(matrix))
    _refuse(differs, what, "is {}, but its twin across the diagonal is {}", matrix, matrix.T)
    return (matrix + matrix.T) / 2


def as_dissimilarities(
    values: ArrayLike, what: str, *, gaps: bool = False, slack: float = 0
) -> Floats:
    """Do as `as_symmetric`, and also require a zero diagonal and no negative entry."""
    matrix = as_symmetric(values, what, gaps=gaps, slack=slack)
    tolerance = _cancellation_error(matrix)
    _refuse(matrix < -tolerance, what, _NEGATIVE, matrix)
    _refuse(np.diag(matrix.diagonal() > tolerance), what, _ON_DIAGONAL, matrix)
    np.fill_diagonal(matrix, 0.0)
    return np.maximum(matrix, 0.0, out=matrix)


def as_bound_matrices(lower: ArrayLike, upper: ArrayLike | None) -> tuple[Floats, Floats]:
    """Make symmetric lower and upper bounds, with 0 and infinity where none is known."""
    low = as_square(lower, "lower")
    high = low if upper is None else as_square(upper, "upper")
    if high.shape != low.shape:
        raise InputError(f"upper must have the shape {low.shape} of lower, not {high.shape}")
    # An infinite distance, or upper bound, says as little as NaN.
    high = np.where(high == np.inf, np.nan, high)
    high = as_dissimilarities(high, "lower" if upper is None else "upper", gaps=True)
    low = high if upper is None else as_dissimilarities(low, "lower", gaps=True)
    _refuse(low > high, "lower", "is {}, which is above its upper bound {}", low, high)
    return np.nan_to_num(low), np.where(np.isnan(high), np.inf, high)


def known_entries(values: Any, what: str) -> tuple[int, Ints, Floats]:
    """Check a partial matrix of dissimilarities, and list its entries above the diagonal.

    Returns:
        The number of rows, and the (m, 2) indices and (m,) values of the known entries. An entry
        is unknown if it is NaN, or if a sparse matrix does not store it.
    """
    if is_sparse(values):
        return _known_sparse_entries(values, what)
    matrix = as_dissimilarities(values, what, gaps=True)
    is_known = np.triu(~np.isnan(matrix), 1)
    return len(matrix), np.argwhere(is_known), matrix[is_known]


def _known_sparse_entries(matrix: Any, what: str) -> tuple[int, Ints, Floats]:
    _require_square(matrix.shape, what)
    n = matrix.shape[0]
    stored = matrix.tocoo().astype(np.float64)
    stored.sum_duplicates()
    is_known = ~np.isnan(stored.data)
    cells = np.column_stack([stored.row, stored.col]).astype(np.int64)[is_known]
    entries = stored.data[is_known]

    # The cells (i, j) and (j, i) get the same key, and their pair gets the mean of their entries.
    keys, pair_of_cell = np.unique(np.sort(cells) @ [n, 1], return_inverse=True)
    means = np.bincount(pair_of_cell, entries) / np.bincount(pair_of_cell)

    def refuse(faulty: Mask, fault: str) -> None:
        if faulty.any():
            first = faulty.argmax()
            row, column = cells[first].tolist()
            raise CellError(what, row, column, fault.format(entries[first]))

    refuse(np.abs(entries) > LONGEST**2, _TOO_LARGE)
    refuse(entries < -_cancellation_error(entries), _NEGATIVE)
    refuse((cells[:, 0] == cells[:, 1]) & (entries > _cancellation_error(entries)), _ON_DIAGONAL)
    asymmetry = 2 * abs(entries - means[pair_of_cell])
    refuse(asymmetry > _rounding_error(entries), "is {}, unlike its twin across the diagonal")

    pairs = np.column_stack(np.divmod(keys, n))
    is_pair = pairs[:, 0] < pairs[:, 1]
    return n, pairs[is_pair], np.maximum(means[is_pair], 0.0)


def as_weights(values: ArrayLike, data: Floats) -> Floats:
    """Check the symmetric weights of the entries of `data`, and set those on the diagonal to 0.

    Where `data` is NaN, a weight that is NaN or negative is accepted, and becomes 0.
    """
    weights = as_symmetric(values, "weights", gaps=True)
    if weights.shape != data.shape:
        raise InputError(f"weights must have the shape {data.shape}, not {weights.shape}")
    np.fill_diagonal(weights, 0.0)
    _refuse(~(weights >= 0) & ~np.isnan(data), "weights", "must be 0 or more, not {}", weights)
    return np.where(weights > 0, weights, 0.0)


def _require_square(shape: tuple[int, ...], what: str) -> None:
    if len(shape) != 2 or not 0 < shape[0] == shape[1]:
        raise InputError(f"{what} must be a square matrix, but has shape {shape}")


def _rounding_error(matrix: Floats) -> float:
    return _RELATIVE_ROUNDING * float(np.nanmax(np.abs(matrix), initial=0))


def _cancellation_error(matrix: Floats) -> float:
    return _rounding_error(matrix) * _RELATIVE_CANCELLATION / _RELATIVE_ROUNDING


def _refuse(faulty: Mask, what: str, fault: str, *shown: Floats) -> None:
    """Raise for the first faulty cell, with its values in `shown` filled into `fault`."""
    if faulty.any():
        row, column = map(int, np.unravel_index(faulty.argmax(), faulty.shape))
        values = [matrix[row, column] for matrix in shown]
        raise CellError(what, row, column, fault.format(*values))
