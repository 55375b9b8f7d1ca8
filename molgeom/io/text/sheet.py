"""Text to rows and columns of cells, for every table as people and programs save it."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice, repeat
from typing import NamedTuple

from molgeom.io.text.cells import COMMENT_MARKS, is_number
from molgeom.validation.errors import InputError

_SAMPLE = 200  # lines
_CHUNK = 2**15  # characters; rows of more would live long enough to keep the garbage collector busy
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eEdD][-+]?\d+)?")
_QUOTED = re.compile(r'"[^"]*"')
_SPREADSHEET_ERROR = r"#(N/A|NV|DIV/0!|[A-Z]+[!?])"
_COMMENT = re.compile(rf"\s*+(?!{_SPREADSHEET_ERROR}([,;\t]|$))({'|'.join(COMMENT_MARKS)})")
_REMARK = re.compile(rf"\s(?!{_SPREADSHEET_ERROR}(\s|$))[#!].*")
_RULE = re.compile(r"[|+ :]*+[-=]{3}[-|:+= ]*+")  # under a header, in Markdown
_EXCEL_HINT = re.compile(r'"?sep=([,;|\t])"?[,;\t]*\n', re.IGNORECASE)
# From the start of a row to the end of a quoted cell that holds a line break.
_BROKEN_CELL = re.compile(
    r'^(?:[^"\n]*+"[^"\n]*+")*+[^"\n]*+(?<![^,;\t\n])"[^"\n]*+\n(?:[^"]|""){0,2000}+"(?![^,;\t\n])',
    re.MULTILINE,
)


class Row(NamedTuple):
    line: int
    cells: list[str]


class Block(NamedTuple):
    """Some rows of one width, column by column."""

    lines: Sequence[int]
    columns: Sequence[Sequence[str]]


class Sheet:
    def __init__(self, text: str) -> None:
        self._text = _with_whole_cells(text)
        if hint := _EXCEL_HINT.match(text):
            self._text, self._separator = self._text[hint.end() - 1 :], hint[1]
        else:
            lines = (line for _, chunk in self._chunks() for line in chunk.split("\n"))
            self._separator = _separator(list(islice(filter(_has_content, lines), _SAMPLE)))

    def rows(self) -> Iterator[Row]:
        """Those that are neither blank nor comments."""
        for first, chunk in self._chunks():
            yield from self._rows_in(chunk, first)

    def heading_above(self, line: int) -> Row | None:
        """The words of a comment just before that line, where NumPy and gnuplot put a header."""
        found = re.match(rf"(?:.*\n){{{max(line - 2, 0)}}}+ *[#%!]+(.*)\n", self._text)
        if line < 2 or not found:
            return None
        words = re.sub(r" *[(\[]\w{1,10}[)\]]", lambda unit: unit[0].lstrip(), found[1])
        return Row(line - 1, re.findall(r"[^\s,;|]+", words))

    def blocks(self, start: int, width: int, fitted: Callable[[Row], list[str]]) -> Iterator[Block]:
        """The rows from line `start` on. One of another width is `fitted`."""
        for first, chunk in self._chunks():
            if first >= start and (flat := self._plain_cells(chunk, width)):
                lines = list(range(first, first + len(flat) // width))
                yield Block(lines, [flat[column::width] for column in range(width)])
            elif rows := [row for row in self._rows_in(chunk, first) if row.line >= start]:
                cells = (row.cells if len(row.cells) == width else fitted(row) for row in rows)
                yield Block([row.line for row in rows], list(zip(*cells, strict=True)))

    def _chunks(self) -> Iterator[tuple[int, str]]:
        """Runs of whole lines, each with the number of its first."""
        text, start, line = self._text, 0, 1
        while start < len(text):
            end = text.find("\n", start + _CHUNK) % (len(text) + 1)
            yield line, text[start:end]
            start, line = end + 1, line + text.count("\n", start, end) + 1

    def _plain_cells(self, chunk: str, width: int) -> list[str] | None:
        """The quick way, for lines that need nothing but splitting."""
        spaces = " \t\v\f\x1c\x1d\x1e\x1f".replace(self._separator, "") if self._separator else ""
        marks = ['"', "---", "===", *COMMENT_MARKS, *spaces]
        if not chunk.isascii() or any(mark in chunk for mark in marks):
            return None
        lines, separator = chunk.rstrip("\n").split("\n"), self._separator
        if separator is None:
            return chunk.split() if set(map(len, map(str.split, lines))) == {width} else None
        even = set(map(str.count, lines, repeat(separator))) == {width - 1}
        if not even or separator * (width - 1) in lines or chunk.startswith("|"):
            return None
        return separator.join(lines).split(separator)

    def _rows_in(self, chunk: str, first: int) -> Iterator[Row]:
        separator = self._separator
        for number, line in enumerate(chunk.split("\n"), first):
            if not _has_content(line):
                continue
            if separator == "|" and (framed := line.strip())[0] == "|" == framed[-1]:
                line = framed[1:-1]
            if '"' in line:
                cells = _quoted_cells(line, separator, number)
            else:
                remarked = "#" in line or "!" in line
                cells = (_REMARK.sub("", line) if remarked else line).split(separator)
            if any(cells := [cell.strip() for cell in cells]):
                yield Row(number, cells)


def _with_whole_cells(text: str) -> str:
    """Line breaks within cells become blank lines above, so that later lines keep their numbers."""
    for _ in range(20 if '"' in text else 0):
        text, count = _BROKEN_CELL.subn(
            lambda row: "\n" * row[0].count("\n") + row[0].replace("\n", " "), text
        )
        if not count:
            break
    return text


def _has_content(line: str) -> bool:
    return bool(line.strip()) and not _COMMENT.match(line) and not _RULE.fullmatch(line)


def _separator(sample: list[str]) -> str | None:
    """None stands for any run of white space. Titles come first, so later lines decide."""
    lines = [
        _REMARK.sub("", _QUOTED.sub("q", line[:10_000])) for line in sample[len(sample) // 2 :]
    ]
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
