"""The .upl, .lol and .aco files of CYANA and DYANA."""

import math
import re

from molgeom.core.errors import InputError
from molgeom.core.statements import Alternative, Named, Stated, Statement
from molgeom.io.cells import is_number, number
from molgeom.io.nmr.sequences import cyana_residue

_ANGLE = re.compile(r"^\s*-?\d+\s+\S+\s+(PHI|PSI|OMEGA|CHI\d+)\s", re.MULTILINE | re.IGNORECASE)
_DISTANCE = re.compile(
    r"^\s*-?\d+\s+[A-Za-z]\S*\s+\S+\s+-?\d+\s+[A-Za-z]\S*\s+\S+\s+[\d.]+", re.MULTILINE
)
_OLD_GLYCINE = {"HA1": "HA2", "HA2": "HA3"}


def is_cyana(text: str) -> bool:
    return bool(_ANGLE.search(text) or _DISTANCE.search(text))


def read_cyana(text: str, path: str, suffix: str) -> Stated:
    """Only the suffix tells upper limits from lower ones."""
    rows = [
        (k, words)
        for k, line in enumerate(text.split("\n"), 1)
        if (words := line.partition("#")[0].split())
    ]
    stated = Stated()
    if _ANGLE.search(text):
        for line, words in rows:
            lower, upper, weight = _numbers(
                words, 3, 2, "number, residue, angle, lower, upper", line
            )
            residue = Named(None, words[0], cyana_residue(words[1])[0], "")
            window = Alternative((residue,), lower, upper, words[2].upper())
            stated.statements.append(Statement((window,), path, line, weight))
        return stated
    if suffix not in (".upl", ".lol"):
        raise InputError("CYANA's limits must be named .upl if they are upper, or .lol if lower")
    old = bool(re.search(r"\sHN\s|GLY\s+HA1\s", text))
    stated.notes += [f"{path}: read with DYANA's atom names"] * old
    for line, words in rows:
        limit, weight = _numbers(words, 6, 1, "number, residue and atom twice, and a limit", line)
        ends = tuple(_named(*words[k : k + 3], old=old) for k in (0, 3))
        if limit == 0 and stated.statements:
            above = stated.statements.pop()
            further = above.alternatives[0]._replace(selections=ends)
            stated.statements.append(above._replace(alternatives=(*above.alternatives, further)))
        else:
            bounds = (0.0, limit) if suffix == ".upl" else (limit, math.inf)
            stated.statements.append(Statement((Alternative(ends, *bounds),), path, line, weight))
    return stated


def _named(code: str, residue: str, atom: str, *, old: bool) -> Named:
    """Files do not say if a limit is for a centroid or a sum of r⁻⁶. The sum is the looser."""
    name, atom = cyana_residue(residue)[0], atom.upper()
    return Named(
        None,
        code,
        name,
        _OLD_GLYCINE.get(atom, atom) if old and name == "GLY" else atom,
        summed=True,
    )


def _numbers(words: list[str], first: int, count: int, layout: str, line: int) -> list[float]:
    """Those from place `first`, and then the weight, which is optional."""
    given = words[first : first + count + 1]
    if len(given) < count or not all(is_number(w) and math.isfinite(number(w)) for w in given):
        raise InputError(f"expected {layout}, not {' '.join(words)!r}", line=line)
    return [*map(number, given), 1.0][: count + 1]
