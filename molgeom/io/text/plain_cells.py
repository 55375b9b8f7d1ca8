"""The quick way through a large table: its plain lines are split, compared and parsed in bulk.

A plain line is ASCII, begins with a letter or a digit, has the width of the table, and holds no
comment. Quotes may enclose a whole cell that has no separator in it, as R writes it. `Sheet` splits
all other lines, and gives the same cells for plain ones.
"""

import struct
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import orjson
from numpy.typing import NDArray

from molgeom.arrays import Floats, Ints
from molgeom.compiled.jit import inlined, kernel
from molgeom.io.text.cells import CELL_SEPARATOR

Bytes = NDArray[np.uint8]
Words = NDArray[np.uint64]  # the eight bytes that begin at each place, the first one lowest

_NEWLINE, _COMMA, _QUOTE, _BETWEEN_CELLS = ord("\n"), ord(","), ord('"'), ord(CELL_SEPARATOR)
_LETTER, _MARK, _SEPARATOR, _BLANK, _LINE_END, _ODD = range(6)  # what a byte is to the splitter
_LONGEST = 2**30  # bytes; places are 32-bit numbers, and a line may be endless
_NUMERIC = b"0123456789.eE+-,"
_WORD = 8  # bytes
_SCRAMBLER = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio, as in Knuth's multiplicative hashing


class Distinct(NamedTuple):
    """The different texts among some cells, in order of appearance."""

    texts: list[str]
    first_rows: Ints  # the row in which each first appears
    indices: Ints  # (rows, groups) which text stands there


class PlainCells:
    """The cells of some plain lines, as places in their bytes."""

    def __init__(self, data: Bytes, spans: Ints) -> None:
        self._data = data
        self._spans = spans  # (rows, width, 2) where each cell begins and ends

    @classmethod
    def of(cls, text: str, separator: str | None, width: int) -> Self | None:
        """Split whole lines at a separator or at white space; None unless all of them are plain."""
        if not text.isascii() or len(text) > _LONGEST:
            return None
        # The padding lets a whole word be loaded at any place.
        ending = "\n" + "\0" * _WORD
        data = np.frombuffer((text.rstrip("\n") + ending).encode(), np.uint8)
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
        listed = self._joined(np.array([[column]]), given, _COMMA)[:-1].tobytes()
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
        # `struct` converts a list twice as fast as NumPy does.
        values[given] = np.frombuffer(struct.pack(f"{len(parsed)}d", *parsed))
        return values

    def distinct(self, groups: Sequence[Sequence[int]]) -> Distinct | None:
        """Join the cells of each group of columns by `CELL_SEPARATOR`, and find the equal texts.

        The result may be None if texts that begin alike differ.
        """
        columns = np.array(groups)
        # Neighbouring columns are compared in one piece.
        breaks = np.flatnonzero((np.diff(columns) != 1).any(axis=0))
        runs = np.stack([columns[:, np.r_[0, breaks + 1]], columns[:, np.r_[breaks, -1]]], axis=-1)
        indices = np.empty((len(self), len(groups)), np.int64)
        firsts = np.empty(indices.size, np.int64)
        words = np.ndarray(len(self._data) - _WORD, "<u8", self._data, strides=(1,))
        table = np.full(1 << (2 * indices.size).bit_length(), -1, np.int32)
        places = np.empty((indices.size, runs.shape[1], 2), np.int32)
        runs = np.ascontiguousarray(runs)
        if (
            count := _number_distinct(words, self._spans, runs, table, places, indices, firsts)
        ) < 0:
            return None
        firsts = firsts[:count]
        return Distinct(self._texts(columns, firsts), firsts // len(groups), indices)

    def _texts(self, groups: Ints, items: Ints) -> list[str]:
        return self._joined(groups, items, _NEWLINE).tobytes().decode().split("\n")[:-1]

    def _joined(self, groups: Ints, items: Ints, closing: int) -> Bytes:
        """The texts of some items, each with a closing byte.

        With g groups of columns, item k is group k % g in row k // g.
        """
        joined = np.empty(len(self._data), np.uint8)
        return joined[: _join(self._data, self._spans, groups, items, closing, joined)]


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
            is_quoted = data[at] == _QUOTE
            if is_quoted:
                at += one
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
            if is_quoted:
                if data[at] != _QUOTE or kinds[data[at + one]] <= _MARK or data[at + one] == _QUOTE:
                    return False
                at += one
                while kinds[data[at]] == _BLANK:
                    at += one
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
def _join(data: Bytes, spans: Ints, groups: Ints, items: Ints, closing: int, joined: Bytes) -> int:
    at, one = np.uint64(0), np.uint64(1)
    for k in range(len(items)):
        row, group = divmod(items[k], len(groups)) if len(groups) > 1 else (items[k], 0)
        for place in range(groups.shape[1]):
            column = groups[group, place]
            for source in range(spans[row, column, 0], spans[row, column, 1]):
                joined[at] = data[np.uint64(source)]
                at += one
            joined[at] = _BETWEEN_CELLS
            at += one
        joined[at - one] = closing
    return int(at)


@kernel
def _number_distinct(
    words: Words, spans: Ints, runs: Ints, table: Ints, places: Ints, indices: Ints, firsts: Ints
) -> int:
    """Number the items by their first run of cells, with a hash table, and return how many differ.

    `runs` has the first and last column of (groups, runs). The `table` is empty, and its size is a
    power of two. `places` receives where the runs of each distinct item lie. The result is −1 if
    items that agree in their first run differ in another.
    """
    size, groups, bits, count = len(table), len(runs), 1, 0
    while 1 << bits < size:
        bits += 1
    for row in range(len(spans)):
        for group in range(groups):
            for run in range(runs.shape[1]):
                places[count, run, 0] = spans[row, runs[group, run, 0], 0]
                places[count, run, 1] = spans[row, runs[group, run, 1], 1]
            code, end = np.uint64(0), places[count, 0, 1]
            for at in range(places[count, 0, 0], end, _WORD):
                code = (code ^ _leading_bytes(words, at, end - at)) * np.uint64(_SCRAMBLER)
            slot = np.int64(code >> np.uint64(64 - bits))
            while table[slot] >= 0 and _differ(words, places, table[slot], count, 0):
                slot = (slot + 1) & (size - 1)
            if table[slot] < 0:
                table[slot], firsts[count] = count, row * groups + group
                count += 1
            else:
                for run in range(1, runs.shape[1]):
                    if _differ(words, places, table[slot], count, run):
                        return -1
            indices[row, group] = table[slot]
    return count


@inlined
def _differ(words: Words, places: Ints, one: int, other: int, run: int) -> bool:
    here, there = places[one, run, 0], places[other, run, 0]
    length = places[one, run, 1] - here
    if length != places[other, run, 1] - there:
        return True
    for k in range(0, length, _WORD):
        left = length - k
        if _leading_bytes(words, here + k, left) != _leading_bytes(words, there + k, left):
            return True
    return False


@inlined
def _leading_bytes(words: Words, at: int, count: int) -> np.uint64:
    """The word at a place, with all but its first `count` bytes shifted out."""
    return np.uint64(words[np.uint64(at)] << np.uint64(8 * max(_WORD - count, 0)))
