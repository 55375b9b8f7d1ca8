"""Reading the .upl, .lol and .aco files of CYANA and DYANA.

A line of limits is `12 LEU HA 15 VAL QG1 4.5`, and a line of angles is `12 LEU PHI -90 -30`.
Either may go on with a weight.
"""

import math
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from molgeom.core.statements import Alternative, Named, Stated, Statement
from molgeom.io.nmr.sequences import cyana_residue
from molgeom.io.text.cells import is_number, number
from molgeom.io.text.sheet import Row, Sheet
from molgeom.validation.errors import InputError
from molgeom.validation.text import quoted

_RESIDUE = r"-?\d++[A-Za-z]? [A-Za-z]\S*+"  # its number and name
_ANGLE_LINE = re.compile(rf"{_RESIDUE} (PHI|PSI|OMEGA|CHI\d+) ", re.IGNORECASE)
_LIMIT_LINE = re.compile(rf"{_RESIDUE} \S++ {_RESIDUE} \S++ [\d.,]")
_ROWS_SAMPLED = 1000  # for recognising the format
_WORDS_PER_ATOM = 3  # The residue's number and name come before the name of an atom or an angle.


class _Limit(NamedTuple):
    """A limit in Å on any one of some pairs of atoms."""

    pairs: list[tuple[Named, Named]]
    line: int
    distance: float
    weight: float


def is_cyana(text: str) -> bool:
    return _has_line(_ANGLE_LINE, text) or _has_line(_LIMIT_LINE, text)


def read_cyana(text: str, path: str, suffix: str) -> Stated:
    """Read text that `is_cyana` accepts. Only the suffix tells upper limits from lower ones."""
    stated, rows = Stated(), list(_rows(text))
    first = next(k for k, row in enumerate(rows) if re.match(f"{_RESIDUE} ", " ".join(row.cells)))
    if first > 0:
        stated.notes.append(f"{path}: not used: the title above line {rows[first].line}")
    if _has_line(_ANGLE_LINE, text):
        stated.statements += [_angle(row, path) for row in rows[first:]]
        return stated
    if suffix not in (".upl", ".lol"):
        raise InputError("CYANA's limits must be named .upl if they are upper, or .lol if lower")
    limits = _limits(rows[first:])
    for limit in limits:
        lower, upper = (0.0, limit.distance) if suffix == ".upl" else (limit.distance, math.inf)
        alternatives = tuple(Alternative(pair, lower, upper) for pair in limit.pairs)
        stated.statements.append(Statement(alternatives, path, limit.line, limit.weight))
    if _has_dyana_names(limits):
        stated.dialect = "dyana"
    return stated


def _rows(text: str) -> Iterator[Row]:
    """Yield the words of each line, with the residue of the first atom filled in.

    DYANA may name that residue only once, on a line of its own above the lines of its atoms.
    """
    residue: list[str] = []
    for line, cells in Sheet(text).rows():
        words = " ".join(cells).partition("#")[0].split()
        if re.fullmatch(_RESIDUE, " ".join(words)):
            residue = words
        elif residue and _lacks_first_residue(words):
            yield Row(line, residue + words)
        elif words:
            residue = []
            yield Row(line, words)
    # A residue on the very last line means that the file was cut. This row will be refused.
    if residue and words is residue:
        yield Row(line, words)


def _lacks_first_residue(words: list[str]) -> bool:
    """Whether the words are like `HA 15 VAL QG1 4.5`."""
    return len(words) > 4 and bool(re.fullmatch(_RESIDUE, " ".join(words[1:3])))


def _has_line(kind: re.Pattern[str], text: str) -> bool:
    return any(kind.match(" ".join(row.cells)) for row in islice(_rows(text), _ROWS_SAMPLED))


def _limits(rows: list[Row]) -> list[_Limit]:
    limits: list[_Limit] = []
    for row in rows:
        distance, weight = _numbers_and_weight(
            row,
            start=2 * _WORDS_PER_ATOM,
            count=1,
            expected="number, residue and atom twice, and a limit",
        )
        # A limit of 0 marks a further pair of the ambiguous restraint above it.
        if distance != 0 or not limits:
            limits.append(_Limit(pairs=[], line=row.line, distance=distance, weight=weight))
        limits[-1].pairs.append((_atom(row.cells), _atom(row.cells[_WORDS_PER_ATOM:])))
    return limits


def _has_dyana_names(limits: list[_Limit]) -> bool:
    """DYANA has HN for the amide proton, and HA1 and HA2 in glycine for IUPAC's HA2 and HA3."""
    atoms = (atom for limit in limits for pair in limit.pairs for atom in pair)
    names = {(atom.residue_name, atom.name) for atom in atoms}
    has_hn = any(name == "HN" for _, name in names)
    return ("GLY", "HA3") not in names and (has_hn or ("GLY", "HA1") in names)


def _angle(row: Row, path: str) -> Statement:
    lower, upper, weight = _numbers_and_weight(
        row, start=_WORDS_PER_ATOM, count=2, expected="number, residue, angle, lower, upper"
    )
    code, residue_name, angle, *_ = row.cells
    residue = Named(chain=None, code=code, residue_name=cyana_residue(residue_name).name, name="")
    alternative = Alternative((residue,), lower, upper, angle=angle.upper())
    return Statement((alternative,), path, row.line, weight)


def _atom(words: list[str]) -> Named:
    """Files do not say if a limit is for a centroid or an r⁻⁶ sum. The sum is the looser choice."""
    code, residue_name, name, *_ = words
    return Named(
        chain=None,
        code=code,
        residue_name=cyana_residue(residue_name).name,
        name=name.upper(),
        summed=True,
    )


def _numbers_and_weight(row: Row, start: int, count: int, expected: str) -> list[float]:
    """Read `count` numbers from word `start` on, and then the weight, which is 1 if missing."""
    given = row.cells[start : start + count + 1]
    if len(given) < count or not all(is_number(w) and math.isfinite(number(w)) for w in given):
        raise InputError(f"expected {expected}, not {quoted(' '.join(row.cells))}", line=row.line)
    numbers = [number(word) for word in given]
    return numbers if len(numbers) > count else [*numbers, 1.0]
