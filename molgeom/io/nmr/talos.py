"""Reading the predictions of φ and ψ in the `pred.tab` of TALOS-N and TALOS+."""

from collections.abc import Iterator

from molgeom.core.sequence import AMINO_ACIDS
from molgeom.core.statements import Alternative, Named, Statement
from molgeom.io.nmr.cyana import row_words
from molgeom.io.nmr.entries import UNFIT_FOR_VARS, Entry
from molgeom.io.text.cells import is_finite_number, is_number, number

PREDICTIONS = "TALOS predictions"
_NUMBER_COLUMNS = ("PHI", "PSI", "DPHI", "DPSI")
_COLUMNS = {"RESID", "RESNAME", "CLASS", *_NUMBER_COLUMNS}
_NO_PREDICTION = 9999.0  # TALOS writes this for an angle that it could not predict.
# For each class that is meant for use, the half-width of a window in standard deviations. Those
# are the scatter of a few database matches and may be tiny, so each counts as at least 10°.
_HALF_WIDTHS = {"STRONG": 2.0, "GOOD": 2.0, "GENEROUS": 3.0}
_LEAST_DEVIATION = 10.0


def talos_entries(lines: dict[int, str], path: str) -> Iterator[Entry]:
    """Read the rows below each VARS line that names the columns of a prediction."""
    columns: list[str] = []
    for line, content in lines.items():
        if not columns and "VARS" not in content.upper():
            continue
        words = row_words(content.upper())
        if words[:1] == ["VARS"] and set(words) >= _COLUMNS:
            columns = words[1:]
            yield Entry(line, line, PREDICTIONS)
        elif columns and words[:1] == ["FORMAT"]:
            yield Entry(line, line, "")
        elif columns and len(words) > 1 and is_number(words[0]) and len(words[1]) == 1:
            yield from _row_entries(dict(zip(columns, words, strict=False)), path, line)
        elif words:
            columns = []


def _row_entries(row: dict[str, str], path: str, line: int) -> Iterator[Entry]:
    cells = [row.get(column, "") for column in _NUMBER_COLUMNS]
    if not set(row) >= _COLUMNS or not all(map(is_finite_number, cells)):
        yield Entry(line, line, "", fault=UNFIT_FOR_VARS)
        return
    yield Entry(line, line, "")
    if row["CLASS"] not in _HALF_WIDTHS:
        return

    residue = Named(None, row["RESID"], AMINO_ACIDS.get(row["RESNAME"]), "")
    for angle in ("PHI", "PSI"):
        middle = number(row[angle])
        if middle < _NO_PREDICTION:
            deviation = max(number(row[f"D{angle}"]), _LEAST_DEVIATION)
            half_width = _HALF_WIDTHS[row["CLASS"]] * deviation
            window = Alternative((residue,), middle - half_width, middle + half_width, angle)
            yield Entry(line, line, PREDICTIONS, Statement((window,), path, line))
