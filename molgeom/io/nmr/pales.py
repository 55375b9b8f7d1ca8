"""Reading the tables of PALES, NMRPipe and DYNAMO, whose VARS line names their columns."""

from collections.abc import Iterator

from molgeom.core.statements import Alternative, Named, Statement
from molgeom.io.nmr.cyana import row_words
from molgeom.io.nmr.entries import UNFIT_FOR_VARS, Entry
from molgeom.io.text.cells import is_finite_number, is_number, number

_ATOM_COLUMNS = {f"{field}_{end}" for field in ("RESID", "RESNAME", "ATOMNAME") for end in "IJ"}
# In a program's output, D is the coupling that it computed, and D_OBS the one that was measured.
_COUPLING_COLUMNS = ("D_OBS", "D")
_LIMIT_COLUMNS = ("D_LO", "D_HI")


def pales_entries(lines: dict[int, str], path: str) -> Iterator[Entry]:
    """Read the rows below each VARS line that names two atoms. Each table is one medium."""
    columns: list[str] = []
    vars_line = 0
    for line, content in lines.items():
        if not columns and "VARS" not in content.upper():
            continue
        words = row_words(content.upper())
        if words[:1] == ["VARS"] and set(words) >= _ATOM_COLUMNS:
            columns = words[1:]
            vars_line = line
            yield Entry(line, line, "")
        elif columns and words[:1] in (["FORMAT"], ["REMARK"], ["DATA"]):
            yield Entry(line, line, "")
        elif columns and len(words) >= len(_ATOM_COLUMNS) and is_number(words[0]):
            row = dict(zip(columns, words, strict=False))
            yield _row_entry(row, columns, path, line, vars_line)
        elif words:
            columns = []


def _row_entry(
    row: dict[str, str], columns: list[str], path: str, line: int, vars_line: int
) -> Entry:
    are_limits = set(columns) >= set(_LIMIT_COLUMNS)
    couplings = [name for name in _COUPLING_COLUMNS if name in columns]
    wanted = _LIMIT_COLUMNS if are_limits else couplings[:1]
    if not wanted or "RESID_K" in columns:
        return Entry(line, line, "PALES rows", unused="they have neither D nor D_LO and D_HI")
    cells = [*(row.get(name, "") for name in wanted), row.get("DD", "0"), row.get("W", "1")]
    if not set(row) >= _ATOM_COLUMNS or not all(map(is_finite_number, cells)):
        return Entry(line, line, "", fault=UNFIT_FOR_VARS)

    *values, error, weight = map(number, cells)
    atoms = _atom(row, "I"), _atom(row, "J")
    if are_limits:
        statement = Statement((Alternative(atoms, values[0], values[1]),), path, line, weight)
        return Entry(line, line, "PALES distances", statement)
    window = Alternative(atoms, values[0] - abs(error), values[0] + abs(error))
    statement = Statement((window,), path, line, weight, medium="a table", loop=vars_line)
    return Entry(line, line, "PALES dipolar couplings", statement)


def _atom(row: dict[str, str], end: str) -> Named:
    return Named(
        chain=row.get(f"SEGNAME_{end}"),
        code=row[f"RESID_{end}"],
        residue_name=row[f"RESNAME_{end}"],
        name=row[f"ATOMNAME_{end}"].replace("#", "*"),
        summed=True,
    )
