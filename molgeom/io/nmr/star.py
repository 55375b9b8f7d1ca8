"""The loops of a STAR file, row by row, with line numbers."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby

import gemmi

from molgeom.core.statements import Alternative, Named, Stated, Statement
from molgeom.io.text.cells import is_number, number
from molgeom.validation.errors import InputError
from molgeom.validation.text import quoted

_FRAME_CODE = re.compile(r"(?<=\s)\$(?=\S)")  # STAR has them, and gemmi's CIF does not
_TOKEN = re.compile(r"""'.*?'(?=\s|$)|".*?"(?=\s|$)|#.*|\S+""")


@dataclass(frozen=True)
class Row:
    """Values by their tags, in lower case and without the category. Nulls are left out."""

    values: dict[str, str]
    line: int

    def get(self, tag: str, default: str = "") -> str:
        return self.values.get(tag, default)

    def need(self, tag: str) -> str:
        if tag not in self.values:
            raise InputError(f"the row has no {tag}", line=self.line)
        return self.values[tag]

    def number(self, tag: str, default: float) -> float:
        if tag not in self.values:
            return default
        if not is_number(cell := self.values[tag]) or not math.isfinite(number(cell)):
            raise InputError(f"{tag} {quoted(cell)} is not a number", line=self.line)
        return number(cell)


class Star:
    def __init__(self, text: str) -> None:
        try:
            document = gemmi.cif.read_string(_FRAME_CODE.sub("", text), check_level=0)
        except (RuntimeError, ValueError) as error:
            place = re.match(r"\w+:(\d+)", str(error))
            cause = f"not valid STAR text, or cut short: {str(error).rpartition(': ')[2]}"
            raise InputError(cause, line=int(place[1]) if place else None) from None
        self._lines = text.split("\n")
        frames = [item.frame for block in document for item in block if item.frame]
        self._document = document  # owns the items
        self._loops = [item for frame in [*document, *frames] for item in frame if item.loop]

    def loops(self, category: str) -> Iterator[list[Row]]:
        for item in self._loops:
            if item.loop.tags[0].lower().startswith(f"_{category}."):
                tags = [tag.partition(".")[2].lower() for tag in item.loop.tags]
                values, width = item.loop.values, len(tags)
                lines = self._token_lines(item.line_number, 1 + width + len(values))[1 + width :]
                yield [
                    Row(
                        {
                            t: gemmi.cif.as_string(v)
                            for t, v in zip(tags, values[k : k + width], strict=True)
                            if v not in (".", "?")
                        },
                        lines[k],
                    )
                    for k in range(0, len(values), width)
                ]

    def rows(self, category: str) -> list[Row]:
        return [row for loop in self.loops(category) for row in loop]

    def _token_lines(self, first: int, count: int) -> list[int]:
        """gemmi gives the line of a loop, but not of its rows."""
        found: list[int] = []
        for line in range(first, len(self._lines) + 1):
            found += [line for token in _TOKEN.findall(self._lines[line - 1]) if token[0] != "#"]
            if len(found) >= count:
                break
        return found + found[-1:] * (count - len(found))


def add_restraints(
    stated: Stated, rows: Iterable[tuple[str, str, Row, Alternative]], path: str
) -> None:
    """Rows come with their restraint's id, and with that of a combination if they are in one."""
    ordered = sorted(rows, key=lambda entry: (len(entry[0]), entry[0]))
    for _, group in groupby(ordered, key=lambda entry: entry[0]):
        used = [entry for entry in group if entry[2].number("weight", 1.0) > 0]
        combinations = [combination for _, combination, *_ in used if combination]
        if len(set(combinations)) < len(combinations):
            stated.notes.append(
                f"{path}, line {used[0][2].line}: not used: rows that must hold together"
            )
        elif used:
            first = used[0][2]
            alternatives = tuple(alternative for *_, alternative in used)
            stated.statements.append(
                Statement(alternatives, path, first.line, first.number("weight", 1.0))
            )


def limits(row: Row, tags: tuple[str, str, str, str], angle: bool) -> tuple[float, float]:
    """From the tags of the lower and upper limit or, where both are missing, target and error."""
    lower, upper, target, error = tags
    if lower in row.values or upper in row.values or target not in row.values:
        least, most = (-180.0, 180.0) if angle else (0.0, math.inf)
        return row.number(lower, least), row.number(upper, most)
    middle, half = row.number(target, 0.0), row.number(error, 0.0)
    return middle - half, middle + half


def residue_code(text: str, line: int) -> tuple[int, str]:
    if not (code := re.fullmatch(r"(-?\d{1,9})([A-Za-z]?)", text)):
        raise InputError(
            f"the residue number {text!r} is not a number with at most a letter", line=line
        )
    return int(code[1]), code[2]


def disulfide(one: Named, other: Named, path: str, line: int) -> Statement:
    return Statement((Alternative((one, other), 2.0, 2.1),), path, line)
