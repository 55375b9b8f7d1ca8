"""What the headings of a distance table mean."""

import re

from molgeom.core.atoms import Atom
from molgeom.io.text.sheet import Row
from molgeom.validation.arguments import nearest
from molgeom.validation.errors import InputError
from molgeom.validation.text import quoted

LABELS = {end: [f"{field}_{end}" for field in Atom._fields] for end in "ij"}
VALUES = ("distance", "lower", "upper")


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


def roles_of(row: Row) -> list[str]:
    return [_ROLES.get(_plain(cell), "") for cell in row.cells]


def is_header(row: Row) -> bool:
    return {"i", "j"} <= set(roles_of(row))


def holds_units(row: Row, roles: list[str]) -> bool:
    ids = {cell for cell, role in zip(row.cells, roles, strict=False) if role in ("i", "j")}
    return ids <= {"", "-"} and all(map(_UNIT.fullmatch, row.cells))


def _plain(heading: str) -> str:
    """Without case, punctuation or a unit in brackets."""
    return re.sub(r"[(\[].*|[^a-z0-9]", "", heading[:100].lower())


def check_header(header: Row, roles: list[str]) -> None:
    absent = [role for role in (*VALUES, "weight") if role not in roles]
    require_angstroms(header, header.cells, roles)
    for cell, role in zip(header.cells, roles, strict=True):
        fault = None
        if role and roles.count(role) > 1:
            fault = f"two columns are headed {role}"
        elif role[-2:] in ("_i", "_j") and not {role[:-1] + "i", role[:-1] + "j"} <= set(roles):
            fault = f"the column {role} needs its twin for the other atom"
        elif not role and (meant := nearest(cell, absent, likeness=0.8)):
            fault = f"the column {quoted(cell)} is not known; did you mean {meant}?"
        if fault:
            raise InputError(fault, line=header.line)
    if not set(VALUES) & set(roles):
        raise InputError("the header has no column distance, lower or upper", line=header.line)


def require_angstroms(row: Row, headings: list[str], roles: list[str]) -> None:
    for cell, heading, role in zip(row.cells, headings, roles, strict=False):
        if role in VALUES and _OTHER_UNIT.search(heading[:100]):
            cause = f"the column {quoted(cell)} must be converted to plain ångströms"
            raise InputError(cause, line=row.line)
