"""Aligning two sequences of residue names."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import groupby

import gemmi

MOST_NAMES = 250  # gemmi tells no more apart, so the rarest beyond these match nothing


def aligned_runs(one: Sequence[str], other: Sequence[str], shortest: int) -> list[tuple[int, int]]:
    """The pairs of places that gemmi aligns, in runs of at least so many equal names."""
    known = dict(Counter([*one, *other]).most_common(MOST_NAMES))
    query = [name if name in known else "<" for name in one]
    target = [name if name in known else ">" for name in other]
    cigar = gemmi.align_string_sequences(query, target, []).cigar_str()
    places = []
    i = 0
    j = 0
    for digits, operation in re.findall(r"(\d+)([MID])", cigar):
        if operation == "M":
            pairs = [(i + k, j + k) for k in range(int(digits))]
            for are_equal, group in groupby(pairs, lambda p: query[p[0]] == target[p[1]]):
                if are_equal and len(run := list(group)) >= shortest:
                    places += run
        i = i + int(digits) * (operation != "D")
        j = j + int(digits) * (operation != "I")
    return places
