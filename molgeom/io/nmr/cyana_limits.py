"""Telling what CYANA's limits mean where no file name says so. Upper and lower ones look alike."""

import re
from collections import defaultdict
from itertools import groupby
from typing import NamedTuple

from molgeom.core.statements import Named

_HYDROGEN_CONTACT = 2.0  # Å; no upper limit between two of them is this short
_LONGEST_UPPER_LIMIT = 12.0  # Å; a larger second number is a weight
# Hydrogen bonds and disulfides are longer than this, in Å, by the elements of the pair.
_SHORTEST_CONTACTS = {"HO": 1.85, "NO": 2.75, "SS": 2.01, "CS": 3.01}

# Each row gives evidence for being a lower limit, in rough log odds. Lower limits repeat the pairs
# of upper ones with smaller values. But two spectra also give one NOE two upper limits, so among
# hydrogens only a long run of smaller values counts.
_STRONG_EVIDENCE = 3.0
_FAIR_EVIDENCE = 1.5
_HEADING_EVIDENCE = 1.0
_WEAK_EVIDENCE = 0.4
# The evidence that it takes to change from one kind to the other, and at a blank line or comment.
_CHANGE_COST = 4.0
_CHANGE_COST_AT_BREAK = 2.0


class Limit(NamedTuple):
    """A limit in Å on any one of some pairs of atoms.

    Attributes:
        weight: The second number of the row, or 1.
        second: That number if it is written as a distance would be, without an exponent, and so
            may be an upper limit. Otherwise None.
    """

    pairs: list[tuple[Named, Named]]
    line: int
    distance: float
    weight: float
    second: float | None


def are_ranges(limits: list[Limit]) -> list[bool]:
    """Which rows have a lower and an upper limit, rather than a limit and a weight."""
    verdicts: list[bool] = []
    for has_second, rows in groupby(limits, key=lambda limit: limit.second is not None):
        run = list(rows)
        verdicts += [has_second and _look_like_ranges(run)] * len(run)
    return verdicts


def _look_like_ranges(run: list[Limit]) -> bool:
    if not all(limit.distance <= limit.weight <= _LONGEST_UPPER_LIMIT for limit in run):
        return False
    if any(_elements(limit) == "HH" and limit.distance <= _HYDROGEN_CONTACT for limit in run):
        return True
    return len({limit.weight for limit in run}) > 2  # A list seldom has more than two weights.


def are_lower(limits: list[Limit], comments: dict[int, str]) -> list[bool]:
    """Find the likeliest division into runs of upper and of lower limits, by Viterbi's algorithm.

    It maximises the evidence of the rows that are taken as lower, less the cost of each change.
    """
    by_pair: dict[object, list[float]] = defaultdict(list)
    for limit in limits:
        by_pair[_pair(limit)].append(limit.distance)
    extremes = {pair: (min(distances), max(distances)) for pair, distances in by_pair.items()}

    # The best total evidence for the rows so far, if the last is an upper or a lower limit.
    as_upper = 0.0
    as_lower = 0.0
    heading = 0.0
    previous_line = 0
    # For each row, whether the best way to an upper limit, and to a lower one, changes kind there.
    changes: list[tuple[bool, bool]] = []
    for limit in limits:
        above = [comments[k] for k in range(previous_line + 1, limit.line) if k in comments]
        if any(comment.strip() for comment in above):
            heading = _heading_evidence(" ".join(above))
        cost = _CHANGE_COST_AT_BREAK if above else _CHANGE_COST
        from_lower = as_lower - cost
        from_upper = as_upper - cost
        changes.append((from_lower > as_upper, from_upper > as_lower))
        as_upper = max(as_upper, from_lower)
        as_lower = max(as_lower, from_upper)
        as_lower += heading + _evidence(limit, *extremes[_pair(limit)])
        previous_line = limit.line

    backwards = []
    is_lower = as_lower > as_upper
    for changed_to_upper, changed_to_lower in reversed(changes):
        backwards.append(is_lower)
        has_changed = changed_to_lower if is_lower else changed_to_upper
        if has_changed:
            is_lower = not is_lower
    return backwards[::-1]


def _evidence(limit: Limit, least: float, most: float) -> float:
    """`least` and `most` are the extremes among the limits on the same pair."""
    elements = _elements(limit)
    if limit.distance > least:
        return -_STRONG_EVIDENCE
    if elements == "HH":
        if limit.distance == most:
            return _WEAK_EVIDENCE if limit.distance < _HYDROGEN_CONTACT else -_FAIR_EVIDENCE
        return _STRONG_EVIDENCE if limit.distance <= _HYDROGEN_CONTACT else _WEAK_EVIDENCE
    if limit.distance < most:
        return _STRONG_EVIDENCE
    if limit.distance < _SHORTEST_CONTACTS.get(elements, 0):
        return -_WEAK_EVIDENCE / 2
    return -_WEAK_EVIDENCE


def _heading_evidence(comment: str) -> float:
    """The evidence in a heading such as "# lower limits", which holds until the next comment."""
    says_lower = bool(re.search(r"lower|\blol", comment.lower()))
    says_upper = bool(re.search(r"upper|\bupl", comment.lower()))
    if says_lower == says_upper:
        return 0.0
    return _HEADING_EVIDENCE if says_lower else -_HEADING_EVIDENCE


def _pair(limit: Limit) -> object:
    return frozenset((atom.chain, atom.code, atom.name) for atom in limit.pairs[0])


def _elements(limit: Limit) -> str:
    """The elements of the first pair in alphabetical order. Pseudo-atoms count as hydrogens."""
    return "".join(sorted(re.sub(r"[QM\d]", "H", atom.name[0]) for atom in limit.pairs[0]))
