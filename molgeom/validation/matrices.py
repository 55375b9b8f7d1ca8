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
    if matrix.ndim != 2 or not 0 < len(matrix) == matrix.shape[1]:
        raise InputError(f"{what} must be a square matrix, but has shape {matrix.shape}")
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
    _refuse(np.abs(matrix) > LONGEST**2, what, "is too large: {}", matrix)
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    differs = np.abs(matrix - matrix.T) > max(slack, _rounding_error(matrix))
    _refuse(differs, what, "is {}, but its twin across the diagonal is {}", matrix, matrix.T)
    return (matrix + matrix.T) / 2


def as_dissimilarities(
    values: ArrayLike, what: str, *, gaps: bool = False, slack: float = 0
) -> Floats:
    """Do as `as_symmetric`, and also require a zero diagonal and no negative entry."""
    matrix = as_symmetric(values, what, gaps=gaps, slack=slack)
    rounding = _rounding_error(matrix) * _RELATIVE_CANCELLATION / _RELATIVE_ROUNDING
    _refuse(matrix < -rounding, what, "is negative: {}", matrix)
    _refuse(np.diag(matrix.diagonal() > rounding), what, "is on the diagonal but not 0: {}", matrix)
    np.fill_diagonal(matrix, 0.0)
    return np.maximum(matrix, 0.0, out=matrix)


def as_bound_matrices(lower: ArrayLike, upper: ArrayLike | None) -> tuple[Floats, Floats]:
    """Symmetric lower and upper bounds, with 0 and infinity where none is known."""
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
    """The size of a partial matrix of dissimilarities, and its entries above the diagonal.

    Those are the (m, 2) places and the (m,) values that are stored, and are not NaN.
    """
    if not is_sparse(values):
        matrix = as_dissimilarities(values, what, gaps=True)
        is_known = np.triu(~np.isnan(matrix), 1)
        return len(matrix), np.argwhere(is_known), matrix[is_known]
    if values.ndim != 2 or not 0 < values.shape[0] == values.shape[1]:
        raise InputError(f"{what} must be a square matrix, but has shape {values.shape}")
    n = values.shape[0]
    stored = values.tocoo().astype(np.float64)
    stored.sum_duplicates()
    is_known = ~np.isnan(stored.data)
    places = np.column_stack([stored.row, stored.col]).astype(np.int64)[is_known]
    entries = stored.data[is_known]
    is_diagonal = places[:, 0] == places[:, 1]
    keys, pair = np.unique(np.sort(places) @ [n, 1], return_inverse=True)
    means = np.bincount(pair, entries) / np.bincount(pair)
    rounding = _rounding_error(entries[np.isfinite(entries)])
    for faulty, fault in (
        (np.abs(entries) > LONGEST**2, "is too large: {}"),
        (entries < -rounding * _RELATIVE_CANCELLATION / _RELATIVE_ROUNDING, "is negative: {}"),
        (is_diagonal & (entries > rounding), "is on the diagonal but not 0: {}"),
        (2 * abs(entries - means[pair]) > rounding, "is {}, unlike its twin across the diagonal"),
    ):
        for entry in np.flatnonzero(faulty)[:1]:
            row, column = places[entry].tolist()
            raise CellError(what, row, column, fault.format(entries[entry]))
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


def _rounding_error(matrix: Floats) -> float:
    return _RELATIVE_ROUNDING * float(np.nanmax(np.abs(matrix), initial=0))


def _refuse(faulty: Mask, what: str, fault: str, *shown: Floats) -> None:
    """Raise for the first faulty cell, with its values in `shown` filled into `fault`."""
    if faulty.any():
        row, column = map(int, np.unravel_index(faulty.argmax(), faulty.shape))
        raise CellError(what, row, column, fault.format(*(m[row, column] for m in shown)))
