"""Checking a list of bounded pairs, and bringing it into one form."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats, Ints, Mask, frozen
from molgeom.validation.arguments import LONGEST, as_floats, as_integers
from molgeom.validation.errors import InputError, PairError
from molgeom.validation.limits import MOST_ATOMS, MOST_PAIRS

# An upper bound that is this many times the other distances stands for infinity.
_PLACEHOLDER_RATIO = 1e9


class PairList(NamedTuple):
    """The arrays of `Bounds`: (m, 2) atom indices, and (m,) values for each of the rest."""

    pairs: Ints
    lower: Floats
    upper: Floats
    weights: Floats | None


def checked_pairs(
    pairs: ArrayLike, lower: ArrayLike, upper: ArrayLike | None, weights: ArrayLike | None
) -> PairList:
    """Check the arrays and make read-only copies, in the order given, with i < j and no repeats."""
    ends = as_integers(pairs, "pairs")
    if not ends.size:
        ends = ends.reshape(0, 2)
    if ends.ndim != 2 or ends.shape[1] != 2:
        raise InputError(f"pairs must have shape (m, 2), not {ends.shape}")
    if len(ends) > MOST_PAIRS:
        raise InputError(f"{len(ends):,} pairs are beyond the limit of {MOST_PAIRS:,}")
    low = _column(lower, "lower", len(ends))
    high = low
    if upper is not None:
        high = _without_placeholders(low, _column(upper, "upper", len(ends)))
    checked_weights = None if weights is None else _column(weights, "weights", len(ends))

    swapped = ends[:, 0] > ends[:, 1]
    ends[swapped] = ends[swapped, ::-1]
    _refuse(ends[:, 0] < 0, "atom index {} is negative", ends[:, 0])
    _refuse(ends[:, 1] >= MOST_ATOMS, f"atom index {{}} is not below {MOST_ATOMS:,}", ends[:, 1])
    _refuse(ends[:, 0] == ends[:, 1], "an atom is paired with itself")
    _refuse(np.isnan(low) | np.isnan(high), "a distance is NaN")
    _refuse(low < 0, "the distance {} is negative", low)
    _refuse(high < 0, "the distance {} is negative", high)
    _refuse(low > LONGEST, "the distance {} is too large", low)
    _refuse((high > LONGEST) & (high < np.inf), "the distance {} is too large", high)
    _refuse(low > high, "the lower bound {} is above the upper bound {}", low, high)
    if checked_weights is not None:
        is_usable = (checked_weights >= 0) & (checked_weights < np.inf)
        _refuse(~is_usable, "the weight {} is not 0 or more", checked_weights)
    return _without_repeats(PairList(frozen(ends), low, high, checked_weights))


def reconciled(ends: Ints, lower: Floats, upper: Floats, tolerance: float) -> tuple[Floats, Floats]:
    """Set a pair midway between its rows, if they disagree by at most twice the tolerance."""
    if not tolerance or not len(ends):
        return lower, upper
    keys = ends.min(axis=1) * MOST_ATOMS + ends.max(axis=1)  # one integer for each pair
    _, pair = np.unique(keys, return_inverse=True)
    highest_lower = np.zeros(pair.max() + 1)
    lowest_upper = np.full(pair.max() + 1, np.inf)
    np.maximum.at(highest_lower, pair, lower)
    np.minimum.at(lowest_upper, pair, upper)
    with np.errstate(invalid="ignore"):  # An infinite distance is refused later.
        gap = (highest_lower - lowest_upper)[pair]
        middle = (highest_lower + lowest_upper)[pair] / 2
    mended = (gap > 0) & (gap <= 2 * tolerance) & (lower <= upper) & (lower >= 0)
    return np.where(mended, middle, lower), np.where(mended, middle, upper)


def _without_placeholders(lower: Floats, upper: Floats) -> Floats:
    """Programs that have no infinity write a number such as 1e30 for no upper bound."""
    finite = upper[upper < np.inf]
    if not len(finite) or finite.max() < _PLACEHOLDER_RATIO:
        return upper
    typical = max(float(lower.max()), float(finite.min()), 1.0)
    return frozen(np.where(upper > _PLACEHOLDER_RATIO * typical, np.inf, upper))


def _column(values: ArrayLike, what: str, length: int) -> Floats:
    """Make one value for each pair. A single number is used for all."""
    column = as_floats(values, what)
    if column.shape not in {(), (length,)}:
        raise InputError(f"{what} must have shape ({length},) like the pairs, not {column.shape}")
    return frozen(np.broadcast_to(column, length))


def _refuse(faulty: Mask, fault: str, *columns: Floats | Ints) -> None:
    """Raise for the first faulty row, with its values in `columns` filled into `fault`."""
    if faulty.any():
        row = int(faulty.argmax())
        raise PairError(fault.format(*(column[row] for column in columns)), (row,))


def _without_repeats(listed: PairList) -> PairList:
    """Merge the rows of each repeated pair into the first of them.

    The pair gets the intersection of its intervals and the largest of its weights.
    """
    keys = listed.pairs[:, 0] * MOST_ATOMS + listed.pairs[:, 1]  # one integer for each pair
    # Pairs often come sorted, and then the first test saves the sort.
    if np.all(keys[1:] > keys[:-1]) or np.diff(np.sort(keys)).all():
        return listed
    order = np.argsort(keys, kind="stable")
    group_starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    first_rows = order[group_starts]
    lower = np.maximum.reduceat(listed.lower[order], group_starts)
    upper = np.minimum.reduceat(listed.upper[order], group_starts)
    is_empty = lower > upper
    if is_empty.any():
        faulty_key = keys[first_rows[is_empty.argmax()]]
        raise _contradiction(listed, np.flatnonzero(keys == faulty_key))

    given_order = np.argsort(first_rows)
    weights = listed.weights
    if weights is not None:
        weights = frozen(np.maximum.reduceat(weights[order], group_starts)[given_order])
    return PairList(
        pairs=frozen(listed.pairs[first_rows[given_order]]),
        lower=frozen(lower[given_order]),
        upper=frozen(upper[given_order]),
        weights=weights,
    )


def _contradiction(listed: PairList, rows: Ints) -> PairError:
    """Among the rows of one pair, blame the highest lower bound and the lowest upper bound."""
    far_row = int(rows[listed.lower[rows].argmax()])
    near_row = int(rows[listed.upper[rows].argmin()])
    return PairError(
        f"the same two atoms must be at least {listed.lower[far_row]} "
        f"and at most {listed.upper[near_row]} apart",
        rows=tuple(sorted((far_row, near_row))),
    )
