"""The .upl, .lol and .aco files of CYANA and DYANA."""

import math
import re
from collections.abc import Iterator
from itertools import islice

from molgeom.core.statements import Alternative, Named, Stated, Statement
from molgeom.io.nmr.sequences import cyana_residue
from molgeom.io.text.cells import is_number, number
from molgeom.io.text.sheet import Row, Sheet
from molgeom.validation.errors import InputError
from molgeom.validation.text import quoted

_RESIDUE = r"-?\d++[A-Za-z]? [A-Za-z]\S*+"
_ANGLE = re.compile(rf"{_RESIDUE} (PHI|PSI|OMEGA|CHI\d+) ", re.IGNORECASE)
_DISTANCE = re.compile(rf"{_RESIDUE} \S++ {_RESIDUE} \S++ [\d.,]")
_SAMPLE = 1000  # rows


def is_cyana(text: str) -> bool:
    return _has(_ANGLE, text) or _has(_DISTANCE, text)


def read_cyana(text: str, path: str, suffix: str) -> Stated:
    """Only the suffix tells upper limits from lower ones."""
    stated, rows = Stated(), list(_rows(text))
    titles = next(k for k, row in enumerate(rows) if re.match(f"{_RESIDUE} ", " ".join(row.cells)))
    if titles:
        stated.notes.append(f"{path}: not used: the title above line {rows[titles].line}")
    if _has(_ANGLE, text):
        stated.statements += [_angle(row, path) for row in rows[titles:]]
        return stated
    if suffix not in (".upl", ".lol"):
        raise InputError("CYANA's limits must be named .upl if they are upper, or .lol if lower")
    groups: list[tuple[list[tuple[Named, ...]], int, float, float]] = []
    for line, words in rows[titles:]:
        limit, weight = _numbers(words, 6, 1, "number, residue and atom twice, and a limit", line)
        if limit or not groups:  # else a further alternative of the one above
            groups.append(([], line, limit, weight))
        groups[-1][0].append((_named(*words[:3]), _named(*words[3:6])))
    for ends, line, limit, weight in groups:
        bounds = (0.0, limit) if suffix == ".upl" else (limit, math.inf)
        alternatives = tuple(Alternative(pair, *bounds) for pair in ends)
        stated.statements.append(Statement(alternatives, path, line, weight))
    names = {atom[2:4] for ends, *_ in groups for pair in ends for atom in pair}
    amides = any(name == "HN" for _, name in names)
    if ("GLY", "HA3") not in names and (amides or ("GLY", "HA1") in names):
        stated.dialect = "dyana"
    return stated


def _rows(text: str) -> Iterator[Row]:
    """DYANA may name a residue once, on a line of its own above those of its atoms."""
    residue: list[str] = []
    for line, cells in Sheet(text).rows():
        words = " ".join(cells).partition("#")[0].split()
        if re.fullmatch(_RESIDUE, " ".join(words)):
            residue = words
        elif residue and len(words) > 4 and re.fullmatch(_RESIDUE, " ".join(words[1:3])):
            yield Row(line, residue + words)
        elif words:
            residue = []
            yield Row(line, words)
    if residue and words is residue:
        yield Row(line, words)


def _has(kind: re.Pattern[str], text: str) -> bool:
    return any(kind.match(" ".join(row.cells)) for row in islice(_rows(text), _SAMPLE))


def _angle(row: Row, path: str) -> Statement:
    line, words = row
    lower, upper, weight = _numbers(words, 3, 2, "number, residue, angle, lower, upper", line)
    residue = Named(None, words[0], cyana_residue(words[1])[0], "")
    return Statement((Alternative((residue,), lower, upper, words[2].upper()),), path, line, weight)


def _named(code: str, residue: str, atom: str) -> Named:
    """Files do not say if a limit is for a centroid or a sum of r⁻⁶. The sum is the looser."""
    return Named(None, code, cyana_residue(residue)[0], atom.upper(), summed=True)


def _numbers(words: list[str], first: int, count: int, layout: str, line: int) -> list[float]:
    """Those from place `first`, and then the weight, which is optional."""
    given = words[first : first + count + 1]
    if len(given) < count or not all(is_number(w) and math.isfinite(number(w)) for w in given):
        raise InputError(f"expected {layout}, not {quoted(' '.join(words))}", line=line)
    return [*map(number, given), 1.0][: count + 1]
