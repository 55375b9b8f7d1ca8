"""Telling what CYANA's limits mean where no file name says so. Upper and lower ones look alike."""

import re
from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

from molgeom.core.statements import Named

HYDROGENS_TOUCH = 2.0  # Å; no upper limit between two of them is this short
LONGEST_RANGE = 12.0  # Å; a larger second number is a weight
# Hydrogen bonds and disulfides are longer than this, in Å, by the elements of the pair.
SHORTEST_CONTACTS = {"HO": 1.85, "NO": 2.75, "SS": 2.01, "CS": 3.01}

# Each row gives evidence for being a lower limit, in rough log odds. Lower limits repeat the pairs
# of upper ones with smaller values. But two spectra also give one NOE two upper limits, so among
# hydrogens only a long run of smaller values counts.
CLEAR = 3.0
LIKELY = 1.5
HINT = 1.0
SLIGHT = 0.4
# The evidence that it takes to change from one kind to the other, and at a blank line or comment.
CHANGE_COST = 4.0
CHANGE_COST_AT_BREAK = 2.0


class Limit(NamedTuple):
    """A limit in Å on any one of some pairs of atoms.

    Attributes:
        weight: The second number of the row, or 1.
        second: The same if it is written as a distance would be, without an exponent; else None.
    """

    pairs: list[tuple[Named, Named]]
    line: int
    distance: float
    weight: float
    second: float | None


def are_ranges(limits: list[Limit]) -> list[bool]:
    """Which rows have a lower and an upper limit, rather than a limit and a weight."""
    found: list[bool] = []
    for has_second, rows in groupby(limits, key=lambda limit: limit.second is not None):
        run = list(rows)
        ordered = has_second and all(x.distance <= x.weight <= LONGEST_RANGE for x in run)
        too_short = any(_elements(x) == "HH" and x.distance <= HYDROGENS_TOUCH for x in run)
        # A list seldom has more than two weights.
        found += [ordered and (too_short or len({x.weight for x in run}) > 2)] * len(run)
    return found


def are_lower(limits: list[Limit], comments: dict[int, str]) -> list[bool]:
    """The likeliest division into runs of upper and of lower limits, by Viterbi's algorithm."""
    values: dict[object, list[float]] = defaultdict(list)
    for limit in limits:
        values[_pair(limit)].append(limit.distance)
    extremes = {pair: (min(found), max(found)) for pair, found in values.items()}

    # The best total evidence for the rows so far, if the last is an upper or a lower limit.
    as_upper = 0.0
    as_lower = 0.0
    hint = 0.0
    previous_line = 0
    changed: list[tuple[bool, bool]] = []
    for limit in limits:
        above = [comments[k] for k in range(previous_line + 1, limit.line) if k in comments]
        hint = _hint(" ".join(above)) if any(map(str.strip, above)) else hint
        cost = CHANGE_COST_AT_BREAK if above else CHANGE_COST
        changed.append((as_lower - cost > as_upper, as_upper - cost > as_lower))
        as_upper, as_lower = max(as_upper, as_lower - cost), max(as_lower, as_upper - cost)
        as_lower += hint + _evidence(limit, *extremes[_pair(limit)])
        previous_line = limit.line

    found = []
    is_lower = as_lower > as_upper
    for change in reversed(changed):
        found.append(is_lower)
        is_lower ^= change[is_lower]
    return found[::-1]


def _evidence(limit: Limit, least: float, most: float) -> float:
    """`least` and `most` are the extremes among the limits on the same pair."""
    elements = _elements(limit)
    if limit.distance > least:
        return -CLEAR
    if elements == "HH":
        if limit.distance == most:
            return SLIGHT if limit.distance < HYDROGENS_TOUCH else -LIKELY
        return CLEAR if limit.distance <= HYDROGENS_TOUCH else SLIGHT
    if limit.distance < most:
        return CLEAR
    return -SLIGHT / 2 if limit.distance < SHORTEST_CONTACTS.get(elements, 0) else -SLIGHT


def _hint(comment: str) -> float:
    """The evidence in a heading such as "# lower limits", which holds until the next comment."""
    lower, upper = (re.search(words, comment.lower()) for words in (r"lower|\blol", r"upper|\bupl"))
    return HINT * (bool(lower) - bool(upper))


def _pair(limit: Limit) -> object:
    return frozenset((atom.chain, atom.code, atom.name) for atom in limit.pairs[0])


def _elements(limit: Limit) -> str:
    """Pseudo-atoms count as hydrogens."""
    return "".join(sorted(re.sub(r"[QM\d]", "H", atom.name[0]) for atom in limit.pairs[0]))
