"""Reading the tables of PALES, NMRPipe and DYNAMO, whose VARS line names their columns."""

import math
from collections.abc import Iterator

from molgeom.core.statements import Alternative, Named, Statement
from molgeom.io.nmr.cyana import row_words
from molgeom.io.nmr.entries import Entry
from molgeom.io.text.cells import is_number, number

_ATOMS = {f"{field}_{end}" for field in ("RESID", "RESNAME", "ATOMNAME") for end in "IJ"}
# In a program's output, D is the coupling that it computed, and D_OBS the one that was measured.
_COUPLINGS = ("D_OBS", "D")
_LIMITS = ("D_LO", "D_HI")


def pales_entries(lines: dict[int, str], path: str) -> Iterator[Entry]:
    """Read the rows below each VARS line that names two atoms. Each table is one medium."""
    columns: list[str] = []
    heading = 0
    for line, content in lines.items():
        if not columns and "VARS" not in content.upper():
            continue
        words = row_words(content.upper())
        if words[:1] == ["VARS"] and set(words) >= _ATOMS:
            columns = words[1:]
            heading = line
            yield Entry(line, line, "")
        elif columns and words[:1] in (["FORMAT"], ["REMARK"], ["DATA"]):
            yield Entry(line, line, "")
        elif columns and len(words) >= len(_ATOMS) and is_number(words[0]):
            yield _row_entry(dict(zip(columns, words, strict=False)), columns, path, line, heading)
        elif words:
            columns = []


def _row_entry(row: dict[str, str], columns: list[str], path: str, line: int, table: int) -> Entry:
    are_limits = set(columns) >= set(_LIMITS)
    wanted = _LIMITS if are_limits else [name for name in _COUPLINGS if name in columns][:1]
    if not wanted or "RESID_K" in columns:
        return Entry(line, line, "PALES rows", unused="they have neither D nor D_LO and D_HI")
    cells = [*(row.get(name, "") for name in wanted), row.get("DD", "0"), row.get("W", "1")]
    if not set(row) >= _ATOMS or not all(is_number(c) and math.isfinite(number(c)) for c in cells):
        return Entry(line, line, "", fault="the row does not fit the columns of its VARS line")
    *values, error, weight = map(number, cells)
    atoms = _atom(row, "I"), _atom(row, "J")
    if are_limits:
        statement = Statement((Alternative(atoms, values[0], values[1]),), path, line, weight)
        return Entry(line, line, "PALES distances", statement)
    window = Alternative(atoms, values[0] - abs(error), values[0] + abs(error))
    statement = Statement((window,), path, line, weight, medium="a table", loop=table)
    return Entry(line, line, "PALES dipolar couplings", statement)


def _atom(row: dict[str, str], end: str) -> Named:
    code, residue, name = (row[f"{field}_{end}"] for field in ("RESID", "RESNAME", "ATOMNAME"))
    return Named(row.get(f"SEGNAME_{end}"), code, residue, name.replace("#", "*"), summed=True)
