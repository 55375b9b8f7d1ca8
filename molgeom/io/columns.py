"""What the columns of a distance table mean, from its header or from their number."""

import difflib
import re

from molgeom.core.atoms import Atom
from molgeom.core.errors import InputError
from molgeom.core.text import quoted
from molgeom.io.cells import counts_up, is_number, number
from molgeom.io.matrix import as_distances
from molgeom.io.matrix_layout import matrix_in
from molgeom.io.sheet import Row, Sheet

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
_UNIT = re.compile(
    r"[(\[]?(|-|[AÅ\u212b]|[aå]ngstr[oö]ms?|nm|pm|bohr)(\^?2|²)?[)\]]?", re.IGNORECASE
)
_OTHER_UNIT = re.compile(r"[(\[] *(nm|pm|bohr|nano|pico)|²|\^2|[(\[][AÅ]2", re.IGNORECASE)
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
        if _is_header(row) and not all(len(cell) < 2 for cell in row.cells[3:] or ["no"]):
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
        if _is_header(row):
            return _under_header(row, below)
        if _is_data(row) and not _is_default_header(row, below):
            heading = sheet.heading_above(row.line)
            if heading and _is_header(heading) and _fits(heading, row):
                return _under_header(heading, head[place:])
            return _roles_by_count(head[place:], head[:place]), row.line
    raise InputError("found no header such as i,j,distance or i,j,lower,upper, and no rows like it")


def _roles(row: Row) -> list[str]:
    return [_ROLES.get(_plain(cell), "") for cell in row.cells]


def _is_header(row: Row) -> bool:
    return {"i", "j"} <= set(_roles(row))


def _fits(comment: Row, row: Row) -> bool:
    """Unlike prose that happens to mention i and j."""
    roles = _roles(comment)
    distinct = all(roles) and len(set(roles)) == len(roles) == len(row.cells)
    return distinct and bool(set(VALUES) & set(roles))


def _under_header(header: Row, below: list[Row]) -> tuple[list[str], int]:
    roles, start = _roles(header), header.line + 1
    _check_header(header, roles)
    if below and _holds_units(below[0], roles):
        _require_angstroms(below[0], [f"({cell.strip('([')}" for cell in below[0].cells], roles)
        start, below = below[0].line + 1, below[1:]
    return [""] * _has_row_names(roles, below) + roles, start


def _holds_units(row: Row, roles: list[str]) -> bool:
    ids = {cell for cell, role in zip(row.cells, roles, strict=False) if role in ("i", "j")}
    return ids <= {"", "-"} and all(map(_UNIT.fullmatch, row.cells))


def _plain(heading: str) -> str:
    """Without case, punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*|[^a-z0-9]", "", heading[:100].lower())


def _check_header(header: Row, roles: list[str]) -> None:
    absent = [role for role in (*VALUES, "weight", "floor") if role not in roles]
    _require_angstroms(header, header.cells, roles)
    for cell, role in zip(header.cells, roles, strict=True):
        fault = None
        if role and roles.count(role) > 1:
            fault = f"two columns are headed {role}"
        elif role[-2:] in ("_i", "_j") and not {role[:-1] + "i", role[:-1] + "j"} <= set(roles):
            fault = f"the column {role} needs its twin for the other atom"
        elif not role and (
            meant := difflib.get_close_matches(cell[:50].lower(), absent[:4], 1, 0.8)
        ):
            fault = f"the column {quoted(cell)} is not known; did you mean {meant[0]}?"
        if fault:
            raise InputError(fault, line=header.line)
    if not set(VALUES) & set(roles):
        raise InputError("the header has no column distance, lower or upper", line=header.line)


def _require_angstroms(row: Row, headings: list[str], roles: list[str]) -> None:
    for cell, heading, role in zip(row.cells, headings, roles, strict=False):
        if role in VALUES and _OTHER_UNIT.search(heading[:100]):
            cause = f"the column {quoted(cell)} must be converted to plain ångströms"
            raise InputError(cause, line=row.line)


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
