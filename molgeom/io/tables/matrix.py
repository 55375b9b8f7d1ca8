"""Square matrices in text tables and NumPy's .npy files."""

import io
import warnings
from collections.abc import Iterator

import numpy as np

from molgeom.arrays import Floats
from molgeom.io.tables.matrix_layout import Matrix, matrix_in
from molgeom.io.text.cells import text_cell
from molgeom.io.text.decoding import decoded_text
from molgeom.io.text.files import NUMPY_MARK, FilePath, blaming, format_suffix, read_bytes
from molgeom.io.text.format_detection import expecting
from molgeom.io.text.sheet import Sheet
from molgeom.io.text.writing import replacing, write_text
from molgeom.validation.errors import CellError, InputError
from molgeom.validation.matrices import as_dissimilarities, as_square


def read_matrix(path: FilePath) -> Matrix:
    """Any square matrix, as it stands."""
    with blaming(path):
        if (data := read_bytes(path)).startswith(NUMPY_MARK):
            return Matrix(as_square(_array_in(data), "the array"))
        with expecting("a matrix", text := decoded_text(data)):
            return matrix_in(list(Sheet(text).rows()))


def _array_in(data: bytes) -> np.ndarray:
    try:
        with warnings.catch_warnings(action="ignore"):
            values: np.ndarray = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # a damaged header raises whatever Python's own parser does
        raise InputError(f"not a readable array of numbers, or cut short: {error}") from None
    if values.dtype.kind not in "biuf":
        raise InputError(f"the array must hold real numbers, not {values.dtype}")
    return values


def read_distance_matrix(path: FilePath) -> Matrix:
    with blaming(path):
        return as_distances(read_matrix(path))


def as_distances(matrix: Matrix) -> Matrix:
    """Checked, and symmetric even if only one triangle was given."""
    values = matrix.values.copy()
    below = np.tri(len(values), k=-1, dtype=bool)
    for blank, given in ((below, below.T), (below.T, below)):
        if len(values) > 2 and not values[blank].any() and values[given].any():
            values[blank] = np.nan  # a whole triangle of zeros is padding
    try:
        return matrix._replace(
            values=as_dissimilarities(values, "", gaps=True, slack=_last_place(values))
        )
    except CellError as error:
        row, column = (
            repr(matrix.names[k]) if matrix.names else k + 1 for k in (error.row, error.column)
        )
        line = matrix.lines[error.row] if matrix.lines else None
        raise InputError(
            f"the cell in row {row}, column {column} {error.fault}", line=line
        ) from None


def _last_place(values: Floats) -> float:
    """One unit of the last decimal written, by which two roundings of a number may differ."""
    known = values[np.abs(values) < 1e15]
    for decimals in range(2, 7):
        if np.array_equal(known, known.round(decimals)):
            return float(min(1.01 * 10.0**-decimals, 0.01 * np.abs(known).max(initial=0)))
    return 0.0


def write_matrix(
    values: Floats, names: list[str] | None, path: FilePath, headings: list[str] | None = None
) -> None:
    """As .npy, or else as CSV. Names label the rows, and without `headings` the columns too."""
    if format_suffix(path) == ".npy":
        with replacing(path) as file:
            np.save(file, values)
    else:
        with blaming(path):
            write_text(path, _lines(values, names, headings or names))


def _lines(values: Floats, names: list[str] | None, headings: list[str] | None) -> Iterator[str]:
    if headings:
        yield ",".join([""] * bool(names) + [text_cell(name) for name in headings]) + "\n"
    for k, row in enumerate(values):
        label = [text_cell(names[k])] if names else []
        yield ",".join([*label, *map(repr, row.tolist())]) + "\n"
