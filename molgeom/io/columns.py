"""What the columns of a distance table mean, from its header or from their number."""

import difflib
import re
from collections.abc import Iterator
from itertools import chain, islice

from molgeom.core.atoms import Atom
from molgeom.core.errors import InputError
from molgeom.io.cells import Row, is_number
from molgeom.io.matrix import as_distances
from molgeom.io.matrix_layout import matrix_in

LABELS = {end: [f"{field}_{end}" for field in Atom._fields] for end in "ij"}
VALUES = ("distance", "lower", "upper")

MOST_TITLES = 100
_SYNONYMS = {
    "i": "atomi atom1 id1 from source",
    "j": "atomj atom2 id2 to target",
    "distance": "d dist dij length",
    "lower": "lb lo low min lowerbound lowerlimit dmin",
    "upper": "ub hi up high max upperbound upperlimit dmax",
    "weight": "w weights",
    "floor": "",
} | dict.fromkeys(LABELS["i"] + LABELS["j"], "")
_ROLES = {
    word: role
    for role, others in _SYNONYMS.items()
    for word in [role.replace("_", ""), *others.split()]
}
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
        roles = {_ROLES.get(_plain(cell)) for cell in row.cells}
        # The names a, b, c, d … of a matrix include the headings i, j and d.
        if {"i", "j"} <= roles and not all(len(cell) < 2 for cell in row.cells[3:] or ["no"]):
            return False
    if width > max(_WITHOUT_HEADER) + 1:
        return True
    if width not in _WITHOUT_HEADER and width > 1:
        return abs(len(head) - width) <= 2 and any(map(_is_data, head))
    try:
        return len(as_distances(matrix_in(head)).values) > 1
    except InputError:
        return False


def columns_of(rows: Iterator[Row]) -> tuple[list[str], Iterator[Row]]:
    """The role of each column, "" for one to pass over, and the rows of data."""
    head = list(islice(rows, MOST_TITLES))
    for place, row in enumerate(head):
        roles = [_ROLES.get(_plain(cell), "") for cell in row.cells]
        if {"i", "j"} <= set(roles):
            _check_header(row, roles)
            data = head[place + 1 :]
            if data and _has_row_names(roles, data):
                roles.insert(0, "")
            return roles, chain(data, rows)
        if _is_data(row):
            return _roles_by_count(row, head[:place]), chain(head[place:], rows)
    raise InputError("found no header such as i,j,distance or i,j,lower,upper, and no rows like it")


def _plain(heading: str) -> str:
    """Without case, punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*|[^a-z0-9]", "", heading.lower())


def _check_header(header: Row, roles: list[str]) -> None:
    absent = [role for role in _SYNONYMS if role not in roles]
    for cell, role in zip(header.cells, roles, strict=True):
        fault = None
        if role and roles.count(role) > 1:
            fault = f"two columns are headed {role}"
        elif role in VALUES and re.search(r"[(\[] *(nm|pm|bohr)", cell.lower()):
            fault = f"the column {cell!r} must be converted to ångströms"
        elif not role and (meant := difflib.get_close_matches(cell.lower(), absent[:5], 1, 0.8)):
            fault = f"the column {cell!r} is not known; did you mean {meant[0]}?"
        if fault:
            raise InputError(fault, line=header.line)
    if not set(VALUES) & set(roles):
        raise InputError("the header has no column distance, lower or upper", line=header.line)


def _has_row_names(roles: list[str], data: list[Row]) -> bool:
    """R writes a first column of row numbers, for which the header has no cell."""
    wider = all(len(row.cells) == len(roles) + 1 and row.cells[-1] for row in data)
    firsts = [row.cells[0] for row in data]
    return wider and firsts == [str(k + 1) for k in range(len(data))] and len(data) > 2


def _is_data(row: Row) -> bool:
    return len(row.cells) > 2 and is_number(row.cells[2])


def _roles_by_count(row: Row, titles: list[Row]) -> list[str]:
    count = len(row.cells)
    if titles and len(titles[-1].cells) == len(row.cells):
        cause = f"the header {titles[-1].cells} must name the columns i and j"
        raise InputError(cause, line=titles[-1].line)
    if count not in _WITHOUT_HEADER:
        raise InputError(
            f"{count} columns need a header, such as i,j,lower,upper,weight", line=row.line
        )
    return _WITHOUT_HEADER[count].split()
