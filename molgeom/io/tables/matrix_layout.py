"""Finding a square matrix among rows of cells, with or without names, whole or as a triangle."""

import math
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats
from molgeom.io.text.cells import ABSENT, cell_text, counts_up, is_number, no_number, number
from molgeom.io.text.sheet import Row
from molgeom.validation.errors import InputError
from molgeom.validation.text import counted, quoted

_UNKNOWN = ABSENT | {"-", "?", "."}


class Matrix(NamedTuple):
    """NaN stands for an empty cell."""

    values: Floats
    names: list[str] | None = None
    lines: list[int] | None = None


def matrix_in(rows: list[Row]) -> Matrix:
    """Rows and columns may have names, and the rows may be the ragged ones of a triangle."""
    header, rows = _split_header(rows)
    if not rows:
        raise InputError("there are no rows of numbers")
    if header and (by_name := _arranged_by_name(header, rows)):
        header, rows = by_name
    names = None
    if _has_row_names(header, rows):
        names = [cell_text(row.cells[0], row.line) for row in rows]
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    rows = _squared_up(rows)
    if header and all(columns := header.cells[-len(rows) :]):
        names = names or [cell_text(cell, header.line) for cell in columns]
    names = names if names and len(names) == len(rows) else None
    return Matrix(np.array([_numbers(row) for row in rows]), names, [row.line for row in rows])


def _arranged_by_name(header: Row, rows: list[Row]) -> tuple[Row, list[Row]] | None:
    """Row names first, and the columns in their order. Columns without numbers are remarks."""
    width = len(rows[0].cells)
    if width - len(header.cells) not in (0, 1) or any(len(row.cells) != width for row in rows):
        return None
    places = {name: k for k, name in enumerate(header.cells, width - len(header.cells))}
    for edge in (0, width - 1):
        names = [row.cells[edge] for row in rows]
        order = [edge, *(places.get(name, edge) for name in names)]
        others = set(range(width)) - set(order)
        numbers = any(is_number(row.cells[k]) for row in rows for k in others)
        if len(set(order)) == len(order) and all(names) and not numbers:
            arranged = [Row(line, [cells[k] for k in order]) for line, cells in rows]
            return Row(header.line, ["", *names]), arranged
    return None


def _is_value(cell: str) -> bool:
    return cell in _UNKNOWN or is_number(cell)


def _split_header(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """Titles are dropped, and the last row above the numbers is the header."""
    if rows and all(len(row.cells) > 1 and not row.cells[-1] for row in rows):
        top = rows[0].cells
        triangle = is_number(top[0]) and not _is_zero(top[0]) and not any(top[1:])
        if max(len(row.cells) for row in rows) > len(rows) and not triangle:
            rows = [Row(line, cells[:-1]) for line, cells in rows]  # a separator ends each row
    first = 0
    while first < len(rows) - 1 and _is_wording(rows[first], rows[first + 1], rows[-1]):
        first += 1
    header, rows = rows[first - 1] if first else None, rows[first:]
    if len(rows) > 1 and _is_numbering(rows):
        header, rows = rows[0], rows[1:]
    return header, rows


def _is_wording(row: Row, below: Row, last: Row) -> bool:
    head, *rest = row.cells
    if any(rest):  # a word among many numbers is a fault, which is reported with its cell
        return 2 * sum(not _is_value(cell) for cell in rest) > sum(map(bool, rest))
    # One cell is a title or PHYLIP's count, unless it names the empty first row of a triangle.
    if _is_value(last.cells[0]):
        return not _is_value(head)
    following = [cell for cell in below.cells if cell]
    return _is_value(head) or len(following) != 2 or _is_zero(following[1])


def _is_numbering(rows: list[Row]) -> bool:
    """A header of numbers, as pandas writes it: 0, 1, 2 … or any ids that the rows repeat."""
    top, second = rows[0].cells, rows[1].cells
    if top[0] and len(second) > len(top) > 1:  # R leaves out the corner
        return top == [row.cells[0] for row in rows[1:]] and len(rows[-1].cells) == len(second)
    if top[0]:
        return _counts(top) and len(top) == len(second) == len(rows) - 1 > 1
    # An empty corner may also be the empty diagonal of a matrix without names.
    repeated = top[1:] == [row.cells[0] for row in rows[1:]]
    filled = second[1:2] not in ([], [""])
    return repeated and (_counts(top[1:]) or (filled and not _are_measurements(top[1:])))


def _are_measurements(cells: list[str]) -> bool:
    """Ids are whole numbers, or at least in order."""
    values = [number(cell) for cell in cells if is_number(cell)]
    ordered = values in (sorted(values), sorted(values, reverse=True))
    return len(values) == len(cells) and not ordered and not all(v.is_integer() for v in values)


def _has_row_names(header: Row | None, rows: list[Row]) -> bool:
    if 2 * sum(not _is_value(row.cells[0]) for row in rows) > len(rows):
        return True
    firsts = [row.cells[0] for row in rows]
    wide = all(len(row.cells) == len(rows) + 1 for row in rows)
    return wide and all(firsts) and (header is not None or _counts(firsts))


def _counts(cells: list[str]) -> bool:
    return counts_up(cells, 0) or counts_up(cells, 1)


def _squared_up(rows: list[Row]) -> list[Row]:
    """Triangles are padded. One without its diagonal has an empty row, which went unseen."""
    n, widths = len(rows), [len(row.cells) for row in rows]
    first, last = Row(rows[0].line, []), Row(rows[-1].line, [])
    if n > 1 and widths in (list(range(n)), list(range(1, n + 1))):
        if widths[0] and not all(_is_zero(row.cells[-1]) for row in rows):
            rows = [first, *rows]
        return [Row(line, cells + [""] * (len(rows) - len(cells))) for line, cells in rows]
    if n > 1 and widths in (list(range(n - 1, -1, -1)), list(range(n, 0, -1))):
        if widths[-1] and not all(_is_zero(row.cells[0]) for row in rows):
            rows = [*rows, last]
        return [Row(line, [""] * (len(rows) - len(cells)) + cells) for line, cells in rows]
    if set(widths) == {n + 1}:
        blank = [""] * (n + 1)
        if not any(any(row.cells[k + 1 :]) for k, row in enumerate(rows)):
            return [first._replace(cells=blank), *rows]
        if not any(any(row.cells[: k + 1]) for k, row in enumerate(rows)):
            return [*rows, last._replace(cells=blank)]
    for row in rows:
        if len(row.cells) != n:
            shape = f"{counted(n, 'row')}, but {counted(len(row.cells), 'cell')} here"
            raise InputError(f"the matrix is not square: {shape}", line=row.line)
    return rows


def _is_zero(cell: str) -> bool:
    return cell in _UNKNOWN or (is_number(cell) and number(cell) == 0)


def _numbers(row: Row) -> Floats:
    try:
        return np.array([math.nan if cell in _UNKNOWN else number(cell) for cell in row.cells])
    except ValueError:
        column, cell = next((k, c) for k, c in enumerate(row.cells, 1) if not _is_value(c))
        raise InputError(
            f"the cell {quoted(cell)} in column {column} {no_number(cell)}", line=row.line
        ) from None
