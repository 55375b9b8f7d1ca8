"""The `assign` statements of XPLOR and CNS, in tables or joined into a .mr file."""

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
_TOKEN = re.compile(r'"[^"]*"|[()]|(?:[^\s()"=,;]|,(?=\d))++')
_ANNOTATIONS = {"PEAK", "SPEC", "WEIG", "VOLU", "PPM1", "PPM2", "CV", "HPM1", "HPM2"}
_TESTS: dict[str, Literal["name", "resid", "resname", "segid"]] = {
    "NAME": "name", "RESI": "resid", "RESN": "resname", "SEGI": "segid",
}  # fmt: skip


def read_xplor(text: str, path: str) -> Stated:
    """Anything between statements, such as a header or a script's wrapper, is passed over."""
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), text).upper()
    lines = enumerate(text.split("\n"), 1)
    parser = _Parser([(token, line) for line, words in lines for token in _TOKEN.findall(words)])
    stated, unused = Stated(), Counter[tuple[int, int]]()
    stray: dict[int, None] = {}
    while parser.ahead:
        line, word = parser.line, parser.take()
        if word == "(" and parser.ahead[:4] in _TESTS:
            stray[line] = None
        if word not in ("ASSI", "ASSIG", "ASSIGN") or parser.ahead != "(":
            continue
        selections, numbers = parser.selections(), parser.numbers()
        if len(selections) == 2 and len(numbers) >= 3:
            lower, upper = max(numbers[0] - numbers[1], 0), numbers[0] + numbers[2]
        elif len(selections) == 4 and len(numbers) == 4:
            lower, upper = numbers[1] - numbers[2], numbers[1] + numbers[2]
        elif len(selections) == 2 or not numbers:
            raise InputError(
                "a distance needs two selections and three numbers; cut short?", line=line
            )
        else:
            unused[len(selections), len(numbers)] += 1
            continue
        weight, groups = 1.0, list[tuple[Clause, ...]]([selections])
        while parser.ahead[:4] in _ANNOTATIONS:
            key, values = parser.take(), parser.numbers()
            weight = values[0] if key[:4] == "WEIG" and values else weight
        while parser.ahead == "OR":
            parser.take()
            groups.append(parser.selections())
            if len(groups[-1]) != len(selections):
                raise InputError(
                    f"'or' must be followed by {len(selections)} selections", line=parser.line
                )
        alternatives = tuple(
            Alternative(group, round(lower, 6), round(upper, 6)) for group in groups
        )
        stated.statements.append(Statement(alternatives, path, line, weight))
    if stray:
        stated.notes.append(
            f"{path}, line {min(stray)}: not used: selections that belong to no assign statement, "
            f"on {counted(len(stray), 'line')}"
        )
    for (selected, given), count in unused.items():
        stated.notes.append(
            f"{path}: not used: {count} statements of {selected} selections and {given} numbers, "
            "which are neither distances nor dihedrals"
        )
    return stated


class _Parser:
    def __init__(self, tokens: list[tuple[str, int]]) -> None:
        self._tokens = [("", tokens[-1][1] if tokens else 1), *reversed(tokens)]

    @property
    def ahead(self) -> str:
        return self._tokens[-1][0]

    @property
    def line(self) -> int:
        return self._tokens[-1][1]

    def take(self) -> str:
        if not self.ahead:
            raise InputError("the file ends within a statement", line=self.line)
        return self._tokens.pop()[0]

    def numbers(self) -> list[float]:
        found = []
        while is_number(self.ahead) and math.isfinite(number(self.ahead)):
            found.append(number(self.take()))
        return found

    def selections(self) -> tuple[Clause, ...]:
        found = []
        while self.ahead == "(":
            found.append(self._factor(0))
        return tuple(found)

    def _joined(self, keyword: Literal["and", "or"], depth: int) -> Clause:
        operands = []
        while True:
            operands.append(self._joined("and", depth) if keyword == "or" else self._factor(depth))
            if self.ahead != keyword.upper():
                return operands[0] if len(operands) == 1 else Clause(keyword, tuple(operands))
            self.take()

    def _factor(self, depth: int) -> Clause:
        line, word = self.line, self.take()
        if depth > MOST_NESTING:
            raise InputError(f"a selection is nested more than {MOST_NESTING} deep", line=line)
        if word == "(":
            inner = self._joined("or", depth + 1)
            if (closing := self.take()) != ")":
                raise InputError(f"expected 'and', 'or' or ')', not {closing!r}", line=self.line)
            return inner
        if word == "NOT":
            return Clause("not", (self._factor(depth + 1),))
        if word == "ATOM":
            tests = (
                Clause(test, text=self.take().strip('" '))
                for test in (_TESTS["SEGI"], _TESTS["RESI"], _TESTS["NAME"])
            )
            return Clause("and", tuple(tests))
        if word[:4] in _TESTS:
            return Clause(_TESTS[word[:4]], text=self.take().strip('" '))
        raise InputError(
            f"expected name, resid, resname, segid, atom or not, but found {word!r}", line=line
        )
