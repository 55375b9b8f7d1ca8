"""Reading the `assign` statements of XPLOR and CNS, in tables or joined into a .mr file.

    assign (selection) (selection) distance minus plus
    assign (selection) (selection) (selection) (selection) force_constant angle range exponent

Keywords are recognised by their first four letters, in any case.
"""

import math
import re
from collections import Counter
from typing import Literal

from molgeom.core.statements import Alternative, Clause, Stated, Statement
from molgeom.io.text.cells import is_number, number
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_NESTING
from molgeom.validation.text import counted

_COMMENT = re.compile(r"\{[^{}]*\}|!.*|^[ \t]*+[*#].*", re.MULTILINE)
# Quoted text, a parenthesis, or a word. A comma before a digit is a decimal mark.
_TOKEN = re.compile(r'"[^"]*"|[()]|(?:[^\s()"=,;]|,(?=\d))++')
_KEYWORD_LENGTH = 4
_ASSIGN = ("ASSI", "ASSIG", "ASSIGN")
# These may follow the numbers of a statement, as in ARIA's files. Only the weight is used.
_ANNOTATIONS = {"PEAK", "SPEC", "WEIG", "VOLU", "PPM1", "PPM2", "CV", "HPM1", "HPM2"}
_LabelTest = Literal["name", "resid", "resname", "segid"]
_LABEL_TESTS: dict[str, _LabelTest] = {
    "NAME": "name", "RESI": "resid", "RESN": "resname", "SEGI": "segid",
}  # fmt: skip
_DECIMALS = 6  # Limits are sums, and rounding them keeps 2.2 + 1.1 from being 3.3000000000000003.


def read_xplor(text: str, path: str) -> Stated:
    """Read the distance and dihedral restraints, and note what else looks like a restraint.

    Anything between statements, such as a header or a script's commands, is passed over.
    """
    parser, stated = _Parser(text), Stated()
    other_statements = Counter[tuple[int, int]]()  # by their counts of selections and of numbers
    stray_lines = set[int]()
    while parser.next_word:
        line, word = parser.line, parser.take()
        if word == "(" and parser.next_keyword in _LABEL_TESTS:
            stray_lines.add(line)
        if word not in _ASSIGN or parser.next_word != "(":
            continue
        selections, numbers = parser.selections(), parser.numbers()
        if (limits := _limits(len(selections), numbers, line)) is None:
            other_statements[len(selections), len(numbers)] += 1
            continue
        lower, upper = (round(limit, _DECIMALS) for limit in limits)
        weight = parser.annotated_weight()
        groups = [selections, *parser.alternative_selections(len(selections))]
        alternatives = tuple(Alternative(group, lower, upper) for group in groups)
        stated.statements.append(Statement(alternatives, path, line, weight))
    if stray_lines:
        stated.notes.append(
            f"{path}, line {min(stray_lines)}: not used: selections that belong to no assign "
            f"statement, on {counted(len(stray_lines), 'line')}"
        )
    for (selection_count, number_count), count in other_statements.items():
        stated.notes.append(
            f"{path}: not used: {count} statements of {selection_count} selections and "
            f"{number_count} numbers, which are neither distances nor dihedrals"
        )
    return stated


def _limits(selection_count: int, numbers: list[float], line: int) -> tuple[float, float] | None:
    """Work out the limits of a distance or a dihedral. Any other kind of statement gives None."""
    if selection_count == 2 and len(numbers) >= 3:
        distance, minus, plus, *_ = numbers
        return max(distance - minus, 0), distance + plus
    if selection_count == 4 and len(numbers) == 4:
        _force_constant, angle, half_width, _exponent = numbers
        return angle - half_width, angle + half_width
    if selection_count == 2 or not numbers:
        raise InputError("a distance needs two selections and three numbers; cut short?", line=line)
    return None


class _Parser:
    """A recursive-descent parser. In a selection, `not` binds tightest, then `and`, then `or`."""

    def __init__(self, text: str) -> None:
        # A comment leaves its line breaks behind, so that later lines keep their numbers.
        text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text).upper()
        self._words: list[str] = []
        self._lines: list[int] = []
        for line, content in enumerate(text.split("\n"), 1):
            words = _TOKEN.findall(content)
            self._words += words
            self._lines += [line] * len(words)
        self._words.append("")
        self._lines.append(self._lines[-1] if self._lines else 1)
        self._position = 0

    @property
    def next_word(self) -> str:
        """The token that `take` would return, or "" at the end of the file."""
        return self._words[self._position]

    @property
    def next_keyword(self) -> str:
        return self.next_word[:_KEYWORD_LENGTH]

    @property
    def line(self) -> int:
        """The line of the next token."""
        return self._lines[self._position]

    def take(self) -> str:
        if not (word := self.next_word):
            raise InputError("the file ends within a statement", line=self.line)
        self._position += 1
        return word

    def numbers(self) -> list[float]:
        """Take all the numbers that come next."""
        found = []
        while is_number(self.next_word) and math.isfinite(number(self.next_word)):
            found.append(number(self.take()))
        return found

    def selections(self) -> tuple[Clause, ...]:
        """Take all the selections in parentheses that come next."""
        found = []
        while self.next_word == "(":
            found.append(self._factor(depth=0))
        return tuple(found)

    def annotated_weight(self) -> float:
        """Take all the annotations that come next, and return the weight among them, or 1."""
        weight = 1.0
        while (keyword := self.next_keyword) in _ANNOTATIONS:
            self.take()
            if (values := self.numbers()) and keyword == "WEIG":
                weight = values[0]
        return weight

    def alternative_selections(self, count: int) -> list[tuple[Clause, ...]]:
        """Take the groups of `count` selections that `or` adds to an ambiguous restraint."""
        groups = []
        while self.next_word == "OR":
            self.take()
            groups.append(self.selections())
            if len(groups[-1]) != count:
                raise InputError(f"'or' must be followed by {count} selections", line=self.line)
        return groups

    def _joined(self, keyword: Literal["and", "or"], depth: int) -> Clause:
        operands = []
        while True:
            operands.append(self._joined("and", depth) if keyword == "or" else self._factor(depth))
            if self.next_word != keyword.upper():
                return operands[0] if len(operands) == 1 else Clause(keyword, tuple(operands))
            self.take()

    def _factor(self, depth: int) -> Clause:
        line, keyword, word = self.line, self.next_keyword, self.take()
        if depth > MOST_NESTING:
            raise InputError(f"a selection is nested more than {MOST_NESTING} deep", line=line)
        if word == "(":
            inner = self._joined("or", depth + 1)
            if (closing := self.take()) != ")":
                raise InputError(f"expected 'and', 'or' or ')', not {closing!r}", line=self.line)
            return inner
        if word == "NOT":
            return Clause("not", (self._factor(depth + 1),))
        if word == "ATOM":  # `atom A 12 HA` is short for three tests.
            return Clause("and", (self._test("segid"), self._test("resid"), self._test("name")))
        if keyword in _LABEL_TESTS:
            return self._test(_LABEL_TESTS[keyword])
        raise InputError(
            f"expected name, resid, resname, segid, atom or not, but found {word!r}", line=line
        )

    def _test(self, label: _LabelTest) -> Clause:
        return Clause(label, text=self.take().strip('" '))
