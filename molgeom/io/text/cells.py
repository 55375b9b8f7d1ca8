"""Single cells of a table: numbers as any locale spells them, and text that stays text."""

import math
import re
import unicodedata
from collections.abc import Sequence

from molgeom.io.text.decoding import UNKNOWN_LETTER
from molgeom.validation.errors import InputError
from molgeom.validation.text import quoted

COMMENT_MARKS = ("#", "!", "%", "//")
CELL_SEPARATOR = "\0"  # joins cells into one string, as no text file contains it
# How R, pandas, spreadsheets and databases write an empty cell.
ABSENT = frozenset(["", "NA", "N/A", "n/a", "#N/A", "#NV", "<NA>", "NULL", "null", "None"])

# The decimal comma, the Arabic decimal mark, Fortran's exponents and the typographic minus sign.
_TO_PYTHON_NUMBER = str.maketrans({",": ".", "\u066b": ".", "D": "e", "d": "e", "−": "-"})
_WITH_THOUSANDS = re.compile(r"\d{1,3}([., ']\d{3})+[.,]\d+")
_DATE = re.compile(
    r"\d{1,4}([-./])\d\d?\1\d{1,4}.*"  # 01.05.2024
    r"|\d\d?[-. ]+[^\W\d]{3,}\.?"  # 1-May
    r"|[^\W\d]{3,}[-. ]+\d+"  # Jan-50
)
# A spreadsheet would run a cell with one of these beginnings as a formula, or a reader would take
# it for a comment. A leading apostrophe marks it as text.
_NEEDS_APOSTROPHE = ("=", "+", "-", "@", "'", *COMMENT_MARKS)
_NEEDS_QUOTES = '",;| '


def number(cell: str) -> float:
    """Parse a number, including "1,5" and Fortran's "1.5D0". Raises ValueError if it is none."""
    if "_" in cell:  # Python would read "1_0" as 10.
        raise ValueError(cell)
    try:
        return float(cell)
    except ValueError:
        # Only full-width digits are normalised, because normalising "10²" would make it 102.
        if not cell.isascii() and all(unicodedata.east_asian_width(c) == "F" for c in cell):
            cell = unicodedata.normalize("NFKC", cell)
        return float(cell.translate(_TO_PYTHON_NUMBER))


def is_number(cell: str) -> bool:
    try:
        number(cell)
    except ValueError:
        return False
    return True


def is_finite_number(cell: str) -> bool:
    try:
        return math.isfinite(number(cell))
    except ValueError:
        return False


def counts_up(cells: Sequence[str], first: int) -> bool:
    """Whether the cells are the consecutive integers from `first` on."""
    return all(cell == str(k) for k, cell in enumerate(cells, first))


def are_row_numbers(cells: Sequence[str]) -> bool:
    """Whether the cells count up from 0 or from 1."""
    return counts_up(cells, 0) or counts_up(cells, 1)


def why_not_a_number(cell: str) -> str:
    """Finish a message about a cell that `number` refuses, with the likely cause."""
    if _WITH_THOUSANDS.fullmatch(cell):
        return "is not a number; save it without separators of thousands"
    if _DATE.fullmatch(cell):
        return "is not a number; did a spreadsheet turn it into a date?"
    return "is not a number"


def text_cell(text: str, *, always_marked: bool = False) -> str:
    """Escape text as a CSV cell that a spreadsheet will not run. `cell_text` reads it back."""
    if not text.isprintable():
        raise InputError(f"the label {text!r} holds a line break or another control character")
    cell = f"'{text}" if always_marked or text.startswith(_NEEDS_APOSTROPHE) else text
    if any(mark in cell for mark in _NEEDS_QUOTES):
        return '"' + cell.replace('"', '""') + '"'
    return cell


def cell_text(cell: str, line: int) -> str:
    """Read a cell as a name, without the apostrophe that may mark it as text."""
    if UNKNOWN_LETTER in cell:
        raise InputError("a name is in a regional encoding; save the file as UTF-8", line=line)
    if not cell.isprintable():
        raise InputError(f"the name {quoted(cell)} holds a control character", line=line)
    return unicodedata.normalize("NFC", cell.removeprefix("'"))  # An accent has two spellings.
