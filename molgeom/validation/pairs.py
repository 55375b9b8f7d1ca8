"""Checking a list of bounded pairs, and bringing it into one form."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats, Ints, Mask, frozen
from molgeom.validation.arguments import LONGEST, as_floats, as_integers
from molgeom.validation.errors import InputError, PairError
from molgeom.validation.limits import MOST_ATOMS, MOST_PAIRS


class PairList(NamedTuple):
    pairs: Ints
    lower: Floats
    upper: Floats
    weights: Floats | None


def checked_pairs(
    pairs: ArrayLike, lower: ArrayLike, upper: ArrayLike | None, weights: ArrayLike | None
) -> PairList:
    """Read-only copies in the order given, with i < j and each pair once."""
    ends = as_integers(pairs, "pairs")
    ends = ends if ends.size else ends.reshape(0, 2)
    if ends.ndim != 2 or ends.shape[1] != 2:
        raise InputError(f"pairs must have shape (m, 2), not {ends.shape}")
    if len(ends) > MOST_PAIRS:
        raise InputError(f"{len(ends):,} pairs are beyond the limit of {MOST_PAIRS:,}")
    low = _column(lower, "lower", len(ends))
    high = low if upper is None else _column(upper, "upper", len(ends))
    trust = None if weights is None else _column(weights, "weights", len(ends))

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
    if trust is not None:
        _refuse(~((trust >= 0) & (trust < np.inf)), "the weight {} is not 0 or more", trust)
    return _without_repeats(PairList(frozen(ends), low, high, trust))


def _column(values: ArrayLike, what: str, length: int) -> Floats:
    column = as_floats(values, what)
    if column.shape not in {(), (length,)}:
        raise InputError(f"{what} must have shape ({length},) like the pairs, not {column.shape}")
    return frozen(np.broadcast_to(column, length))


def _refuse(faulty: Mask, fault: str, *columns: Floats | Ints) -> None:
    if faulty.any():
        row = int(faulty.argmax())
        raise PairError(fault.format(*(column[row] for column in columns)), (row,))


def _without_repeats(given: PairList) -> PairList:
    """A repeated pair keeps its first place, the intersection of its intervals, its top weight."""
    keys = given.pairs[:, 0] * MOST_ATOMS + given.pairs[:, 1]
    if np.all(keys[1:] > keys[:-1]) or np.diff(np.sort(keys)).all():
        return given
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    lower = np.maximum.reduceat(given.lower[order], starts)
    upper = np.minimum.reduceat(given.upper[order], starts)
    firsts = order[starts]
    if (lower > upper).any():
        rows = np.flatnonzero(keys == keys[firsts[(lower > upper).argmax()]])
        far, near = rows[given.lower[rows].argmax()], rows[given.upper[rows].argmin()]
        raise PairError(
            f"the same two atoms must be at least {given.lower[far]} "
            f"and at most {given.upper[near]} apart",
            tuple(sorted((int(far), int(near)))),
        )
    back = np.argsort(firsts)
    weights = given.weights
    if weights is not None:
        weights = frozen(np.maximum.reduceat(weights[order], starts)[back])
    pairs = frozen(given.pairs[firsts[back]])
    return PairList(pairs, frozen(lower[back]), frozen(upper[back]), weights)
