"""Square matrices in text tables and NumPy's .npy files."""

import io
import warnings
from collections.abc import Iterator

import numpy as np

from molgeom.arrays import Floats
from molgeom.io.tables.matrix_layout import LabelledMatrix, matrix_in
from molgeom.io.text.cells import text_cell
from molgeom.io.text.decoding import decoded_text
from molgeom.io.text.files import NUMPY_MARK, FilePath, blaming, format_suffix, read_bytes
from molgeom.io.text.format_detection import expecting
from molgeom.io.text.sheet import Sheet
from molgeom.io.text.writing import replacing, write_text
from molgeom.validation.errors import CellError, InputError
from molgeom.validation.matrices import as_dissimilarities, as_square
from molgeom.validation.text import counted

# Values with fewer decimals are taken as exact. With more, the usual allowance for rounding holds.
_ROUNDED_DECIMALS = range(2, 7)
_LARGEST_WITH_DECIMALS = 1e15  # A float64 has about 16 digits.
_LARGEST_RELATIVE_SLACK = 0.01  # of the largest entry
# Of the largest entry. Sums in single precision lose one or two of their seven digits.
_SINGLE_PRECISION_ERROR = 2e-5
_FEWEST_ROWS_OF_BOUNDS = 4  # In a smaller matrix, one triangle could be the larger by chance.


def read_matrix(path: FilePath) -> LabelledMatrix:
    """Read any square matrix, from text or .npy, without checking its values."""
    with blaming(path):
        data = read_bytes(path)
        if data.startswith(NUMPY_MARK):
            return LabelledMatrix(as_square(array_in(data), "the array"))
        text = decoded_text(data)
        with expecting("a matrix", text):
            return matrix_in(list(Sheet(text).rows()))


def array_in(data: bytes) -> np.ndarray:
    try:
        with warnings.catch_warnings(action="ignore"):
            values: np.ndarray = np.load(io.BytesIO(data), allow_pickle=False)
    except Exception as error:  # A damaged header raises whatever Python's own parser does.
        raise InputError(f"not a readable array of numbers, or cut short: {error}") from None
    if values.dtype.kind not in "biuf":
        raise InputError(f"the array must hold real numbers, not {values.dtype}")
    return values


def read_distance_matrix(path: FilePath) -> LabelledMatrix:
    """Read a square matrix and check it with `checked_distances`."""
    with blaming(path):
        return checked_distances(read_matrix(path))


def as_limits(matrix: LabelledMatrix, slack: float = 0.0) -> tuple[Floats, Floats]:
    """Find the (n, n) lower and upper bounds, which are equal for a matrix of distances.

    A matrix of bounds has the upper bounds on one side of its diagonal, and the lower on the other.
    """
    try:
        values = checked_distances(matrix, slack).values
    except InputError:
        values = matrix.values
        above = np.triu_indices(len(values), 1)
        signs = np.sign(values[above] - values.T[above])
        # One mistyped cell must not pass for bounds, so most twins have to differ, and all alike.
        is_one_sided = abs(signs.sum()) == np.count_nonzero(signs) > len(signs) / 2
        if not is_one_sided or len(values) < _FEWEST_ROWS_OF_BOUNDS:
            raise
        lower = checked_distances(matrix._replace(values=np.minimum(values, values.T))).values
        return lower, np.maximum(values, values.T)
    return values, values


def checked_distances(matrix: LabelledMatrix, slack: float = 0.0) -> LabelledMatrix:
    """Check that a matrix holds distances, and make it symmetric even if it is one triangle.

    The cells (i, j) and (j, i) may differ by `slack`, or by what rounding explains.
    """
    values = matrix.values.copy()
    notes = []
    below = np.tri(len(values), k=-1, dtype=bool)
    for triangle in (below, below.T):
        if len(values) > 2 and not values[triangle].any() and values[triangle.T].any():
            values[triangle] = np.nan  # A whole triangle of zeros is padding.

    # The root of a small error in a square is a much larger one.
    diagonal = float(np.nanmax(np.abs(values.diagonal()), initial=0))
    if 0 < diagonal < _LARGEST_RELATIVE_SLACK * np.nanmax(values):
        notes.append(
            f"The diagonal has values up to {diagonal:.2g}, which were taken for rounding."
        )
        np.fill_diagonal(values, 0.0)
        slack = max(slack, diagonal)

    with np.errstate(invalid="ignore"):  # An infinite cell is refused below.
        asymmetry = float(np.nanmax(np.abs(values - values.T), initial=0))
    if (
        max(slack, _rounding_slack(values))
        < asymmetry
        < _SINGLE_PRECISION_ERROR * np.nanmax(values)
    ):
        notes.append(f"Twin cells differ by up to {asymmetry:.2g}, as in single precision.")
        slack = asymmetry

    slack = max(slack, _rounding_slack(values))
    try:
        values = as_dissimilarities(values, "", gaps=True, slack=slack)
    except CellError as error:
        raise _in_terms_of_file(error, matrix) from None

    count = _false_zeros(values)
    if count:
        notes.append(
            f"{counted(count, 'pair')} of points with different rows have 0, which cannot be their "
            "distance. Leave a cell empty if its distance is unknown."
        )
    return matrix._replace(values=values, notes=tuple(notes))


def _in_terms_of_file(error: CellError, matrix: LabelledMatrix) -> InputError:
    """Name the faulty cell by the names of its row and column, or else count those from 1."""

    def name_of(index: int) -> str:
        return repr(matrix.names[index]) if matrix.names else str(index + 1)

    cell = f"the cell in row {name_of(error.row)}, column {name_of(error.column)}"
    line = matrix.lines[error.row] if matrix.lines else None
    return InputError(f"{cell} {error.fault}", line=line)


def _false_zeros(values: Floats) -> int:
    """Count the pairs at distance 0 that do not coincide, as their distances to others show."""
    _, point_of_row = np.unique(np.nan_to_num(values, nan=-1), axis=0, return_inverse=True)
    rows_differ = point_of_row[:, None] != point_of_row
    return int(np.count_nonzero((values == 0) & rows_differ)) // 2


def _rounding_slack(values: Floats) -> float:
    """Find one unit of the last decimal written, by which two roundings of a number may differ."""
    known = values[np.abs(values) < _LARGEST_WITH_DECIMALS]  # This leaves out NaN as well.
    for decimals in _ROUNDED_DECIMALS:
        if np.array_equal(known, known.round(decimals)):
            last_place = 1.01 * 10.0**-decimals  # The extra 1% covers the error of binary floats.
            return float(min(last_place, _LARGEST_RELATIVE_SLACK * np.abs(known).max(initial=0)))
    return 0.0


def write_matrix(
    values: Floats, names: list[str] | None, path: FilePath, headings: list[str] | None = None
) -> None:
    """Write .npy or else CSV, where `names` label the rows and, without `headings`, the columns."""
    if format_suffix(path) == ".npy":
        with replacing(path) as file:
            np.save(file, values)
    else:
        with blaming(path):
            write_text(path, _lines(values, names, headings or names))


def _lines(values: Floats, names: list[str] | None, headings: list[str] | None) -> Iterator[str]:
    if headings:
        corner = [""] if names else []
        yield ",".join([*corner, *map(text_cell, headings)]) + "\n"
    for k, row in enumerate(values):
        label = [text_cell(names[k])] if names else []
        yield ",".join([*label, *map(repr, row.tolist())]) + "\n"
