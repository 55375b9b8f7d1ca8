"""Checks on arguments, made once where they enter the library.

Each `as_…` function returns its value in one standard form, or raises an `InputError` that calls
the value `what`.
"""

import difflib
import math
import numbers
from collections.abc import Collection
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from molgeom.arrays import Floats, Ints, frozen
from molgeom.validation.errors import InputError

# The largest coordinate or distance. Sums and products of the squares of larger ones may overflow.
LONGEST = 1e30

_EXACT_INTEGER_LIMIT = 2**53  # Beyond this, a float64 cannot hold every whole number.
_LONGEST_COMPARED_WORD = 50  # characters. difflib can take quadratic time on a long one.


def as_floats(values: ArrayLike, what: str) -> Floats:
    """Copy into a float64 array."""
    try:
        return np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must be an array of numbers: {error}") from None


def as_integers(values: ArrayLike, what: str) -> Ints:
    """Copy into an int64 array. Floats are accepted if they are whole."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "iu":
        return np.array(values, dtype=np.int64, order="C")
    floats = as_floats(values, what)
    if not np.all((floats == np.round(floats)) & (np.abs(floats) < _EXACT_INTEGER_LIMIT)):
        raise InputError(f"{what} must be whole numbers")
    return floats.astype(np.int64)


def as_coords(values: ArrayLike, what: str) -> Floats:
    """Copy into a read-only (n, dim) array, which must be finite and not empty."""
    coords = as_floats(values, what)
    if coords.ndim != 2 or coords.size == 0:
        raise InputError(f"{what} must have one row for each atom, but has shape {coords.shape}")
    unusable = ~(np.abs(coords) <= LONGEST)  # The test is negated so that NaN fails it too.
    if unusable.any():
        row = np.nonzero(unusable)[0][0]
        raise InputError(f"{what} must be finite, but row {row} is {coords[row].tolist()}")
    return frozen(coords)


def as_amount(value: object, what: str, *, positive: bool = False, most: float = LONGEST) -> float:
    """Accept a number from 0 to `most`. With `positive`, 0 itself is refused."""
    amount = math.nan  # This stays, and is refused below, if the value cannot be made a float.
    if isinstance(value, numbers.Real):
        with suppress(OverflowError):
            amount = float(value)
    if not 0 <= amount <= most or (positive and amount == 0):
        wanted = "a number above 0" if positive else "a number of 0 or more"
        if most < LONGEST:
            wanted += f", up to {most:g}"
        raise InputError(f"{what} must be {wanted}, not {value!r}")
    return amount


def as_count(value: object, what: str, least: int = 0, most: float = math.inf) -> int:
    """Accept an integer from `least` to `most`."""
    if not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of {least} or more, not {value!r}")
    if int(value) > most:
        raise InputError(f"{what} is beyond the limit of {most:,}")
    return int(value)


def as_flag(value: object, what: str) -> bool:
    """Accept only a Boolean, so that text such as "false" is not taken as true."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{what} must be true or false, not {value!r}")
    return bool(value)


def as_switch(value: object, what: str) -> bool:
    """Accept whatever Python takes as true or false, except text: "false" would be true."""
    return as_flag(value, what) if isinstance(value, str | bytes) else bool(value)


def as_choice(value: object, what: str, choices: Collection[str]) -> str:
    """Accept one of some words, and suggest the closest for any other."""
    if not isinstance(value, str) or value not in choices:
        meant = closest_word(str(value), choices)
        guess = f"did you mean {meant}? Else " if meant else ""
        raise InputError(f"there is no {what} {value!r}; {guess}choose from {', '.join(choices)}")
    return value


def closest_word(word: str, choices: Collection[str], likeness: float = 0.6) -> str | None:
    """Guess which choice a misspelt word means. `likeness` is difflib's cutoff, from 0 to 1."""
    word = word[:_LONGEST_COMPARED_WORD].lower()
    matches = difflib.get_close_matches(word, choices, n=1, cutoff=likeness)
    return matches[0] if matches else None
