"""Saying what the lines are that no reader of restraints took."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import groupby

from molgeom.io.nmr.cyana import RESIDUE, row_words
from molgeom.io.nmr.entries import NOT_A_RESTRAINT, Entry
from molgeom.validation.text import quoted

# The commands of a run script, which often stand between XPLOR's statements.
_COMMAND = re.compile(
    r"\s*+((noe|end|set|clas\w*|nres\w*|nass\w*|rest\w*|dihe\w*|rese\w*|scale|ceil\w*|eval\w*)\b"
    r"|[-=_*\s\"',;|]*+$)",
    re.IGNORECASE,
)
# Each kind has a pattern for the words of a line, and the reason why it is not used.
_KINDS = {
    "AMBER restraints": (
        r"&RST|.*\bIAT\b",
        "they give atoms by their place in a topology file, which is not there",
    ),
    "XPLOR selections": (r".*\( ?(RESI|SEGI|NAME)", "they belong to no assign statement"),
    "coordinates": (r"(ATOM|HETATM) ?\d", NOT_A_RESTRAINT),
    "chemical shifts": (
        r"\d+ [\d.]+ [\d.]+ [HCNQ]\S* \d+$|(\d+ )+[A-Z]{1,4} [HCNQ]\S* ([HCN] )?[\d.]+( [\d.]+)*$",
        NOT_A_RESTRAINT,
    ),
    "peaks": (r"(\d+|\S+-\S+)( -?\d+\.\d+){2,4} ", NOT_A_RESTRAINT),
    "rows": (r".*\d \S+ -?\d", "their layout is not XPLOR's, CYANA's or TALOS's"),
    "text": ("", NOT_A_RESTRAINT),
}
# Up to so many odd rows beside CYANA's are damaged rows of that list. More are a list of their own.
_MOST_DAMAGED_ROWS = 3


def other_entries(lines: dict[int, str], taken: dict[int, str]) -> Iterator[Entry]:
    """Describe the numbered lines that are not `taken`, which gives the reader of the others."""
    runs = [list(run) for _, run in groupby(lines, key=lambda line: line in taken)]
    for place, run in enumerate(runs):
        if run[0] in taken:
            continue
        texts = {
            line: " ".join(row_words(lines[line]))
            for line in run
            if not _COMMAND.match(lines[line])
        }
        follows_cyana = place > 0 and taken[runs[place - 1][-1]] == "CYANA"
        precedes_cyana = place + 1 < len(runs) and taken[runs[place + 1][0]] == "CYANA"
        rows = [line for line, text in texts.items() if re.match(RESIDUE, text)]
        if (follows_cyana or precedes_cyana) and len(rows) <= _MOST_DAMAGED_ROWS:
            for line in rows:
                expected = "two atoms and a limit, or a residue, an angle and two limits"
                fault = f"expected {expected}, not {quoted(texts.pop(line))}"
                yield Entry(line, line, "", fault=fault)
        if texts:
            kinds = Counter(map(_kind, texts.values()))
            # Data of any kind say more than the prose around them.
            kind = max(kinds, key=lambda kind: (kind != "text", kinds[kind]))
            _, unused = _KINDS[kind]
            for line in texts:
                yield Entry(line, line, kind, unused=unused)


def _kind(text: str) -> str:
    start = text[:200].upper()  # which is enough to tell, and keeps the patterns quick
    return next(kind for kind, (pattern, _) in _KINDS.items() if re.match(pattern, start))
