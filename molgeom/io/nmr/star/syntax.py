"""The syntax of STAR files: their loops, row by row, with line numbers."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import gemmi

from molgeom.io.nmr.entries import NOT_A_RESTRAINT, Entry
from molgeom.io.text.cells import is_finite_number, number
from molgeom.validation.errors import InputError
from molgeom.validation.text import quoted

# STAR refers to a save frame as $name. gemmi parses CIF, which forbids that, so the $ is removed.
_FRAME_REFERENCE = re.compile(r"(?<=\s)\$(?=\S)")
_TOKEN_OR_COMMENT = re.compile(r"""'.*?'(?=\s|$)|".*?"(?=\s|$)|#.*|\S+""")
_NULLS = (".", "?")
DATA_BLOCK = re.compile(r"\s*+data_", re.IGNORECASE)
# A data block, a save frame or a loop, with any comments, up to its first tag.
_STAR_START = re.compile(
    r"^[ \t]*+(?:(?:data_\S*+|save_\S++|loop_)\s++(?:#.*+\s++)*+){1,3}_",
    re.MULTILINE | re.IGNORECASE,
)
_STAR_END = re.compile(r"(?<!\S)(save_|stop_)(?!\S)", re.IGNORECASE)
_TAG = re.compile(r"^[ \t]*+(_\w++\.|loop_|save_|data_)", re.MULTILINE)
_RESTRAINT_CATEGORY = re.compile(r"\w*(constraint|restraint)|rdc|coupling_constant")

OTHER_DATA = "other data"


@dataclass(frozen=True)
class LoopRow:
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
        cell = self.values[tag]
        if not is_finite_number(cell):
            raise InputError(f"{tag} {quoted(cell)} is not a number", line=self.line)
        return number(cell)


class Loop(NamedTuple):
    """The rows of a loop, and the single values of the save frame around it, by their tags."""

    rows: list[LoopRow]
    frame: dict[str, str]


class SaveFrame(NamedTuple):
    """The name of a save frame, its single values, and a function for the rows of a category."""

    name: str
    values: dict[str, str]
    rows: Callable[[str], list[LoopRow]]


class _PlacedLoop(NamedTuple):
    category: str
    item: gemmi.cif.Item
    frame: gemmi.cif.Block
    block: int


def _category(item: gemmi.cif.Item) -> str:
    return str(item.loop.tags[0]).partition(".")[0].lstrip("_").lower()


def _placed_loops(document: gemmi.cif.Document) -> Iterator[_PlacedLoop]:
    for index, block in enumerate(document):
        save_frames = [item.frame for item in block if item.frame]
        for frame in [block, *save_frames]:
            for item in frame:
                if item.loop:
                    yield _PlacedLoop(_category(item), item, frame, index)


def _key(tag: str) -> str:
    """NMR-STAR 2.1 has no categories, and NEF had another word for a residue's name before 1.0."""
    return tag.rpartition(".")[2].lstrip("_").lower().replace("residue_type", "residue_name")


def _values(frame: gemmi.cif.Block) -> dict[str, str]:
    pairs = (item.pair for item in frame if item.pair)
    return {_key(tag): gemmi.cif.as_string(value) for tag, value in pairs}


def _unused_rows(loop: _PlacedLoop, kind: str, reason: str) -> list[Entry]:
    line = loop.item.line_number
    row_count: int = loop.item.loop.length()
    return [Entry(line, line, kind, unused=reason)] * row_count


def star_span(text: str) -> slice | None:
    """Where a text has STAR, which may be a fragment without a data block."""
    start = _STAR_START.search(text)
    if not start:
        return None
    ends = list(_STAR_END.finditer(text, start.start()))
    # Tags after the last end belong to a loop that was cut short, which must not pass for prose.
    if not ends or _TAG.search(text, ends[-1].end()):
        return slice(start.start(), len(text))
    return slice(start.start(), ends[-1].end())


class Star:
    """The loops of a STAR text, whether they stand in a data block or in a save frame."""

    def __init__(self, text: str, first_line: int = 1) -> None:
        """`first_line` is the line of the file at which the text begins."""
        if not DATA_BLOCK.match(text):
            text = "data_fragment " + text
        text = "\n" * (first_line - 1) + text
        try:
            document = gemmi.cif.read_string(_FRAME_REFERENCE.sub("", text), check_level=0)
        except (RuntimeError, ValueError) as error:
            place = re.match(r"\w+:(\d+)", str(error))
            cause = f"not valid STAR text, or cut short: {str(error).rpartition(': ')[2]}"
            raise InputError(cause, line=int(place[1]) if place else None) from None
        self._lines = text.split("\n")
        self._document = document  # The items below point into this, so it must stay alive.
        self._loops = list(_placed_loops(document))
        self._later: list[_PlacedLoop] = []  # the loops that `keep_first_block` has set aside
        self._read: set[str] = set()

    def keep_first_block(self, prefix: str) -> None:
        """Read only the first data block that has a category with this prefix."""
        blocks = [loop.block for loop in self._loops if loop.category.startswith(prefix)]
        first = min(blocks, default=0)
        self._later = [loop for loop in self._loops if loop.block != first]
        self._loops = [loop for loop in self._loops if loop.block == first]

    def loops(self, category: str) -> Iterator[Loop]:
        """Yield each loop of a category, which is named in lower case."""
        self._read.add(category)
        for loop in self._loops:
            if loop.category == category:
                yield Loop(list(self._rows_of(loop.item)), _values(loop.frame))

    def frames(self) -> Iterator[SaveFrame]:
        """Each save frame, whose loops are read only when they are asked for."""

        def rows(frame: gemmi.cif.Block, category: str) -> list[LoopRow]:
            loops = (item for item in frame if item.loop and _category(item) == category)
            return [row for item in loops for row in self._rows_of(item)]

        for frame in (item.frame for block in self._document for item in block if item.frame):
            yield SaveFrame(frame.name, _values(frame), partial(rows, frame))

    def rows(self, category: str) -> list[LoopRow]:
        """List the rows of all loops of a category together."""
        return [row for loop in self.loops(category) for row in loop.rows]

    def unread_entries(self) -> Iterator[Entry]:
        """An entry for each row of the loops that nothing has asked for."""
        for loop in self._later:
            kind = "rows of another data block"
            yield from _unused_rows(loop, kind, "a NEF file is its first block")
        for loop in self._loops:
            if loop.category in self._read:
                continue
            if _RESTRAINT_CATEGORY.fullmatch(loop.category):
                kind = f"rows of _{loop.category}"
                yield from _unused_rows(loop, kind, "molgeom does not read that loop")
            else:
                kind = f"{OTHER_DATA}, such as shifts and peaks"
                yield from _unused_rows(loop, kind, NOT_A_RESTRAINT)

    def _rows_of(self, item: gemmi.cif.Item) -> Iterator[LoopRow]:
        tags = list(map(_key, item.loop.tags))
        values = item.loop.values
        width = len(tags)
        header_tokens = 1 + width  # the word loop_ and the tags
        lines = self._token_lines(item.line_number, header_tokens + len(values))[header_tokens:]
        for start in range(0, len(values), width):
            cells = zip(tags, values[start : start + width], strict=True)
            filled = {tag: gemmi.cif.as_string(cell) for tag, cell in cells if cell not in _NULLS}
            yield LoopRow(filled, lines[start])

    def _token_lines(self, first_line: int, count: int) -> list[int]:
        """Find the lines of the next `count` tokens. gemmi gives only the first line of a loop."""
        lines: list[int] = []
        for line in range(first_line, len(self._lines) + 1):
            tokens = _TOKEN_OR_COMMENT.findall(self._lines[line - 1])
            lines += [line for token in tokens if not token.startswith("#")]
            if len(lines) >= count:
                break
        # If gemmi counted more tokens, the last line that had any serves for the rest.
        return lines + lines[-1:] * (count - len(lines))
