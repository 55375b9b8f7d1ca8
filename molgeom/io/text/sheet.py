"""Splitting text into rows and columns of cells, for tables as people and programs save them."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from molgeom.io.text.cells import COMMENT_MARKS, is_number
from molgeom.io.text.plain_cells import PlainCells
from molgeom.validation.errors import InputError

# A cell such as #N/A or #DIV/0! begins like a comment, but is none.
_SPREADSHEET_ERROR = r"#(N/A|NV|DIV/0!|[A-Z]+[!?])"
_COMMENT_LINE = re.compile(rf"\s*+(?!{_SPREADSHEET_ERROR}([,;\t]|$))({'|'.join(COMMENT_MARKS)})")
_TRAILING_COMMENT = re.compile(rf"\s(?!{_SPREADSHEET_ERROR}(\s|$))[#!].*")
_HORIZONTAL_RULE = re.compile(r"[|+ :]*+[-=]{3}[-|:+= ]*+")  # as under a header in Markdown
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eEdD][-+]?\d+)?")
_QUOTED_CELL = re.compile(r'"[^"]*"')

# The comma is tried last, because with any of the others it may be a decimal mark.
_SEPARATORS = ";|\t,"
_LONGEST_INSPECTED = 10_000  # characters of each line
_LINES_SAMPLED = 200  # for detecting the separator

# The rows of a larger chunk would live long enough to keep the garbage collector busy.
_CHUNK_LENGTH = 2**15  # characters
_PLAIN_BLOCK_LENGTH = 2**19  # characters, few enough for the processor's cache
_EXCEL_SEPARATOR_LINE = re.compile(r'"?sep=([,;|\t])"?[,;\t]*\n', re.IGNORECASE)
_SPACED_UNIT = re.compile(r" *[(\[]\w{1,10}[)\]]")  # as in "distance (nm)"
_ROW_WITH_MULTILINE_CELL = re.compile(
    r'^(?:[^"\n]*+"[^"\n]*+")*+[^"\n]*+'  # the start of a row, with all its quotes closed
    r'(?<![^,;\t\n])"[^"\n]*+\n'  # a quote that opens a cell and is not closed on this line
    r'(?:[^"]|""){0,2000}+"(?![^,;\t\n])',  # the rest of that cell
    re.MULTILINE,
)
_MOST_MULTILINE_CELLS = 20  # in one row. Each costs a pass over the whole text.


class Row(NamedTuple):
    """The cells of one line, and the number of that line, counted from 1."""

    line: int
    cells: list[str]


class Block(NamedTuple):
    """Some rows of equal width, stored column by column, with the line number of each row."""

    lines: Sequence[int]
    columns: Sequence[Sequence[str]]


class PlainBlock(NamedTuple):
    """Some rows that were split in bulk, and whose cells are not yet strings."""

    lines: range
    cells: PlainCells


class Sheet:
    """A table as text, whose separator is detected and whose rows are split on demand."""

    def __init__(self, text: str) -> None:
        self._text = _join_multiline_cells(text)
        stated = _EXCEL_SEPARATOR_LINE.match(text)
        if stated:
            # The line break is kept, so that the other lines keep their numbers.
            self._text = self._text[stated.end() - 1 :]
            self._separator = stated[1]
        else:
            lines = (line for _, chunk in _chunks(self._text) for line in chunk.split("\n"))
            sample = list(islice(filter(_has_content, lines), _LINES_SAMPLED))
            self._separator = _detect_separator(sample)

    def rows(self) -> Iterator[Row]:
        """Yield the rows that are neither blank nor comments."""
        for first_line, chunk in _chunks(self._text):
            yield from self._rows_in(chunk, first_line)

    def comment_above(self, line: int) -> Row | None:
        """Split the comment just above a line into words. NumPy and gnuplot put a header there."""
        if line < 2:
            return None
        comment = re.match(rf"(?:.*\n){{{line - 2}}}+ *[#%!]+(.*)\n", self._text)
        if not comment:
            return None
        # A unit is joined to its heading, so that it does not count as a column.
        words = _SPACED_UNIT.sub(lambda unit: unit[0].lstrip(), comment[1])
        return Row(line - 1, re.findall(r"[^\s,;|]+", words))

    def blocks(
        self, start: int, width: int, refit: Callable[[Row], list[str]]
    ) -> Iterator[Block | PlainBlock]:
        """Yield the rows from line `start` on, in blocks of `width` columns.

        `refit` is called on any row of another width. It returns `width` cells, or raises.
        """
        above = re.match(rf"(?:.*\n){{{start - 1}}}+", self._text)
        offset = above.end() if above else len(self._text)
        line = start
        for piece, cells in self._split_pieces(offset, width):
            if cells:
                yield PlainBlock(range(line, line + len(cells)), cells)
                trailing_blank_lines = len(piece) - len(piece.rstrip("\n"))
                line += len(cells) + trailing_blank_lines
                continue
            rows = list(self._rows_in(piece, line))
            if rows:
                fitted = [row.cells if len(row.cells) == width else refit(row) for row in rows]
                yield Block([row.line for row in rows], list(zip(*fitted, strict=True)))
            line += piece.count("\n") + 1

    def _split_pieces(self, start: int, width: int) -> Iterator[tuple[str, PlainCells | None]]:
        """Pieces of the text, with their cells if all lines are plain. The others are short."""
        for piece in _pieces(self._text, start, _PLAIN_BLOCK_LENGTH):
            cells = PlainCells.of(piece, self._separator, width)
            if cells:
                yield piece, cells
                continue
            # An odd line sends only its own chunk the slow way.
            for chunk in _pieces(piece, 0, _CHUNK_LENGTH):
                yield chunk, PlainCells.of(chunk, self._separator, width)

    def _rows_in(self, chunk: str, first_line: int) -> Iterator[Row]:
        separator = self._separator
        for number, line in enumerate(chunk.split("\n"), first_line):
            if not _has_content(line):
                continue
            if separator == "|":
                line = _without_outer_bars(line)
            if '"' in line:
                cells = _quoted_cells(line, separator, number)
            elif "#" in line or "!" in line:
                cells = _TRAILING_COMMENT.sub("", line).split(separator)
            else:
                cells = line.split(separator)
            cells = [cell.strip() for cell in cells]
            if any(cells):
                yield Row(number, cells)


def _has_content(line: str) -> bool:
    """Whether a line is neither blank, nor a comment, nor a horizontal rule."""
    if not line.strip():
        return False
    return not _COMMENT_LINE.match(line) and not _HORIZONTAL_RULE.fullmatch(line)


def _detect_separator(sample: list[str]) -> str | None:
    """Find the character that separates cells in at least half of the lines.

    Only the second half of the sample counts, because a file may begin with titles. As for
    `str.split`, the result None stands for any run of white space.
    """
    lines = [
        _TRAILING_COMMENT.sub("", _QUOTED_CELL.sub("q", line[:_LONGEST_INSPECTED]))
        for line in sample[len(sample) // 2 :]
    ]
    for separator in _SEPARATORS:
        if 2 * sum(_separates(separator, line) for line in lines) >= len(lines):
            return separator
    return None


def _separates(separator: str, line: str) -> bool:
    if separator not in line:
        return False
    if separator == "\t":
        # A tab is only padding if it follows a comma, or if spaces separate some of the numbers.
        return ",\t" not in line and not any(map(_holds_several_numbers, line.split("\t")))
    if separator == ",":
        words = line.split()
        are_decimal_marks = all(_DECIMAL_COMMA.fullmatch(word) for word in words if "," in word)
        return len(words) == 1 or not are_decimal_marks
    return True


def _holds_several_numbers(text: str) -> bool:
    words = text.split()
    return len(words) > 1 and all(map(is_number, words))


def _pieces(text: str, start: int, length: int) -> Iterator[str]:
    """Cut a text at line breaks, which are left out, into pieces of about that length."""
    while start <= len(text):  # An empty last line counts in the numbering.
        end = text.find("\n", start + length)
        if end == -1:
            end = len(text)
        yield text[start:end]
        start = end + 1


def _chunks(text: str) -> Iterator[tuple[int, str]]:
    """Yield runs of whole lines, each with the number of its first line."""
    line = 1
    for chunk in _pieces(text, 0, _CHUNK_LENGTH):
        yield line, chunk
        line += chunk.count("\n") + 1


def _join_multiline_cells(text: str) -> str:
    """Turn line breaks within quoted cells into spaces.

    Each is replaced by a blank line above its row, so that later lines keep their numbers.
    """
    if '"' not in text:
        return text
    for _ in range(_MOST_MULTILINE_CELLS):
        text, count = _ROW_WITH_MULTILINE_CELL.subn(_on_one_line, text)
        if not count:
            break
    return text


def _on_one_line(row: re.Match[str]) -> str:
    return "\n" * row[0].count("\n") + row[0].replace("\n", " ")


def _without_outer_bars(line: str) -> str:
    """Markdown has a bar at both ends of a row."""
    row = line.strip()
    return row[1:-1] if row.startswith("|") and row.endswith("|") else line


def _quoted_cells(line: str, separator: str | None, number: int) -> list[str]:
    if not separator:
        line = line.replace("\t", " ").strip()
    try:
        return next(csv.reader([line], delimiter=separator or " ", skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"cannot be split into cells: {error}", line=number) from None
