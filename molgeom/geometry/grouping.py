"""Numbering the rows of a table, given as one array for each column, by the values they share."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from molgeom.arrays import Ints, Texts

_LETTERS_PER_KEY = 8  # A 64-bit integer holds so many ASCII letters.


def group_numbers(*columns: NDArray[Any]) -> Ints:
    """Give the same number to rows that agree in every column, wherever they stand.

    The numbers count from 0 in the sorted order of the rows, with the first column as main key.

    >>> group_numbers(np.array(["B", "A", "B", "A"]), np.array([1, 7, 1, 2])).tolist()
    [2, 1, 2, 0]
    """
    keys = [_sort_key(column) for column in columns]
    order = np.lexsort(keys[::-1])  # lexsort takes its last key as the main one.
    numbers = np.empty(len(order), dtype=np.int64)
    numbers[order] = run_numbers(*(key[order] for key in keys))
    return numbers


def run_numbers(*columns: NDArray[Any]) -> Ints:
    """Give the same number to consecutive rows that agree in every column, counting from 0.

    >>> run_numbers(np.array(["B", "B", "A", "B"])).tolist()
    [0, 0, 1, 2]
    """
    starts_run = np.zeros(len(columns[0]), dtype=bool)
    for column in columns:
        starts_run[1:] |= column[1:] != column[:-1]
    return np.cumsum(starts_run)


def repeat_numbers(groups: Ints) -> Ints:
    """Count, for each row, how many earlier rows belong to its group.

    >>> repeat_numbers(np.array([5, 3, 5, 5, 3])).tolist()
    [0, 0, 1, 2, 1]
    """
    order = np.argsort(groups, kind="stable")
    sorted_groups = groups[order]
    group_starts = np.searchsorted(sorted_groups, sorted_groups)
    repeats = np.empty_like(order)
    repeats[order] = np.arange(len(order)) - group_starts
    return repeats


def distinct(texts: Texts) -> tuple[list[str], Ints]:
    """The different texts in sorted order, and for each row the index of its own among them.

    >>> names, which = distinct(np.array(["CB", "C", "CB"]))
    >>> names, which.tolist()
    (['C', 'CB'], [1, 0, 1])
    """
    keys = _sort_key(texts.ravel())
    ordered = np.sort(keys)
    is_new = ordered[1:] != ordered[:-1]
    distinct_keys = np.concatenate([ordered[:1], ordered[1:][is_new]])
    which = np.searchsorted(distinct_keys, keys)
    examples = np.empty(len(distinct_keys), dtype=np.int64)
    examples[which] = np.arange(len(which))
    return texts.ravel()[examples].tolist(), which.reshape(texts.shape)


def _sort_key(column: NDArray[Any]) -> NDArray[Any]:
    """Short names as integers of the same order, which are much quicker to sort and compare.

    Small integers become 16-bit numbers, which NumPy sorts in linear time.
    """
    width = column.dtype.itemsize // 4  # NumPy stores a letter in four bytes
    if column.dtype.kind == "U" and 0 < width <= _LETTERS_PER_KEY:
        codes = np.ascontiguousarray(column).view(np.uint32).reshape(-1, width)
        if codes.max(initial=0) < 2**7:  # ASCII, whose letters become digits of base 128
            column = codes @ 2 ** (7 * np.arange(width)[::-1])
    fits_16_bits = column.dtype.kind in "iu" and np.all(np.abs(column) < 2**15)
    return column.astype(np.int16) if fits_16_bits else column
