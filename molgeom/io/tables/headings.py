"""What the headings of a distance table mean.

The role of a column is the heading that molgeom itself would give it, such as "upper" for a column
headed "Upper bound (Å)". A column that is passed over has the role "".
"""

import re

from molgeom.core.atoms import Atom
from molgeom.io.text.sheet import Row
from molgeom.validation.arguments import closest_word
from molgeom.validation.errors import InputError
from molgeom.validation.text import quoted

# The roles of the columns that label the atoms i and j, such as "name_i".
LABEL_ROLES = {end: [f"{field}_{end}" for field in Atom._fields] for end in "ij"}
DISTANCE_ROLES = ("distance", "lower", "upper")

_LONGEST_INSPECTED = 100  # characters of a heading
# An unknown heading is refused only if it is this like a missing one, on difflib's scale up to 1.
_MISSPELLING_LIKENESS = 0.8

_SYNONYMS = {
    "i": "atomi atom1 id1 from source",
    "j": "atomj atom2 id2 to target",
    "distance": "d dist dij length",
    "lower": "lb lo low min lowerbound lowerlimit dmin",
    "upper": "ub hi up high max upperbound upperlimit dmax",
    "weight": "w weights",
    "floor": "",
} | dict.fromkeys(LABEL_ROLES["i"] + LABEL_ROLES["j"], "")
_ROLE_OF_HEADING = {
    word: role
    for role, others in _SYNONYMS.items()
    for word in [role.replace("_", ""), *others.split()]
}
# Any cell in a row of units, which may be empty or a dash.
_UNIT = re.compile(
    r"[(\[]?(|-|[AÅ\u212b]|\ufffd{1,2}|.ngstr.ms?|nm|pm|bohr)(\^?2|²)?[)\]]?", re.IGNORECASE
)
# A unit that is not plain ångströms, anywhere in a heading. Saved as Windows-1252, Å² reads as Ų,
# and any other ² as an unknown letter at the end of a word.
_OTHER_UNIT = re.compile(
    r"[(\[] *(nm|pm|bohr|nano|pico)|²|Ų|[a-z)]\ufffd(?![a-z])|\^2|[(\[][AÅ\ufffd]2",
    re.IGNORECASE,
)


def roles_of(row: Row) -> list[str]:
    """Read a row as a header, and give the role of each column."""
    return [_ROLE_OF_HEADING.get(_normalised(cell), "") for cell in row.cells]


def is_header(row: Row) -> bool:
    """Whether a row has headings for both atoms of a pair."""
    return {"i", "j"} <= set(roles_of(row))


def holds_units(row: Row, roles: list[str]) -> bool:
    """Whether a row below the header gives the units of the columns, and no data."""
    ids = {cell for cell, role in zip(row.cells, roles, strict=False) if role in ("i", "j")}
    return ids <= {"", "-"} and all(map(_UNIT.fullmatch, row.cells))


def _normalised(heading: str) -> str:
    """Make a heading lower case, and remove its punctuation and any unit in brackets."""
    return re.sub(r"[(\[].*|[^a-z0-9]", "", heading[:_LONGEST_INSPECTED].lower())


def check_header(header: Row, roles: list[str]) -> None:
    """Refuse other units, and columns that are repeated, unpaired, misspelt or missing."""
    absent = [role for role in (*DISTANCE_ROLES, "weight") if role not in roles]
    require_angstroms(header, header.cells, roles)
    for cell, role in zip(header.cells, roles, strict=True):
        if not role:
            meant = closest_word(cell, absent, _MISSPELLING_LIKENESS)
            if meant:
                cause = f"the column {quoted(cell)} is not known; did you mean {meant}?"
                raise InputError(cause, line=header.line)
        elif roles.count(role) > 1:
            raise InputError(f"two columns are headed {role}", line=header.line)
        elif role.endswith(("_i", "_j")) and not _has_both_ends(role, roles):
            cause = f"the column {role} needs its twin for the other atom"
            raise InputError(cause, line=header.line)
    if not set(DISTANCE_ROLES) & set(roles):
        raise InputError("the header has no column distance, lower or upper", line=header.line)


def _has_both_ends(label_role: str, roles: list[str]) -> bool:
    field, _, _end = label_role.rpartition("_")
    return f"{field}_i" in roles and f"{field}_j" in roles


def require_angstroms(row: Row, headings: list[str], roles: list[str]) -> None:
    """Refuse distances in any other unit. `headings` are the row's cells with units in brackets."""
    for cell, heading, role in zip(row.cells, headings, roles, strict=False):
        if role in DISTANCE_ROLES and _OTHER_UNIT.search(heading[:_LONGEST_INSPECTED]):
            cause = f"the column {quoted(cell)} must be converted to plain ångströms"
            raise InputError(cause, line=row.line)
