"""The quick way through a large table: its plain lines are split, compared and parsed in bulk.

A plain line is ASCII, begins with a letter or a digit, has the width of the table, and holds no
quote and no comment. `Sheet` splits all other lines, and gives the same cells for plain ones.
"""

from collections.abc import Sequence
from typing import Self

import numpy as np
import orjson
from numpy.typing import NDArray

from molgeom.arrays import Floats, Ints
from molgeom.io.text.cells import CELL_SEPARATOR
from molgeom.jit import kernel

Bytes = NDArray[np.uint8]

_NEWLINE, _COMMA, _BETWEEN_CELLS = ord("\n"), ord(","), ord(CELL_SEPARATOR)
_LETTER, _MARK, _SEPARATOR, _BLANK, _LINE_END, _ODD = range(6)  # what a byte is to the splitter
_NUMERIC = b"0123456789.eE+-,"
_FNV_PRIME = 0x100000001B3  # of the hash function of Fowler, Noll and Vo


class PlainCells:
    """The cells of some plain lines, as places in their bytes."""

    def __init__(self, data: Bytes, spans: Ints) -> None:
        self._data = data
        self._spans = spans  # (rows, width, 2) where each cell begins and ends

    @classmethod
    def of(cls, text: str, separator: str | None, width: int) -> Self | None:
        """Split whole lines at a separator or at white space; None unless all of them are plain."""
        if not text.isascii():
            return None
        data = np.frombuffer((text.rstrip("\n") + "\n").encode(), np.uint8)
        rows = np.count_nonzero(data == _NEWLINE)
        if rows * width > len(data):  # Too short for so many cells.
            return None
        spans = np.empty((rows, width, 2), np.int32)
        is_plain = _split(data, _kinds_of_bytes(separator), separator is None, spans)
        return cls(data, spans) if is_plain else None

    def __len__(self) -> int:
        return len(self._spans)

    def texts(self, column: int) -> list[str]:
        """The cells of one column."""
        return self._texts(np.array([[column]]), np.arange(len(self)))

    def numbers(self, column: int) -> Floats | None:
        """One column as numbers, NaN where it is empty; None if a cell is no plain number."""
        given = np.flatnonzero(self._spans[:, column, 0] < self._spans[:, column, 1])
        listed = self._joined(np.array([[column]]), given, _COMMA)[0][:-1].tobytes()
        if listed.translate(None, _NUMERIC):
            return None
        # A JSON parser is the quickest one that rounds every number correctly. It refuses what only
        # Python or Fortran would accept, and a decimal comma shows as one number too many.
        try:
            parsed = orjson.loads(b"[" + listed + b"]")
        except orjson.JSONDecodeError:
            return None
        if len(parsed) != len(given):
            return None
        values = np.full(len(self), np.nan)
        values[given] = np.fromiter(parsed, np.float64, len(parsed))
        return values

    def distinct(self, groups: Sequence[Sequence[int]]) -> tuple[list[str], Ints, Ints]:
        """Join the cells of each group of columns by `CELL_SEPARATOR`, and find the equal texts.

        Returns:
            The distinct texts in order of appearance, the row in which each first appears, and for
            (rows, groups) the index of its text.
        """
        columns = np.array(groups)
        joined, ends = self._joined(columns, np.arange(len(self) * len(groups)), _NEWLINE)
        indices, firsts = np.empty((2, len(ends)), np.int64)
        firsts = firsts[: _number_distinct(joined, ends, indices, firsts)]
        return self._texts(columns, firsts), firsts // len(groups), indices.reshape(len(self), -1)

    def _texts(self, groups: Ints, items: Ints) -> list[str]:
        return self._joined(groups, items, _NEWLINE)[0].tobytes().decode().split("\n")[:-1]

    def _joined(self, groups: Ints, items: Ints, closing: int) -> tuple[Bytes, Ints]:
        """The texts of some items, each with a closing byte, and where each of them ends.

        With g groups of columns, item k is group k % g in row k // g.
        """
        joined, ends = np.empty(len(self._data), np.uint8), np.empty(len(items), np.int64)
        return joined[: _join(self._data, self._spans, groups, items, closing, joined, ends)], ends


def _kinds_of_bytes(separator: str | None) -> Bytes:
    kinds = np.full(256, _ODD, np.uint8)
    for code in range(ord(" "), ord("~") + 1):
        kinds[code] = _LETTER if chr(code).isalnum() else _MARK
    kinds[list(b'"#!')], kinds[list(b" \t")], kinds[_NEWLINE] = _ODD, _BLANK, _LINE_END
    if separator:
        kinds[ord(separator)] = _SEPARATOR
    return kinds


@kernel
def _split(data: Bytes, kinds: Bytes, at_blanks: bool, spans: Ints) -> bool:
    """Fill in the cells without their padding. Return whether every line is plain."""
    at, width = np.uint64(0), spans.shape[1]
    one = np.uint64(1)  # An unsigned index spares Numba its test for negative ones.
    for row in range(len(spans)):
        for column in range(width):
            while kinds[data[at]] == _BLANK:
                at += one
            if column == 0 and kinds[data[at]] != _LETTER:
                return False
            start = end = at
            while kinds[data[at]] <= _MARK:
                while kinds[data[at]] <= _MARK:
                    at += one
                end = at
                while kinds[data[at]] == _BLANK:
                    at += one
                if at_blanks:
                    break
            spans[row, column, 0], spans[row, column, 1] = start, end
            is_last = column == width - 1
            if at_blanks and start == end:
                return False
            if is_last or not at_blanks:
                if kinds[data[at]] != (_LINE_END if is_last else _SEPARATOR):
                    return False
                at += one
    return True


@kernel
def _join(
    data: Bytes, spans: Ints, groups: Ints, items: Ints, closing: int, joined: Bytes, ends: Ints
) -> int:
    at, one = np.uint64(0), np.uint64(1)
    for k in range(len(items)):
        row, group = divmod(items[k], len(groups))
        for place in range(groups.shape[1]):
            column = groups[group, place]
            for source in range(spans[row, column, 0], spans[row, column, 1]):
                joined[at] = data[np.uint64(source)]
                at += one
            joined[at] = _BETWEEN_CELLS
            at += one
        joined[at - one] = closing
        ends[k] = at
    return int(at)


@kernel
def _number_distinct(joined: Bytes, ends: Ints, indices: Ints, firsts: Ints) -> int:
    """Number the texts in order of appearance, with a hash table. Return how many differ."""
    size = 1
    while size < 2 * len(ends):
        size *= 2
    table, count, start = np.full(size, -1, np.int32), 0, 0
    for k in range(len(ends)):
        text, code = joined[start : ends[k]], 0
        for byte in text:
            code = (code ^ int(byte)) * _FNV_PRIME
        slot = (code ^ (code >> 29)) & (size - 1)
        while table[slot] >= 0:
            first = firsts[table[slot]]
            known = joined[ends[first - 1] if first else 0 : ends[first]]
            differences = len(known) - len(text)
            if not differences:
                for place in range(len(text)):
                    differences += known[place] != text[place]
                if not differences:
                    break
            slot = (slot + 1) & (size - 1)
        if table[slot] < 0:
            table[slot], firsts[count] = count, k
            count += 1
        indices[k], start = table[slot], ends[k]
    return count
