"""The quick way through a large table: NumPy splits its plain lines, and no cell becomes an object.

A plain line is printable ASCII, begins with a letter or a digit, has the width of the table, and
holds no comment. `Sheet` splits all other lines, and gives the same cells for plain ones.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
import orjson
from numpy.typing import NDArray

from molgeom.arrays import Floats, Ints
from molgeom.io.text.cells import CELL_SEPARATOR

_PLAIN_BYTES = bytes(range(ord(" "), ord("~") + 1)).translate(None, b"#!") + b"\t\n"
_SAMPLED_LINES = 64  # from which the room for each column is judged
_LONGEST_LINE = 1000  # in that sample, since every row gets as much room
_WORD_BYTES = 8  # Cells are padded to whole words, and compared as integers.
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, after Knuth


class Distinct(NamedTuple):
    """The different texts among some cells, in order of appearance."""

    texts: list[str]
    first_rows: Ints  # the row in which each first appears
    indices: Ints  # (rows, groups) which text stands there


class PlainCells:
    """The cells of some plain lines, as an array of bytes for each column."""

    def __init__(self, columns: list[NDArray[np.bytes_]]) -> None:
        self._columns = columns

    @classmethod
    def of(cls, text: str, separator: str | None, width: int) -> Self | None:
        """Split whole lines at a separator or at white space; None unless all of them are plain."""
        if not text or text.isspace() or text.encode().translate(None, _PLAIN_BYTES):
            return None
        lines = text.rstrip("\n").split("\n")
        room = _room_for_cells(lines, separator, width)
        if not room:
            return None
        fields = np.dtype([("", f"S{size}") for size in room])
        quote = '"' if '"' in text else None
        try:
            rows = np.loadtxt(
                lines, dtype=fields, comments=None, delimiter=separator, quotechar=quote, ndmin=1
            )
        except ValueError:
            return None
        last_bytes = rows.view(np.uint8).reshape(len(rows), -1)[:, np.cumsum(room) - 1]
        if len(rows) < len(lines) or last_bytes.any():  # a blank line, or a cell that was cut
            return None
        if quote and (text.count('"') % 2 or b'"' in rows.tobytes()):
            return None
        columns = [rows[name] for name in fields.names or ()]
        if any(blank in text and blank != separator for blank in " \t"):
            columns = [np.strings.strip(column) for column in columns]
        first_letters = columns[0].astype("S1")
        return cls(columns) if np.strings.isalnum(first_letters).all() else None

    def __len__(self) -> int:
        return len(self._columns[0])

    def texts(self, column: int) -> list[str]:
        """The cells of one column."""
        return _decoded(self._columns[column])

    def numbers(self, column: int) -> Floats | None:
        """One column as numbers, NaN where it is empty; None if a cell is no plain number."""
        is_given = self._columns[column] != b""
        listed = np.strings.add(self._columns[column][is_given], b",").tobytes()
        listed = listed.translate(None, b"\0")[:-1]
        if listed.translate(None, b"0123456789.eE+-,"):
            return None
        # A JSON parser is the quickest one that rounds every number correctly. It refuses what only
        # Python or Fortran would accept, and a decimal comma shows as one number too many.
        try:
            parsed = orjson.loads(b"[" + listed + b"]")
        except orjson.JSONDecodeError:
            return None
        if len(parsed) != np.count_nonzero(is_given):
            return None
        values = np.full(len(self), np.nan)
        values[is_given] = np.fromiter(parsed, float, len(parsed))
        return values

    def distinct(self, groups: Sequence[Sequence[int]]) -> Distinct | None:
        """Join the cells of each group of columns by `CELL_SEPARATOR`, and find the equal texts.

        The result may be None if texts that begin with the same cell differ.
        """
        # The groups of one row follow each other, so that this is the order of appearance.
        fields = [
            np.column_stack([self._columns[k] for k in columns]).ravel()
            for columns in zip(*groups, strict=True)
        ]
        words = [field.view(np.uint64).reshape(len(field), -1) for field in fields]
        hashes = np.zeros(len(fields[0]), np.uint64)
        for word in words[0].T:
            # A product mixes only the upper bytes well, so those come down for the next word.
            hashes = ((hashes ^ word) * _HASH_MULTIPLIER).byteswap()

        _, text_of_cell = np.unique(hashes, return_inverse=True)
        first_cells = np.full(text_of_cell.max() + 1, len(hashes))
        np.minimum.at(first_cells, text_of_cell, np.arange(len(hashes)))
        first_with_same_hash = first_cells[text_of_cell]
        for field in words:
            if not np.array_equal(field, field.take(first_with_same_hash, axis=0)):
                return None

        order = np.argsort(first_cells)
        cells = zip(*(_decoded(field[first_cells[order]]) for field in fields), strict=True)
        return Distinct(
            texts=list(map(CELL_SEPARATOR.join, cells)),
            first_rows=first_cells[order] // len(groups),
            indices=np.argsort(order)[text_of_cell].reshape(len(self), -1),
        )


def _room_for_cells(lines: list[str], separator: str | None, width: int) -> list[int] | None:
    """The bytes to allow for each column, with some to spare; None if the lines are unfit."""
    sample = lines[:: len(lines) // _SAMPLED_LINES + 1]
    rows = [line.split(separator) for line in sample]
    if max(map(len, sample)) > _LONGEST_LINE or any(len(row) != width for row in rows):
        return None
    longest = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [(size * 3 // 2 // _WORD_BYTES + 1) * _WORD_BYTES for size in longest]


def _decoded(cells: NDArray[np.bytes_]) -> list[str]:
    return b"\n".join(cells.tolist()).decode().split("\n")
