"""Reading the limits, angles and dipolar couplings of CYANA and DYANA.

A row of limits is `12 LEU HA 15 VAL QG1 4.5`, and a row of angles is `12 LEU PHI -90 -30`.
Either may go on with a weight. A chain's letter may stand before a residue number, as in A12.
A coupling is `12 LEU H 12 LEU N -4.2`, which may go on with an error, a weight and a medium.
"""

import math
import re
from collections.abc import Iterator
from itertools import groupby, takewhile
from statistics import median
from typing import NamedTuple

from molgeom.chemistry.names.naming import ZINC_CYSTEINE
from molgeom.core.statements import Alternative, Named, Statement
from molgeom.io.nmr.cyana_limits import Limit, are_lower, are_ranges
from molgeom.io.nmr.entries import NO_ENERGY, Entry, are_coupled
from molgeom.io.nmr.sequences import cyana_residue
from molgeom.io.text.cells import is_finite_number, number

ANGLES = "CYANA angles"
COUPLINGS = "CYANA dipolar couplings"
J_COUPLINGS = "CYANA J couplings"
RESIDUE = r"[A-Za-z]?-?\d{1,9}[A-Za-z]? \d{0,2}(?![Ee][-+]?\d)[A-Za-z]\S*+"  # its number and name
_ATOM = r"\d?[A-Za-z]\S*+"
_ANGLE_ROW = re.compile(
    rf"{RESIDUE} (PHI|PSI|OMEGA|CHI\d*|ALPHA|BETA|GAMMA|DELTA|EPSI(LON)?|ZETA|NU\d) ", re.IGNORECASE
)
_PAIR_ROW = re.compile(rf"{RESIDUE} {_ATOM} {RESIDUE} {_ATOM} ")
_SECOND_HALF = re.compile(rf"{_ATOM} {RESIDUE} {_ATOM} ")
# A medium's number, the magnitude and rhombicity of its tensor, and the residue that carries it.
_TENSOR_ROW = re.compile(r"\d{1,2}( -?\d++\.?\d*+){2} \d{1,9}")
_CHAIN_AND_CODE = re.compile(r"([A-Za-z]?)(.*)")
_WORDS_PER_ATOM = 3  # The residue's number and name come before the name of an atom or an angle.
_LOWER_SUFFIXES = (".lol", ".lov")
_UPPER_SUFFIXES = (".upl", ".upv")
_LONGEST_NOE = 6.5  # Å, for two protons that are never more than 3 Å apart
_LONGEST_TYPICAL_LIMIT = 100.0  # Å; lists of larger numbers hold the volumes of peaks


class _AngleRow(NamedTuple):
    line: int
    window: Alternative
    weight: float
    marked_or: bool


def row_words(line: str) -> list[str]:
    """Split a row, whatever separates its cells. A comma between digits may be a decimal mark."""
    line = re.sub(r'"(-?\d++),(\d++)"', r"\1.\2", line.partition("#")[0])
    line = re.sub(r'(?<![\w"])(H[25])"', r"\1''", line)  # the second proton on a carbon of a sugar
    separators = r'[,;|"]' if re.search(r'[A-Za-z]"?,', line) else r'[;|"]|,(?!\d)'
    return re.sub(separators, " ", line).split()


def cyana_entries(
    lines: dict[int, str], comments: dict[int, str], path: str, suffix: str
) -> tuple[list[Entry], list[str]]:
    """Read the rows among some numbered lines, and say what had to be assumed.

    Args:
        lines: The lines to look at, without their comments.
        comments: The lines that are blank or hold only a comment.
        path: The file, for messages.
        suffix: That of the file or of this part of it, which may tell upper limits from lower.
    """
    entries: list[Entry] = []
    angles: list[_AngleRow] = []
    limits: list[Limit] = []
    tensors: list[Entry] = []
    media: set[float] = set()  # which the file declares
    for line, words in _rows(lines, entries):
        text = " ".join(words)
        if _TENSOR_ROW.fullmatch(text):
            tensors.append(Entry(line, line, COUPLINGS))
            media.add(number(words[0]))
            continue
        angle = _angle_row(words, line) if _ANGLE_ROW.match(text) else None
        if angle:
            angles.append(angle)
            continue
        cells = words[2 * _WORDS_PER_ATOM :]
        values = _leading_numbers(cells) if _PAIR_ROW.match(text) else []
        if not values:
            continue

        pair = _atom(words), _atom(words[_WORDS_PER_ATOM:])
        if suffix == ".cco":
            entries.append(Entry(line, line, J_COUPLINGS, unused=NO_ENERGY))
        elif suffix == ".rdc" or _is_coupling(pair, cells, values, media):
            entries += tensors
            entries.append(_coupling_entry(pair, values, path, line))
        elif values[0] < 0:
            entries.append(Entry(line, line, "CYANA rows", unused="no distance is negative"))
        elif values[0] == 0 and limits and not (len(values) > 1 and limits[-1].second):
            # A limit of 0 marks a further pair of the ambiguous restraint above it.
            limits[-1].pairs.append(pair)
            entries.append(Entry(line, line, ""))
        elif len(values) == 1:
            limits.append(Limit([pair], line, values[0], weight=1.0, second=None))
        else:
            second = None if "E" in cells[1].upper() else values[1]
            limits.append(Limit([pair], line, values[0], weight=values[1], second=second))
        tensors.clear()

    j_lines = _lines_of_j_couplings(limits)
    entries += [Entry(line, line, J_COUPLINGS, unused=NO_ENERGY) for line in sorted(j_lines)]
    limits = [limit for limit in limits if limit.line not in j_lines]
    notes: list[str] = []
    entries += _limit_entries(limits, comments, path, suffix, notes)
    entries += _angle_entries(angles, path)
    return entries, notes


def _angle_row(words: list[str], line: int) -> _AngleRow | None:
    """Read a row that begins with a residue and an angle. It is None without two limits."""
    cells = words[_WORDS_PER_ATOM:]
    values = _leading_numbers(cells)
    if len(values) < 2:
        return None
    residue = _atom([*words[:2], ""])
    window = Alternative((residue,), values[0], values[1], angle=words[2].upper())
    weight = values[2] if len(values) > 2 else 1.0
    return _AngleRow(line, window, weight, marked_or="OR" in map(str.upper, cells))


def _lines_of_j_couplings(limits: list[Limit]) -> set[int]:
    """Find the lists of ³J(HN, Hα), whose values no such pair could have as limits."""

    def is_across_phi(limit: Limit) -> bool:
        one, other = limit.pairs[0]
        return one.code == other.code and {one.name, other.name} in ({"H", "HA"}, {"HN", "HA"})

    lines: set[int] = set()
    for is_across, rows in groupby(limits, is_across_phi):
        run = list(rows)
        if is_across and len(run) > 2 and max(limit.distance for limit in run) > _LONGEST_NOE:
            lines.update(limit.line for limit in run)
    return lines


def _is_coupling(
    pair: tuple[Named, Named], cells: list[str], values: list[float], media: set[float]
) -> bool:
    """Whether a row is a dipolar coupling, by its atoms or by a medium as its fourth number."""
    one, other = pair
    if are_coupled((one.code, one.name), (other.code, other.name)):
        return True
    names_medium = len(values) == 4 and cells[3].isdigit()
    return names_medium and (values[3] in media or _is_one_bond(one, other))


def _is_one_bond(one: Named, other: Named) -> bool:
    """Whether the names are those of a proton and its carrier, such as H1' and C1'."""
    kinds = sorted(atom.name[0] for atom in (one, other))
    return one.code == other.code and kinds in (["C", "H"], ["H", "N"])


def _coupling_entry(pair: tuple[Named, Named], values: list[float], path: str, line: int) -> Entry:
    value = values[0]
    error = values[1] if len(values) > 1 else 0.0
    weight = values[2] if len(values) > 2 else 1.0
    medium = values[3] if len(values) > 3 else 1.0
    window = Alternative(pair, value - abs(error), value + abs(error))
    statement = Statement((window,), path, line, weight, medium=f"orientation {medium:g}")
    return Entry(line, line, COUPLINGS, statement)


def _rows(lines: dict[int, str], entries: list[Entry]) -> Iterator[tuple[int, list[str]]]:
    """Yield the words of each line, with the residue of the first atom filled in.

    DYANA may name that residue only once, on a line of its own. That line is added to `entries`.
    """
    residue: list[str] = []
    residue_line = 0
    for line, content in lines.items():
        words = row_words(content)
        if re.fullmatch(RESIDUE, " ".join(words)):
            residue = words
            residue_line = line
        elif residue and _SECOND_HALF.match(" ".join(words)):
            entries.append(Entry(residue_line, residue_line, ""))
            yield line, residue + words
        else:
            residue = []
            yield line, words


def _leading_numbers(words: list[str]) -> list[float]:
    return [number(word) for word in takewhile(is_finite_number, words)]


def _atom(words: list[str]) -> Named:
    """Files do not say if a limit is for a centroid or an r⁻⁶ sum. The sum is the looser choice."""
    place, residue_name, name, *_ = words
    _, chain, code, _ = _CHAIN_AND_CODE.split(place, maxsplit=1)
    code = re.sub(r"^(-?)0+(?=\d)", r"\1", code)  # without leading zeros
    if residue_name != ZINC_CYSTEINE:
        residue_name = cyana_residue(residue_name).name
    return Named(chain or None, code, residue_name, name.upper(), summed=True)


def _limit_entries(
    limits: list[Limit], comments: dict[int, str], path: str, suffix: str, notes: list[str]
) -> Iterator[Entry]:
    if not limits:
        return
    if median(limit.distance for limit in limits) > _LONGEST_TYPICAL_LIMIT:
        unused = "these numbers are too large for distances, and must be calibrated first"
        for limit in limits:
            yield Entry(limit.line, limit.line, "CYANA peak volumes", unused=unused)
        return
    dialect = "dyana" if _has_dyana_names(limits) else None
    ranges = are_ranges(limits)
    if any(ranges):
        notes.append(
            f"{path}, line {limits[ranges.index(True)].line}: the two numbers of these rows look "
            "like a lower and an upper limit, and were read so rather than as a limit and a weight"
        )
    if suffix in _LOWER_SUFFIXES + _UPPER_SUFFIXES:
        lower_limits = [suffix in _LOWER_SUFFIXES] * len(limits)
    else:
        lower_limits = are_lower(limits, comments)
        notes.append(
            f"{path}: no name tells CYANA's upper limits from lower ones, so by their values "
            f"{sum(lower_limits):,} of {len(limits):,} were taken as lower"
        )
    for limit, is_range, is_lower in zip(limits, ranges, lower_limits, strict=True):
        if is_range:
            kind = "lower and upper limits"
            lower = limit.distance
            upper = limit.weight
        elif is_lower:
            kind = "lower limits"
            lower = limit.distance
            upper = math.inf
        else:
            kind = "upper limits"
            lower = 0.0
            upper = limit.distance
        weight = 1.0 if is_range else limit.weight
        alternatives = tuple(Alternative(pair, lower, upper) for pair in limit.pairs)
        statement = Statement(alternatives, path, limit.line, weight, dialect=dialect)
        yield Entry(limit.line, limit.line, f"CYANA {kind}", statement)


def _has_dyana_names(limits: list[Limit]) -> bool:
    """DYANA has HN for the amide proton, and HA1 and HA2 in glycine for IUPAC's HA2 and HA3."""
    pairs = (pair for limit in limits for pair in limit.pairs)
    names = {(atom.residue_name, atom.name) for pair in pairs for atom in pair}
    has_hn = any(name == "HN" for _, name in names)
    return ("GLY", "HA3") not in names and (has_hn or ("GLY", "HA1") in names)


def _angle_entries(rows: list[_AngleRow], path: str) -> Iterator[Entry]:
    """Rows that OR joins are the windows of one restraint.

    CYANA puts OR at the end of the earlier row. If a residue's rows end with OR, or it only ever
    marks the second row of one angle, the file puts it on the later row instead.
    """
    residues = [list(run) for _, run in groupby(rows, key=lambda row: row.window.selections)]
    marked = [(run, k) for run in residues for k, row in enumerate(run) if row.marked_or]
    marks_last_row = any(k == len(run) - 1 for run, k in marked)
    on_later_row = marks_last_row or all(
        k > 0 and run[k - 1].window.angle == run[k].window.angle != run[k + 1].window.angle
        for run, k in marked
    )

    for run in residues:
        groups = [[run[0]]]
        for row in run[1:]:
            marker = row if on_later_row else groups[-1][-1]
            if marker.marked_or:
                groups[-1].append(row)
            else:
                groups.append([row])
        for group in groups:
            first = group[0]
            windows = tuple(row.window for row in group)
            statement = Statement(windows, path, first.line, first.weight)
            yield Entry(first.line, group[-1].line, ANGLES, statement)
