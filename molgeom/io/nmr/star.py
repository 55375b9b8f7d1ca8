"""The syntax of STAR files: their loops, row by row, with line numbers."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

import gemmi

from molgeom.io.text.cells import is_number, number
from molgeom.validation.errors import InputError
from molgeom.validation.text import quoted

# STAR refers to a save frame as $name. gemmi parses CIF, which forbids that, so the $ is removed.
_FRAME_REFERENCE = re.compile(r"(?<=\s)\$(?=\S)")
_TOKEN_OR_COMMENT = re.compile(r"""'.*?'(?=\s|$)|".*?"(?=\s|$)|#.*|\S+""")
_NULLS = (".", "?")


@dataclass(frozen=True)
class Row:
    """One row of a loop.

    Attributes:
        values: The values by tag, in lower case and without the category. Nulls are left out.
        line: The line where the row begins, counted from 1.
    """

    values: dict[str, str]
    line: int

    def get(self, tag: str, default: str = "") -> str:
        return self.values.get(tag, default)

    def required(self, tag: str) -> str:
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
    """The loops of a STAR file, whether they stand in a data block or in a save frame."""

    def __init__(self, text: str) -> None:
        try:
            document = gemmi.cif.read_string(_FRAME_REFERENCE.sub("", text), check_level=0)
        except (RuntimeError, ValueError) as error:
            place = re.match(r"\w+:(\d+)", str(error))
            cause = f"not valid STAR text, or cut short: {str(error).rpartition(': ')[2]}"
            raise InputError(cause, line=int(place[1]) if place else None) from None
        self._lines = text.split("\n")
        self._document = document  # The items below point into this, so it must stay alive.
        frames = [item.frame for block in document for item in block if item.frame]
        self._loops = [item for frame in [*document, *frames] for item in frame if item.loop]

    def loops(self, category: str) -> Iterator[list[Row]]:
        """Yield the rows of each loop of a category, which is named in lower case."""
        for item in self._loops:
            if item.loop.tags[0].lower().startswith(f"_{category}."):
                yield list(self._rows_of(item))

    def rows(self, category: str) -> list[Row]:
        """List the rows of all loops of a category together."""
        return [row for loop in self.loops(category) for row in loop]

    def _rows_of(self, item: gemmi.cif.Item) -> Iterator[Row]:
        tags = [tag.partition(".")[2].lower() for tag in item.loop.tags]
        values, width = item.loop.values, len(tags)
        header_tokens = 1 + width  # the word loop_ and the tags
        lines = self._token_lines(item.line_number, header_tokens + len(values))[header_tokens:]
        for start in range(0, len(values), width):
            cells = zip(tags, values[start : start + width], strict=True)
            given = {tag: gemmi.cif.as_string(cell) for tag, cell in cells if cell not in _NULLS}
            yield Row(given, lines[start])

    def _token_lines(self, first_line: int, count: int) -> list[int]:
        """Find the lines of the next `count` tokens. gemmi gives only the first line of a loop."""
        found: list[int] = []
        for line in range(first_line, len(self._lines) + 1):
            tokens = _TOKEN_OR_COMMENT.findall(self._lines[line - 1])
            found += [line for token in tokens if not token.startswith("#")]
            if len(found) >= count:
                break
        # If gemmi counted more tokens, the last line that had any serves for the rest.
        return found + found[-1:] * (count - len(found))
