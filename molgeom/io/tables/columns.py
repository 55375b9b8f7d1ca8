"""Where a distance table's data begin, and which column holds what."""

import re

from molgeom.io.tables.headings import (
    VALUES,
    check_header,
    holds_units,
    is_header,
    require_angstroms,
    roles_of,
)
from molgeom.io.tables.matrix import as_distances
from molgeom.io.tables.matrix_layout import matrix_in
from molgeom.io.text.cells import counts_up, is_number, number
from molgeom.io.text.sheet import Row, Sheet
from molgeom.validation.errors import InputError
from molgeom.validation.text import quoted

MOST_TITLES = 100
_NAMES = "name_i name_j residue_name_i residue_name_j"
_WITHOUT_HEADER = {
    3: "i j distance",
    4: "i j lower upper",  # DGSOL
    8: f"i j lower upper {_NAMES}",  # MDjeep
    10: f"i j residue_number_i residue_number_j lower upper {_NAMES}",
}


def is_matrix(head: list[Row]) -> bool:
    """Whether the first rows are those of a square matrix rather than of a list of pairs."""
    width = max((len(row.cells) for row in head), default=0)
    for row in head[:10]:
        # The names a, b, c, d … of a matrix include the headings i, j and d.
        if is_header(row) and not all(len(cell) < 2 for cell in row.cells[3:] or ["no"]):
            return False
    indexed = width == 5 and not head[0].cells[0] and _is_default_header(head[0], head[1:])
    if indexed and len(head) != width:
        return False
    if width > max(_WITHOUT_HEADER) + 1:
        return True
    if width not in _WITHOUT_HEADER and width > 1:
        return abs(len(head) - width) <= 2 and any(map(_is_data, head))
    try:
        return len(as_distances(matrix_in(head)).values) > 1
    except InputError:
        return False


def layout_of(sheet: Sheet, head: list[Row]) -> tuple[list[str], int]:
    """The role of each column, "" for one to pass over, and the line where the data begin."""
    for place, row in enumerate(head):
        below = head[place + 1 :]
        if is_header(row):
            return _under_header(row, below)
        if _is_data(row) and not _is_default_header(row, below):
            heading = sheet.heading_above(row.line)
            if heading and is_header(heading) and _fits(heading, row):
                return _under_header(heading, head[place:])
            return _roles_by_count(head[place:], head[:place]), row.line
    raise InputError("found no header such as i,j,distance or i,j,lower,upper, and no rows like it")


def _fits(comment: Row, row: Row) -> bool:
    """Unlike prose that happens to mention i and j."""
    roles = roles_of(comment)
    distinct = all(roles) and len(set(roles)) == len(roles) == len(row.cells)
    return distinct and bool(set(VALUES) & set(roles))


def _under_header(header: Row, below: list[Row]) -> tuple[list[str], int]:
    roles, start = roles_of(header), header.line + 1
    check_header(header, roles)
    if below and holds_units(below[0], roles):
        require_angstroms(below[0], [f"({cell.strip('([')}" for cell in below[0].cells], roles)
        start, below = below[0].line + 1, below[1:]
    return [""] * _has_row_names(roles, below) + roles, start


def _has_row_names(roles: list[str], data: list[Row]) -> bool:
    """R writes a first column of row names, for which the header has no cell.

    A decimal comma widens rows too, but then no cell has a decimal mark.
    """
    if not data or not all(len(row.cells) == len(roles) + 1 and row.cells[-1] for row in data):
        return False
    firsts = [row.cells[0] for row in data]
    values = [row.cells[1 + k] for row in data for k, role in enumerate(roles) if role in VALUES]
    has_marks = any("." in cell or "," in cell for cell in values)
    return (has_marks and len(set(firsts)) == len(firsts)) or (
        len(data) > 2 and counts_up(firsts, 1)
    )


def _is_data(row: Row) -> bool:
    return len(row.cells) > 2 and is_number(row.cells[2])


def _is_default_header(row: Row, below: list[Row]) -> bool:
    """What R, Excel and pandas call columns without names. pandas' 0,1,2 could be a pair too."""
    names = row.cells[1:] if not row.cells[0] else row.cells
    if all(re.fullmatch(rf"(V|X|X\.|Column ?){k}", name) for k, name in enumerate(names, 1)):
        return len(names) > 2
    floats = bool(below) and all("." in other.cells[0] for other in below)
    return len(names) > 2 and counts_up(names, 0) and (floats or not row.cells[0])


def _roles_by_count(data: list[Row], titles: list[Row]) -> list[str]:
    count, title = len(data[0].cells), titles[-1] if titles else None
    if title and _is_default_header(title, data):
        indexed = not title.cells[0] or len(title.cells) < count
    elif title and len(title.cells) == count and all(title.cells[1:]):
        cause = f"the header {quoted(','.join(title.cells))} must name the columns i and j"
        raise InputError(cause, line=title.line)
    else:
        indexed = _has_index(data)
    if count - indexed not in _WITHOUT_HEADER:
        cause = f"{count} columns need a header, such as i,j,lower,upper,weight"
        raise InputError(cause, line=data[0].line)
    return [""] * indexed + _WITHOUT_HEADER[count - indexed].split()


def _has_index(data: list[Row]) -> bool:
    """Row numbers before i, j and a distance, in rows that make no sense as DGSOL's."""
    if not all(len(row.cells) == 4 and all(map(is_number, row.cells)) for row in data):
        return False
    values, firsts = [list(map(number, row.cells)) for row in data], [row.cells[0] for row in data]
    counted = len(data) > 2 and (counts_up(firsts, 0) or counts_up(firsts, 1))
    senseless = any(first == second or third > last for first, second, third, last in values)
    return counted and senseless and all(row.cells[2].isdigit() for row in data)
