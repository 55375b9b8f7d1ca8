"""Text to rows of cells, and cells to numbers, for tables as people and programs save them."""

import csv
import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from molgeom.core.errors import InputError

COMMENT_MARKS = ("#", "!", "%", "//")
_SAMPLE = 200  # lines
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eEdD][-+]?\d+)?")
_QUOTED = re.compile(r'"[^"]*"')
_SPELLINGS = str.maketrans({",": ".", "D": "e", "d": "e", "−": "-"})
_REMARK = re.compile(r"\s+[#!].*")
# Spreadsheets run a cell that starts with one of these; an apostrophe makes it text.
_ESCAPED = ("=", "+", "-", "@", "'", *COMMENT_MARKS)


class Row(NamedTuple):
    line: int
    cells: list[str]


def rows_of(text: str) -> Iterator[Row]:
    """The rows that are neither blank nor comments, split at the separator that the text uses."""
    separator = _separator([line for _, line in islice(_lines(text), _SAMPLE)])
    for number, line in _lines(text):
        if '"' in line:
            cells = _quoted_cells(line, separator, number)
        else:
            cells = (_REMARK.sub("", line) if "#" in line or "!" in line else line).split(separator)
        cells = [cell.strip() for cell in cells]
        if any(cells):
            yield Row(number, cells)


def _lines(text: str) -> Iterator[tuple[int, str]]:
    for number, match in enumerate(re.finditer(r".*\n?", text), 1):
        line = match[0].rstrip("\n")
        if (content := line.lstrip()) and not content.startswith(COMMENT_MARKS):
            yield number, line


def _separator(sample: list[str]) -> str | None:
    """None stands for any run of white space. Titles come first, so later lines decide."""
    lines = [_REMARK.sub("", _QUOTED.sub("q", line)) for line in sample[len(sample) // 2 :]]
    for separator in ";|\t,":
        if 2 * sum(_separates(separator, line) for line in lines) >= len(lines):
            return separator
    return None


def _separates(separator: str, line: str) -> bool:
    if separator not in line:
        return False
    if separator == "\t":  # not if it merely pads, or stands beside separating spaces or commas
        pieces = line.split("\t")
        crowded = any(len(p.split()) > 1 and all(map(is_number, p.split())) for p in pieces)
        return not crowded and ",\t" not in line
    words = line.split()
    decimals = len(words) > 1 and all(_DECIMAL_COMMA.fullmatch(w) for w in words if "," in w)
    return separator != "," or not decimals


def _quoted_cells(line: str, separator: str | None, number: int) -> list[str]:
    line = line if separator else line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"cannot be split into cells: {error}", line=number) from None


def number(cell: str) -> float:
    """Also reads "1,5" and Fortran's "1.5D0". Raises ValueError."""
    if "_" in cell:  # which Python would skip
        raise ValueError(cell)
    try:
        return float(cell)
    except ValueError:
        return float(cell.translate(_SPELLINGS))


def is_number(cell: str) -> bool:
    try:
        number(cell)
    except ValueError:
        return False
    return True


def text_cell(text: str, *, always_marked: bool = False) -> str:
    """A CSV cell that a spreadsheet shows as text, and that `cell_text` turns back."""
    if not text.isprintable():
        raise InputError(f"the label {text!r} holds a line break or another control character")
    cell = f"'{text}" if always_marked or text.startswith(_ESCAPED) else text
    if any(mark in cell for mark in '",;| '):
        return '"' + cell.replace('"', '""') + '"'
    return cell


def cell_text(cell: str) -> str:
    return cell.removeprefix("'")
