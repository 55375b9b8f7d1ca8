"""Which lines of a table hold cells, and which character separates those."""

import re

from molgeom.io.text.cells import COMMENT_MARKS, is_number

# A cell such as #N/A or #DIV/0! begins like a comment, but is none.
_SPREADSHEET_ERROR = r"#(N/A|NV|DIV/0!|[A-Z]+[!?])"
_COMMENT_LINE = re.compile(rf"\s*+(?!{_SPREADSHEET_ERROR}([,;\t]|$))({'|'.join(COMMENT_MARKS)})")
TRAILING_COMMENT = re.compile(rf"\s(?!{_SPREADSHEET_ERROR}(\s|$))[#!].*")
_HORIZONTAL_RULE = re.compile(r"[|+ :]*+[-=]{3}[-|:+= ]*+")  # as under a header in Markdown
_DECIMAL_COMMA = re.compile(r"[-+]?\d*,\d+([eEdD][-+]?\d+)?")
_QUOTED_CELL = re.compile(r'"[^"]*"')

# The comma is tried last, because with any of the others it may be a decimal mark.
_CANDIDATES = ";|\t,"
_LONGEST_INSPECTED = 10_000  # characters of each line


def has_content(line: str) -> bool:
    """Whether a line is neither blank, nor a comment, nor a horizontal rule."""
    if not line.strip():
        return False
    return not _COMMENT_LINE.match(line) and not _HORIZONTAL_RULE.fullmatch(line)


def detect_separator(sample: list[str]) -> str | None:
    """Find the character that separates cells in at least half of the lines.

    Only the second half of the sample counts, because a file may begin with titles. As for
    `str.split`, the result None stands for any run of white space.
    """
    lines = [
        TRAILING_COMMENT.sub("", _QUOTED_CELL.sub("q", line[:_LONGEST_INSPECTED]))
        for line in sample[len(sample) // 2 :]
    ]
    for separator in _CANDIDATES:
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
