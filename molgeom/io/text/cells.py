"""Single cells of a table: numbers as any locale spells them, and text that stays text."""

import re
import unicodedata
from collections.abc import Sequence

from molgeom.io.text.decoding import UNKNOWN_LETTER
from molgeom.validation.errors import InputError

COMMENT_MARKS = ("#", "!", "%", "//")
ABSENT = frozenset(["", "NA", "N/A", "n/a", "#N/A", "#NV", "<NA>", "NULL", "null", "None"])

_SPELLINGS = str.maketrans({",": ".", "\u066b": ".", "D": "e", "d": "e", "−": "-"})
_DATE = re.compile(r"\d{1,4}([-./])\d\d?\1\d{1,4}.*|\d\d?[-. ]+[^\W\d]{3,}\.?|[^\W\d]{3,}[-. ]+\d+")
# Spreadsheets run a cell that starts with one of these; an apostrophe makes it text.
_ESCAPED = ("=", "+", "-", "@", "'", *COMMENT_MARKS)


def number(cell: str) -> float:
    """Also reads "1,5" and Fortran's "1.5D0". Raises ValueError."""
    if "_" in cell:  # which Python would skip
        raise ValueError(cell)
    try:
        return float(cell)
    except ValueError:
        # Full-width forms only: normalising "10²" would make it 102.
        wide = not cell.isascii() and all(unicodedata.east_asian_width(c) == "F" for c in cell)
        return float((unicodedata.normalize("NFKC", cell) if wide else cell).translate(_SPELLINGS))


def is_number(cell: str) -> bool:
    try:
        number(cell)
    except ValueError:
        return False
    return True


def counts_up(cells: Sequence[str], first: int) -> bool:
    return all(cell == str(k) for k, cell in enumerate(cells, first))


def no_number(cell: str) -> str:
    """What to say of such a cell."""
    if re.fullmatch(r"\d{1,3}([., ']\d{3})+[.,]\d+", cell):
        return "is not a number; save it without separators of thousands"
    return "is not a number" + "; did a spreadsheet turn it into a date?" * bool(
        _DATE.fullmatch(cell)
    )


def text_cell(text: str, *, always_marked: bool = False) -> str:
    """A CSV cell that a spreadsheet shows as text, and that `cell_text` turns back."""
    if not text.isprintable():
        raise InputError(f"the label {text!r} holds a line break or another control character")
    cell = f"'{text}" if always_marked or text.startswith(_ESCAPED) else text
    if any(mark in cell for mark in '",;| '):
        return '"' + cell.replace('"', '""') + '"'
    return cell


def cell_text(cell: str, line: int) -> str:
    if UNKNOWN_LETTER in cell:
        raise InputError("a name is in a regional encoding; save the file as UTF-8", line=line)
    return cell.removeprefix("'")
