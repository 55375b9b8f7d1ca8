"""The syntax of XPLOR and CNS: comments, words and atom selections.

Keywords are recognised by their first four letters, in any case.
"""

import re
from typing import Literal, NamedTuple

from molgeom.core.statements import Clause
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_NESTING

KEYWORD_LENGTH = 4
_LabelTest = Literal["name", "resid", "resname", "segid"]
_LABEL_TESTS: dict[str, _LabelTest] = {
    "NAME": "name", "RESI": "resid", "RESN": "resname", "SEGI": "segid",
}  # fmt: skip

# A brace, or the start of a comment that runs to the end of its line. Within a word, # is a
# wildcard.
_COMMENT_MARK = re.compile(
    r"[{}!]|^[ \t]*+(?:\*|//)|(?<!\S)(?<!name )#|(?<![^\s)])remark", re.MULTILINE | re.IGNORECASE
)
_REST_OF_LINE = re.compile(r".*")
_REST_OF_LINE_IN_BRACES = re.compile(r"[^{}\n]*")
# Quoted text, a parenthesis, a colon, or a word. A comma before a digit is a decimal mark.
_WORD = re.compile(r'"[^"]*"|[():]|(?:[^\s():"=,;]|,(?=\d))++(?:(?<=\d)")?')
# XPLOR lets a value follow its keyword without a space.
_RUN_TOGETHER = re.compile(r"(NAME|RESI(?:DUE|D)?(?=-?\d)|SEGID)(.+)")


class Uncommented(NamedTuple):
    """A text with its comments blanked out, and the line of its first unclosed brace, if any."""

    text: str
    unclosed_line: int | None


def uncommented(text: str) -> Uncommented:
    """Blank out every form of comment, so that all else keeps its line."""
    spans, open_braces = _comment_spans(text)
    pieces = []
    position = 0
    for start, end in sorted(spans):
        if start >= position:  # Otherwise it lies within another comment.
            pieces.append(text[position:start])
            pieces.append(" " + "\n" * text.count("\n", start, end))
            position = end
    pieces.append(text[position:])
    # Only the first is named, since counting the lines up to each would take quadratic time.
    unclosed_line = text.count("\n", 0, open_braces[0]) + 1 if open_braces else None
    return Uncommented("".join(pieces), unclosed_line)


def _comment_spans(text: str) -> tuple[list[tuple[int, int]], list[int]]:
    """Find the start and end of each comment, and the braces left open. Braces may nest."""
    spans = []
    open_braces: list[int] = []
    position = 0
    while mark := _COMMENT_MARK.search(text, position):
        start, position = mark.span()
        if mark[0] == "{":
            open_braces.append(start)
            continue
        if mark[0] != "}":
            pattern = _REST_OF_LINE_IN_BRACES if open_braces else _REST_OF_LINE
            rest = pattern.match(text, position)
            assert rest  # Both patterns match an empty text too.
            position = rest.end()
        elif open_braces:
            start = open_braces.pop()
        spans.append((start, position))
    return spans, open_braces


def words_of(line: str) -> list[str]:
    """The words of one line, in capitals."""
    words: list[str] = []
    for word in _WORD.findall(line.upper()):
        joined = _RUN_TOGETHER.fullmatch(word)
        words += joined.groups() if joined else [word]
    return words


def parsed_selection(words: list[str]) -> Clause:
    """Parse the words of one selection, from its opening parenthesis to its closing one."""
    return _Parser(words).factor(depth=0)


class _Parser:
    """A recursive-descent parser. `not` binds tightest, then `and`, then `or`."""

    def __init__(self, words: list[str]) -> None:
        self._words = words[::-1]  # a stack, with the next word on top

    @property
    def _next(self) -> str:
        return self._words[-1] if self._words else ""

    def _take(self) -> str:
        if not self._words:
            raise InputError("a selection ends too soon")
        return self._words.pop()

    def _joined(self, keyword: Literal["and", "or"], depth: int) -> Clause:
        operands = []
        while True:
            operands.append(self._joined("and", depth) if keyword == "or" else self.factor(depth))
            if self._next != keyword.upper():
                return operands[0] if len(operands) == 1 else Clause(keyword, tuple(operands))
            self._take()

    def factor(self, depth: int) -> Clause:
        word = self._take()
        if depth > MOST_NESTING:
            raise InputError(f"a selection is nested more than {MOST_NESTING} deep")
        if word == "(":
            inner = self._joined("or", depth + 1)
            closing = self._take()
            if closing != ")":
                raise InputError(f"expected 'and', 'or' or ')', not {closing!r}")
            return inner
        if word == "NOT":
            return Clause("not", (self.factor(depth + 1),))
        if word == "ATOM":  # `atom A 12 HA` is short for three tests.
            return Clause("and", (self._test("segid"), self._test("resid"), self._test("name")))
        if word == "ALL":
            return Clause("name", text="*")
        if word.startswith("HYDR"):
            return Clause("name", text="H*")
        label = _LABEL_TESTS.get(word[:KEYWORD_LENGTH])
        if label:
            return self._test(label)
        raise InputError(f"expected name, resid, resname, segid, atom or not, but found {word!r}")

    def _test(self, label: _LabelTest) -> Clause:
        if label == "segid" and self._next in ("AND", "OR", ")"):
            return Clause(label)  # XPLOR lets a blank segment go without its quotes.
        text = self._value()
        if self._next == ":":
            text += self._take() + self._value()
        return Clause(label, text=text)

    def _value(self) -> str:
        word = self._take()
        return word.strip('" ') if word.startswith('"') else word
