"""Reading the restraints of XPLOR and CNS.

    assign (selection) (selection) distance minus plus
    assign (selection) (selection) (selection) (selection) constant angle range exponent
    assign (origin) (z) (x) (y) (selection) (selection) coupling error

The block around a statement says what it is. Most deposited files have no blocks, and then the
counts of selections and numbers must tell.
A planarity restraint is `group selection=(selection) weight=number end`.
"""

from collections.abc import Iterator
from functools import cache
from itertools import groupby
from statistics import median
from typing import NamedTuple

from molgeom.core.statements import Alternative, Clause, Statement
from molgeom.io.nmr import xplor_blocks
from molgeom.io.nmr.entries import NO_ENERGY, Entry, are_coupled
from molgeom.io.nmr.xplor_blocks import StatedAveraging, XplorBlock, symmetry_classes
from molgeom.io.nmr.xplor_syntax import KEYWORD_LENGTH, parsed_selection, words_of
from molgeom.io.text.cells import is_finite_number, number
from molgeom.validation.errors import InputError
from molgeom.validation.limits import MOST_NESTING
from molgeom.validation.text import counted

DISTANCES = "XPLOR distances"
DIHEDRALS = "XPLOR dihedrals"
COUPLINGS = "XPLOR dipolar couplings"
PLANES = "XPLOR planes"
_AXES = ["OO", "Z", "X", "Y"]  # the atoms of the pseudo-residue that stands for a tensor
_ASSIGN = ("ASSI", "ASSIG", "ASSIGN")
# These may follow the numbers of a statement, as in ARIA's files. Only the weight is used.
_ANNOTATIONS = {"PEAK", "SPEC", "WEIG", "VOLU", "PPM1", "PPM2", "CV", "HPM1", "HPM2"}
_NUMBERS_NEEDED = {2: 3, 4: 4, 6: 2}  # by the count of selections
# What a statement probably holds, by its counts of selections and of numbers.
_OTHER_KINDS = {
    (1, 1): "proton shifts", (3, 0): "hydrogen-bond angles", (4, 2): "J couplings",
    (4, 3): "J couplings", (5, 2): "carbon shifts", (5, 1): "pseudocontact shifts",
    (7, 2): "anisotropic shifts",
}  # fmt: skip
# So many statements of one odd shape in a row are data of another kind. Fewer are mistakes.
_SHORTEST_LIST = 3
_NUMBERS_IF_UNSIGNED = 6  # a value and two errors for each sign
_SYMMETRY = "symmetry pairs"
_DECIMALS = 6  # Limits are sums, and rounding them keeps 2.2 + 1.1 from being 3.3000000000000003.

_Words = list[str]  # of one selection, from its opening parenthesis to its closing one


class _Assign(NamedTuple):
    """A statement whose selections are still words. Each `or` adds a group of selections."""

    first_line: int
    last_line: int
    groups: list[list[_Words]]
    numbers: list[float]
    weight: float
    fault: str = ""
    is_plane: bool = False
    block: XplorBlock = XplorBlock()

    @property
    def shape(self) -> tuple[int, int]:
        """The counts of selections and of numbers."""
        return len(self.groups[0]), len(self.numbers)


def xplor_entries(lines: dict[int, str], path: str, open_line: int) -> list[Entry]:
    """Read every statement in some numbered lines, which have no comments left.

    `open_line` is the last, which no line break ends. A statement on it may have been cut short.
    """
    entries = []
    for _, run in groupby(_Scanner(lines).statements(), key=lambda statement: statement.shape):
        alike = list(run)
        in_list = len(alike) >= _SHORTEST_LIST
        for assign in alike:
            is_whole = bool(assign.numbers) and assign.last_line != open_line
            entries.append(_entry(assign, path, in_list, is_whole))
    return entries


def with_relative_constants(entries: list[Entry]) -> list[Entry]:
    """Scale the energy constants of a file's dihedrals and planes, so that a typical one is 1."""
    scaled = list(entries)
    for kind in (DIHEDRALS, PLANES):
        statements = {
            index: entry.statement
            for index, entry in enumerate(entries)
            if entry.statement and entry.format == kind
        }
        weights = [statement.weight for statement in statements.values() if statement.weight > 0]
        typical = median(weights) if weights else 1.0
        for index, statement in statements.items():
            relative = statement._replace(weight=statement.weight / typical)
            scaled[index] = entries[index]._replace(statement=relative)
    return scaled


def _entry(assign: _Assign, path: str, in_list: bool, is_whole: bool) -> Entry:
    """Tell what a statement is, by its block or else by its shape, and read it.

    Args:
        assign: The statement.
        path: The file, for messages.
        in_list: Whether it stands among several statements of the same shape.
        is_whole: Whether it has numbers, and a line break shows that the last of them is complete.
    """
    lines = (assign.first_line, assign.last_line)
    selections, numbers = assign.shape
    if assign.fault:
        return Entry(*lines, "", fault=assign.fault)

    block = assign.block
    is_coupling = block.kind == xplor_blocks.COUPLINGS or (selections == 6 and not block.kind)
    if block.kind == _SYMMETRY:
        return Entry(*lines, f"XPLOR {block.kind}", unused="they are no limits; see `symmetric`")
    if block.kind and not is_coupling:
        return Entry(*lines, f"XPLOR {block.kind}", unused=NO_ENERGY)
    if is_coupling and numbers and (not block.is_signed or numbers == _NUMBERS_IF_UNSIGNED):
        return Entry(*lines, COUPLINGS, unused="their signs are not known")

    is_coupling = is_coupling and 1 <= numbers <= 3
    is_distance = selections == 2 and numbers >= 3
    is_dihedral = assign.shape == (4, 4)
    if not (is_distance or is_dihedral or is_coupling or assign.is_plane):
        cut_short = selections == 2 or (selections in (1, 4, 6) and not numbers)
        if cut_short and not in_list and not is_whole:
            fault = "a distance needs two selections and three numbers; cut short?"
            return Entry(*lines, "", fault=fault)
        shape = f"{counted(selections, 'selection')} and {counted(numbers, 'number')}"
        kind = _OTHER_KINDS.get(assign.shape, "statements")
        return Entry(*lines, f"XPLOR {kind}", unused=f"{shape} make no restraint that molgeom has")

    try:
        groups = [_parsed(group, is_coupling) for group in assign.groups]
    except InputError as error:
        return Entry(*lines, "", fault=error.cause)
    if any(len(group) != selections for group in assign.groups):
        return Entry(*lines, "", fault=f"'or' must be followed by {selections} selections")

    if is_coupling:
        return _coupling_entry(assign, groups, path)
    if assign.is_plane:
        plane = Alternative(groups[0], 0.0, 0.0)
        return Entry(*lines, PLANES, Statement((plane,), path, assign.first_line, assign.weight))
    if is_dihedral:
        constant, angle, half_width, _exponent = assign.numbers
        lower = angle - half_width
        upper = angle + half_width
        weight = constant * assign.weight
    elif in_list and are_coupled(*map(_number_and_name, groups[0])):
        return Entry(*lines, "XPLOR couplings", unused="bonds fix the distances of these atoms")
    else:
        distance, minus, plus, *_ = assign.numbers
        lower = max(distance - minus, 0)
        upper = distance + plus
        weight = assign.weight
    lower = round(lower, _DECIMALS)
    upper = round(upper, _DECIMALS)
    alternatives = tuple(Alternative(group, lower, upper) for group in groups)
    statement = Statement(alternatives, path, assign.first_line, weight, averaging=block.averaging)
    return Entry(*lines, DIHEDRALS if is_dihedral else DISTANCES, statement)


def _parsed(group: list[_Words], is_coupling: bool) -> tuple[Clause, ...]:
    """Xplor-NIH ignores the axes of a coupling, so they may be empty."""
    has_no_axes = is_coupling and all(words == ["(", ")"] for words in group[:-2])
    return tuple(map(parsed_selection, group[-2:] if has_no_axes else group))


def _coupling_entry(assign: _Assign, groups: list[tuple[Clause, ...]], path: str) -> Entry:
    lines = (assign.first_line, assign.last_line)
    axes = groups[0][:-2]
    if axes and sorted(_number_and_name(axis)[1] for axis in axes) != sorted(_AXES):
        unused = "their first four selections are not the axes OO, Z, X and Y of a tensor"
        return Entry(*lines, "XPLOR statements", unused=unused)
    value, *errors = assign.numbers
    error = max(map(abs, errors), default=0.0)
    pairs = tuple(Alternative(group[-2:], value - error, value + error) for group in groups)
    origin = _tested_labels(axes[0]) if axes else {}
    medium = f"the axes of residue {origin.get('segid', '')} {origin.get('resid', '')}"
    statement = Statement(pairs, path, assign.first_line, assign.weight, medium=medium)
    return Entry(*lines, COUPLINGS, statement)


def _tested_labels(selection: Clause) -> dict[str, str]:
    """The value of each test in a selection such as (resid 5 and name HA), by its keyword."""
    return {part.keyword: part.text for part in selection.operands}


def _number_and_name(selection: Clause) -> tuple[str, str]:
    labels = _tested_labels(selection)
    return labels.get("resid", ""), labels.get("name", "")


class _Scanner:
    """Finds where statements begin and end. A broken one ends at the next `assign`."""

    def __init__(self, lines: dict[int, str]) -> None:
        self._words: list[str] = []
        self._lines: list[int] = []
        for line, content in lines.items():
            words = words_of(content)
            self._words += words
            self._lines += [line] * len(words)
        self._words.append("")
        self._lines.append(0)
        self._position = 0

    @property
    def _next(self) -> str:
        return self._words[self._position]

    @property
    def _last_line(self) -> int:
        """The line of the word that was taken last."""
        return self._lines[self._position - 1]

    def _take(self) -> str:
        self._position += 1
        return self._words[self._position - 1]

    def statements(self) -> Iterator[_Assign]:
        block = XplorBlock()
        symmetric = symmetry_classes(self._words)
        averaging = cache(StatedAveraging(self._words).of)
        last_end = max((k for k, word in enumerate(self._words) if word == "END"), default=0)
        while self._next:
            line = self._lines[self._position]
            word = self._take()
            is_plane = word == "GROUP" and self._next.startswith(("SELE", "WEIG"))
            if not is_plane and (word not in _ASSIGN or self._next != "("):
                block = block.after(word, self._next, has_end=self._position < last_end)
                continue
            try:
                if is_plane:
                    yield self._plane(line)
                    continue
                groups, numbers, weight = self._assign_parts()
            except InputError as error:
                yield _Assign(line, self._last_line, [[]], [], 0.0, fault=error.cause)
                continue
            if block.kind and block.selections != len(groups[0]):  # Its `end` is missing.
                block = XplorBlock()
            context = XplorBlock(_SYMMETRY) if block.class_name in symmetric else block
            context = context._replace(averaging=averaging(block.class_name))
            yield _Assign(line, self._last_line, groups, numbers, weight, block=context)

    def _assign_parts(self) -> tuple[list[list[_Words]], list[float], float]:
        """Take what follows the word `assign`: its groups of selections, numbers and weight."""
        groups = [self._selections()]
        numbers = self._numbers(_NUMBERS_NEEDED.get(len(groups[0]), 1))
        weight = self._annotated_weight()
        while self._next == "OR":
            self._take()
            groups.append(self._selections())
        return groups, numbers, weight

    def _plane(self, first_line: int) -> _Assign:
        """The weight is often a variable of the run script, and then counts as 1."""
        selections = []
        weight = 1.0
        while self._next[:KEYWORD_LENGTH] in ("SELE", "WEIG"):
            keyword = self._take()[:KEYWORD_LENGTH]
            if keyword == "SELE":
                selections += self._selections()
            elif self._next.startswith("$"):
                self._take()
            else:
                numbers = self._numbers(needed=1)
                if numbers:
                    weight = numbers[0]
        if len(selections) != 1:
            raise InputError("a planar group needs one selection")
        return _Assign(first_line, self._last_line, [selections], [], weight, is_plane=True)

    def _selections(self) -> list[_Words]:
        selections = []
        while self._next == "(":
            words = [self._take()]
            depth = 1
            while depth:
                if depth > MOST_NESTING:
                    raise InputError(f"a selection is nested more than {MOST_NESTING} deep")
                if not self._next or self._next in _ASSIGN:
                    raise InputError("a parenthesis is never closed; cut short?")
                word = self._take()
                words.append(word)
                if word == "(":
                    depth += 1
                elif word == ")":
                    depth -= 1
            selections.append(words)
        return selections

    def _numbers(self, needed: int) -> list[float]:
        """Once there are enough, those on a later line belong to something else."""
        numbers: list[float] = []
        while is_finite_number(self._next):
            on_new_line = self._lines[self._position] != self._last_line
            if on_new_line and len(numbers) >= needed:
                break
            numbers.append(number(self._take()))
        return numbers

    def _annotated_weight(self) -> float:
        weight = 1.0
        while self._next[:KEYWORD_LENGTH] in _ANNOTATIONS:
            keyword = self._take()[:KEYWORD_LENGTH]
            values = self._numbers(needed=1)
            if values and keyword == "WEIG":
                weight = values[0]
        return weight
