"""Finding a square matrix among rows of cells, with or without names, whole or as a triangle."""

import math
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats
from molgeom.io.text.cells import (
    ABSENT,
    are_row_numbers,
    cell_text,
    is_number,
    number,
    why_not_a_number,
)
from molgeom.io.text.sheet import Row
from molgeom.validation.errors import InputError
from molgeom.validation.text import counted, quoted

_UNKNOWN = ABSENT | {"-", "?", "."}


class LabelledMatrix(NamedTuple):
    """A square matrix from a file.

    Attributes:
        values: (n, n) numbers, with NaN for an empty cell.
        names: The name of each row and column, if the file has them.
        lines: The line of each row, if the file is text.
        notes: What was odd about the values.
    """

    values: Floats
    names: list[str] | None = None
    lines: list[int] | None = None
    notes: tuple[str, ...] = ()


def matrix_in(rows: list[Row]) -> LabelledMatrix:
    """Read a matrix whose rows and columns may have names, and which may be a ragged triangle."""
    header, rows = _split_header(rows)
    if not rows:
        raise InputError("there are no rows of numbers")
    if header:
        header, rows = _arranged_by_name(header, rows) or (header, rows)

    names = None
    if _has_row_names(header, rows):
        names = [cell_text(row.cells[0], row.line) for row in rows]
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    rows = _padded_to_square(rows)
    if header and not names:
        headings = header.cells[-len(rows) :]
        if all(headings):
            names = [cell_text(cell, header.line) for cell in headings]
    if names and len(names) != len(rows):
        names = None

    values = np.array([_numbers(row) for row in rows])
    return LabelledMatrix(values, names, lines=[row.line for row in rows])


def _arranged_by_name(header: Row, rows: list[Row]) -> tuple[Row, list[Row]] | None:
    """Put the row names first and the columns in their order, if the header has the same names.

    The names may be in the first or the last column. Other columns are dropped if they hold no
    numbers. The result is None if the table is not of this kind.
    """
    width = len(rows[0].cells)
    missing_corner = width - len(header.cells)  # R's header has no cell above the row names.
    if missing_corner not in (0, 1) or any(len(row.cells) != width for row in rows):
        return None
    column_of = {name: k for k, name in enumerate(header.cells, missing_corner)}
    for name_column in (0, width - 1):
        names = [row.cells[name_column] for row in rows]
        order = [name_column, *(column_of.get(name, name_column) for name in names)]
        others = set(range(width)) - set(order)
        drops_numbers = any(is_number(row.cells[k]) for row in rows for k in others)
        if len(set(order)) == len(order) and all(names) and not drops_numbers:
            arranged = [Row(line, [cells[k] for k in order]) for line, cells in rows]
            return Row(header.line, ["", *names]), arranged
    return None


def _is_value(cell: str) -> bool:
    return cell in _UNKNOWN or is_number(cell)


def _split_header(rows: list[Row]) -> tuple[Row | None, list[Row]]:
    """Separate the header, which is the last row above the numbers. Titles above it are dropped."""
    if _all_end_in_separator(rows):
        rows = [Row(line, cells[:-1]) for line, cells in rows]
    first = 0
    while first < len(rows) - 1 and _is_title_or_header(rows[first], rows[first + 1], rows[-1]):
        first += 1
    header = rows[first - 1] if first else None
    rows = rows[first:]
    if len(rows) > 1 and _has_numeric_header(rows):
        header = rows[0]
        rows = rows[1:]
    return header, rows


def _all_end_in_separator(rows: list[Row]) -> bool:
    """Whether the last cell of every row is empty, and is not the padding of a triangle."""
    if not rows or not all(len(row.cells) > 1 and not row.cells[-1] for row in rows):
        return False
    corner, *rest = rows[0].cells
    is_triangle_without_diagonal = is_number(corner) and not _is_zero(corner) and not any(rest)
    return max(len(row.cells) for row in rows) > len(rows) and not is_triangle_without_diagonal


def _is_title_or_header(row: Row, below: Row, last: Row) -> bool:
    first_cell, *rest = row.cells
    if any(rest):
        # Most cells must be words. One word among numbers is a fault, which is reported later.
        return 2 * sum(not _is_value(cell) for cell in rest) > sum(map(bool, rest))
    rows_have_names = not _is_value(last.cells[0])
    if not rows_have_names:
        return not _is_value(first_cell)
    # A single cell is a title or PHYLIP's count, unless it names the empty first row of a triangle.
    # In that case, the next row is a name and one distance.
    following = [cell for cell in below.cells if cell]
    return _is_value(first_cell) or len(following) != 2 or _is_zero(following[1])


def _has_numeric_header(rows: list[Row]) -> bool:
    """Whether the first row is a header of numbers: 0, 1, 2 … or any ids that the rows repeat."""
    top = rows[0].cells
    second = rows[1].cells
    if top[0] and len(second) > len(top) > 1:  # R leaves out the corner.
        return top == [row.cells[0] for row in rows[1:]] and len(rows[-1].cells) == len(second)
    if top[0]:
        return are_row_numbers(top) and len(top) == len(second) == len(rows) - 1 > 1
    # An empty corner may also be the empty diagonal of a matrix without names.
    headings = top[1:]
    if headings != [row.cells[0] for row in rows[1:]]:
        return False
    has_first_value = len(second) > 1 and second[1] != ""
    return are_row_numbers(headings) or (has_first_value and not _are_measurements(headings))


def _are_measurements(cells: list[str]) -> bool:
    """Whether numbers look like distances. Ids would be whole numbers, or at least in order."""
    values = [number(cell) for cell in cells if is_number(cell)]
    ordered = values in (sorted(values), sorted(values, reverse=True))
    return len(values) == len(cells) and not ordered and not all(v.is_integer() for v in values)


def _has_row_names(header: Row | None, rows: list[Row]) -> bool:
    """Whether the first column is mostly words, or is a surplus column of ids."""
    if 2 * sum(not _is_value(row.cells[0]) for row in rows) > len(rows):
        return True
    first_cells = [row.cells[0] for row in rows]
    has_surplus_column = all(len(row.cells) == len(rows) + 1 for row in rows)
    if not has_surplus_column or not all(first_cells):
        return False
    return header is not None or are_row_numbers(first_cells)


def _padded_to_square(rows: list[Row]) -> list[Row]:
    """Pad a triangle with empty cells, and refuse any other shape that is not square.

    A triangle without its diagonal has one empty row. That was skipped as a blank line, and is put
    back here.
    """
    n = len(rows)
    widths = [len(row.cells) for row in rows]
    empty_first = Row(rows[0].line, [])
    empty_last = Row(rows[-1].line, [])
    is_ragged_lower = n > 1 and widths in (list(range(n)), list(range(1, n + 1)))
    is_ragged_upper = n > 1 and widths in (list(range(n - 1, -1, -1)), list(range(n, 0, -1)))
    if is_ragged_lower:
        if widths[0] and not all(_is_zero(row.cells[-1]) for row in rows):
            rows = [empty_first, *rows]
        return [Row(line, cells + [""] * (len(rows) - len(cells))) for line, cells in rows]
    if is_ragged_upper:
        if widths[-1] and not all(_is_zero(row.cells[0]) for row in rows):
            rows = [*rows, empty_last]
        return [Row(line, [""] * (len(rows) - len(cells)) + cells) for line, cells in rows]
    if set(widths) == {n + 1}:  # This may be a padded triangle, lower or upper, that lost its row.
        blank = [""] * (n + 1)
        if not any(any(row.cells[k + 1 :]) for k, row in enumerate(rows)):
            return [empty_first._replace(cells=blank), *rows]
        if not any(any(row.cells[: k + 1]) for k, row in enumerate(rows)):
            return [*rows, empty_last._replace(cells=blank)]
    for row in rows:
        if len(row.cells) != n:
            shape = f"{counted(n, 'row')}, but {counted(len(row.cells), 'cell')} here"
            raise InputError(f"the matrix is not square: {shape}", line=row.line)
    return rows


def _is_zero(cell: str) -> bool:
    """Whether a cell could be on the diagonal, where an empty cell also means zero."""
    return cell in _UNKNOWN or (is_number(cell) and number(cell) == 0)


def _numbers(row: Row) -> Floats:
    try:
        return np.array([math.nan if cell in _UNKNOWN else number(cell) for cell in row.cells])
    except ValueError:
        cell = next(cell for cell in row.cells if not _is_value(cell))
        column = row.cells.index(cell) + 1
        cause = f"the cell {quoted(cell)} in column {column} {why_not_a_number(cell)}"
        raise InputError(cause, line=row.line) from None
