"""Where a distance table's data begin, and which column holds what."""

import re
from typing import NamedTuple

from molgeom.io.tables.headings import (
    DISTANCE_ROLES,
    check_header,
    holds_units,
    is_header,
    require_angstroms,
    roles_of,
)
from molgeom.io.tables.matrix import as_limits
from molgeom.io.tables.matrix_layout import matrix_in
from molgeom.io.text.cells import are_row_numbers, counts_up, is_number, number
from molgeom.io.text.sheet import Row, Sheet
from molgeom.validation.errors import InputError
from molgeom.validation.text import quoted

HEAD_ROWS = 100  # The layout is decided from this many rows, so the data must begin among them.

_ROWS_SEARCHED_FOR_HEADER = 10  # when telling a matrix from a list of pairs
# Rows and columns of a matrix may differ in number by a title, a header or a column of names.
_MOST_NON_SQUARE = 2
_FEWEST_COLUMNS = 3  # i, j and a distance
_FEWEST_ROW_NUMBERS = 3  # Fewer cells than this may count up by chance.
_NAME_ROLES = "name_i name_j residue_name_i residue_name_j"
# The columns of a table that has no header.
_ROLES_BY_WIDTH = {
    3: "i j distance",
    4: "i j lower upper",  # DGSOL
    8: f"i j lower upper {_NAME_ROLES}",  # MDjeep
    10: f"i j residue_number_i residue_number_j lower upper {_NAME_ROLES}",
}


class Layout(NamedTuple):
    """The role of each column, and the number of the line where the data begin."""

    roles: list[str]
    first_line: int


def is_matrix(head: list[Row]) -> bool:
    """Whether the first rows are those of a square matrix rather than of a list of pairs."""
    width = max((len(row.cells) for row in head), default=0)
    if any(map(_is_header_of_pairs, head[:_ROWS_SEARCHED_FOR_HEADER])):
        return False
    # pandas writes DGSOL's four columns under ",0,1,2,3", as it does a 4 × 4 matrix.
    is_indexed = width == 5 and not head[0].cells[0] and _is_default_header(head[0], head[1:])
    if is_indexed and len(head) != width:
        return False
    widest_list_of_pairs = max(_ROLES_BY_WIDTH) + 1  # with a column of row numbers
    if width > widest_list_of_pairs:
        return True
    if width not in _ROLES_BY_WIDTH and width > 1:
        return abs(len(head) - width) <= _MOST_NON_SQUARE and any(map(_is_data, head))
    # The width fits both, so it is a matrix only if it is a valid one.
    try:
        lower, _ = as_limits(matrix_in(head))
    except InputError:
        return False
    return len(lower) > 1


def _is_header_of_pairs(row: Row) -> bool:
    """The names a, b, c, d … of a matrix's columns also include the headings i, j and d."""
    further = row.cells[_FEWEST_COLUMNS:]
    are_single_letters = bool(further) and all(len(cell) < 2 for cell in further)
    return is_header(row) and not are_single_letters


def layout_of(sheet: Sheet, head: list[Row]) -> Layout:
    """Find the header or the first data among the first rows. Any rows above are titles."""
    for index, row in enumerate(head):
        below = head[index + 1 :]
        if is_header(row):
            return _layout_under_header(row, below)
        if _is_data(row) and not _is_default_header(row, below):
            comment = sheet.comment_above(row.line)
            if comment and _is_commented_header(comment, row):
                return _layout_under_header(comment, head[index:])
            return Layout(_roles_by_width(data=head[index:], titles=head[:index]), row.line)
    raise InputError("found no header such as i,j,distance or i,j,lower,upper, and no rows like it")


def _is_commented_header(comment: Row, first_data: Row) -> bool:
    """Whether a comment names every column, unlike prose that happens to mention i and j."""
    roles = roles_of(comment)
    names_each_once = all(roles) and len(set(roles)) == len(roles) == len(first_data.cells)
    return is_header(comment) and names_each_once and bool(set(DISTANCE_ROLES) & set(roles))


def _layout_under_header(header: Row, below: list[Row]) -> Layout:
    roles = roles_of(header)
    first_line = header.line + 1
    check_header(header, roles)
    if below and holds_units(below[0], roles):
        units = below[0]
        in_brackets = ["(" + cell.strip("([") for cell in units.cells]
        require_angstroms(units, in_brackets, roles)
        first_line = units.line + 1
        below = below[1:]
    if _has_row_names(roles, below):
        roles = ["", *roles]
    return Layout(roles, first_line)


def _has_row_names(roles: list[str], data: list[Row]) -> bool:
    """Whether the rows begin with R's row names, for which the header has no cell.

    An unquoted decimal comma also makes rows too wide, but then no cell has a decimal mark.
    """
    if not data or not all(len(row.cells) == len(roles) + 1 and row.cells[-1] for row in data):
        return False
    first_cells = [row.cells[0] for row in data]
    distance_columns = [k for k, role in enumerate(roles, 1) if role in DISTANCE_ROLES]
    distances = [row.cells[k] for row in data for k in distance_columns]
    has_decimal_marks = any("." in cell or "," in cell for cell in distances)
    if has_decimal_marks and len(set(first_cells)) == len(first_cells):
        return True
    return len(data) >= _FEWEST_ROW_NUMBERS and counts_up(first_cells, 1)


def _is_data(row: Row) -> bool:
    """The atoms may have names, but the third cell is a number in every layout without a header."""
    return len(row.cells) >= _FEWEST_COLUMNS and is_number(row.cells[2])


def _is_default_header(row: Row, below: list[Row]) -> bool:
    """Whether a row holds the names that R, Excel or pandas give to columns that have none."""
    has_empty_corner = not row.cells[0]
    names = row.cells[1:] if has_empty_corner else row.cells
    if len(names) < _FEWEST_COLUMNS:
        return False
    if all(re.fullmatch(rf"(V|X|X\.|Column ?){k}", name) for k, name in enumerate(names, 1)):
        return True
    # pandas' 0,1,2 could also be a pair of atoms with its distance, so it needs another sign.
    ids_are_floats = bool(below) and all("." in other.cells[0] for other in below)
    return counts_up(names, 0) and (ids_are_floats or has_empty_corner)


def _roles_by_width(data: list[Row], titles: list[Row]) -> list[str]:
    width = len(data[0].cells)
    above = titles[-1] if titles else None
    if above and _is_default_header(above, data):
        has_row_numbers = not above.cells[0] or len(above.cells) < width
    elif above and len(above.cells) == width and all(above.cells[1:]):
        cause = f"the header {quoted(','.join(above.cells))} must name the columns i and j"
        raise InputError(cause, line=above.line)
    else:
        has_row_numbers = _has_row_numbers(data)
    skipped = [""] if has_row_numbers else []
    roles = _ROLES_BY_WIDTH.get(width - len(skipped))
    if roles is None:
        cause = f"{width} columns need a header, such as i,j,lower,upper,weight"
        raise InputError(cause, line=data[0].line)
    return skipped + roles.split()


def _has_row_numbers(data: list[Row]) -> bool:
    """Whether four columns are a row number, i, j and a distance, and cannot be DGSOL's."""
    if not all(len(row.cells) == 4 and all(map(is_number, row.cells)) for row in data):
        return False
    if len(data) < _FEWEST_ROW_NUMBERS or not are_row_numbers([row.cells[0] for row in data]):
        return False
    as_dgsol = (map(number, row.cells) for row in data)
    is_impossible = any(i == j or lower > upper for i, j, lower, upper in as_dgsol)
    third_holds_ids = all(row.cells[2].isdigit() for row in data)
    return is_impossible and third_holds_ids
