"""Reading distance tables into `Bounds`."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, compress, islice
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.core.bounds import Bounds
from molgeom.io.tables.atom_index import AtomIndex
from molgeom.io.tables.columns import HEAD_ROWS, is_matrix, layout_of
from molgeom.io.tables.headings import DISTANCE_ROLES, LABEL_ROLES
from molgeom.io.tables.matrix import as_limits
from molgeom.io.tables.matrix_layout import LabelledMatrix, matrix_in
from molgeom.io.text.cells import ABSENT, CELL_SEPARATOR, is_number, number, why_not_a_number
from molgeom.io.text.files import FilePath, blaming, read_text
from molgeom.io.text.format_detection import expecting
from molgeom.io.text.sheet import Block, PlainBlock, Row, Sheet
from molgeom.validation.arguments import as_amount
from molgeom.validation.errors import InputError, PairError
from molgeom.validation.pairs import reconciled
from molgeom.validation.text import counted, quoted

Columns = dict[str, Sequence[str]]  # The cells of some rows, by the role of their column.
_NUMBER_ROLES = (*DISTANCE_ROLES, "weight")


def read_bounds(path: FilePath, *, tolerance: float = 0.0) -> Bounds:
    """Read a table of distances with the columns `i,j,distance` or `i,j,lower,upper`.

    The files of DGSOL and MDjeep, and square matrices, are recognised by their content.

    Args:
        path: The file, which may be compressed. Its distances must be in Å.
        tolerance: If the rows of one pair contradict each other, but a distance lies within so many
            Å of them all, the pair gets the distance midway between them.

    Returns:
        The bounds, with the table's own atom ids in `ids`. The atoms are in ascending order if all
        ids are integers, and otherwise in order of appearance.

    >>> from pathlib import Path
    >>> _ = Path("table.csv").write_text("i,j,lower,upper\\n10,20,1.4,1.6\\n30,20,2.4,2.6\\n")
    >>> bounds = read_bounds("table.csv")
    >>> bounds.ids.tolist(), bounds.pairs.tolist(), bounds.upper.tolist()
    ([10, 20, 30], [[0, 1], [1, 2]], [1.6, 2.6])
    """
    tolerance = as_amount(tolerance, "tolerance")
    with blaming(path):
        return bounds_in(read_text(path), tolerance)


def bounds_in(text: str, tolerance: float = 0.0) -> Bounds:
    """Parse the text of a table, as `read_bounds` does."""
    with expecting("a distance table", text):
        return _bounds_of_sheet(Sheet(text), tolerance)


def _bounds_of_sheet(sheet: Sheet, tolerance: float) -> Bounds:
    head = list(islice(sheet.rows(), HEAD_ROWS))
    if is_matrix(head):
        return bounds_of_matrix(matrix_in(list(sheet.rows())), tolerance)
    roles, first_line = layout_of(sheet, head)
    table = _TableBuilder(roles)
    for block in sheet.blocks(first_line, len(roles), refit=partial(_refitted, roles)):
        if isinstance(block, PlainBlock):
            table.add_plain(block)
        else:
            table.add(block)
    return table.bounds(tolerance)


def bounds_of_matrix(matrix: LabelledMatrix, tolerance: float) -> Bounds:
    lower, upper = as_limits(matrix, 2 * tolerance)
    known = np.triu(~np.isnan(upper), 1)
    names = matrix.names
    if names and len(set(names)) < len(names):  # as when rows are named by the type of residue
        names = [f"{name} {number}" for number, name in enumerate(names, 1)]
    return Bounds(np.argwhere(known), lower[known], upper[known], n=len(known), ids=names)


class _PairRows(NamedTuple):
    """Rows of a table as (m,) arrays, and the (m, 2) serial numbers from `AtomIndex`."""

    lines: Ints
    serials: Ints
    lower: Floats
    upper: Floats
    weights: Floats


class _TableBuilder:
    """Converts a table to arrays block by block, so that only one block is ever held as cells."""

    def __init__(self, roles: list[str]) -> None:
        self._roles = roles
        self._label_fields = [role.removesuffix("_i") for role in roles if role in LABEL_ROLES["i"]]
        self._atom_index = AtomIndex(self._label_fields)
        self._floor: float | None = None
        self._blocks: list[_PairRows] = []

    def add(self, block: Block) -> None:
        lines = block.lines
        columns = dict(zip(self._roles, block.columns, strict=True))
        self._read_floor(columns.get("floor", ()), lines)
        is_pair = _are_pairs(columns)
        serials = self._serials(columns, lines, is_pair)
        if not is_pair.all():
            lines = list(compress(lines, is_pair.tolist()))
            columns = {role: list(compress(cells, is_pair)) for role, cells in columns.items()}
        weights = _numbers(columns, "weight", lines, default=1.0)
        lower, upper = _read_intervals(columns, lines)
        self._blocks.append(_PairRows(np.array(lines, int), serials, lower, upper, weights))

    def add_plain(self, block: PlainBlock) -> None:
        """Do as `add` does, with no work for each row if all rows are pairs with plain numbers."""
        lines, cells = block
        column_of = {role: k for k, role in enumerate(self._roles)}
        numbers = {
            role: cells.numbers(column_of[role]) for role in _NUMBER_ROLES if role in column_of
        }
        values = _plain_values(numbers, len(lines))
        mention_columns = [[column_of[role] for role in self._mention_roles(end)] for end in "ij"]
        atoms = cells.distinct(mention_columns)
        if values is None or atoms is None:
            self.add(Block(lines, [cells.texts(k) for k in range(len(self._roles))]))
            return

        if "floor" in column_of:
            floors = cells.distinct([[column_of["floor"]]])
            if floors:
                self._read_floor(floors.texts, (lines.start + floors.first_rows).tolist())
        first_lines = (lines.start + atoms.first_rows).tolist()
        serials = np.array(self._atom_index.serials(atoms.texts, first_lines))[atoms.indices]
        self._blocks.append(_PairRows(np.arange(lines.start, lines.stop), serials, *values))

    def bounds(self, tolerance: float) -> Bounds:
        if not self._blocks:
            raise InputError("the table has a header, but no rows")
        ordered = self._atom_index.finish()
        rows = _PairRows(*map(np.concatenate, zip(*self._blocks, strict=True)))
        self._blocks.clear()  # This frees memory before `Bounds` makes its copies.
        # A matrix that was melted into three columns brings its diagonal along.
        on_diagonal = (rows.serials[:, 0] == rows.serials[:, 1]) & (rows.upper == 0)
        if on_diagonal.any():
            rows = _PairRows(*(column[~on_diagonal] for column in rows))
        lower, upper = reconciled(rows.serials, rows.lower, rows.upper, tolerance)
        try:
            return Bounds(
                pairs=ordered.index_of_serial[rows.serials],
                lower=lower,
                upper=upper,
                weights=rows.weights if "weight" in self._roles else None,
                atoms=ordered.atoms,
                floor=self._floor,
                ids=ordered.ids,
            )
        except PairError as error:
            *earlier, last = rows.lines[list(error.rows)].tolist()
            also = f" (by this line and line {earlier[0]})" if earlier else ""
            raise InputError(error.fault + also, line=last) from None

    def _serials(self, columns: Columns, lines: Sequence[int], is_pair: Mask) -> Ints:
        """Register the atoms of all rows, and return the (m, 2) serial numbers of the pairs."""
        # The atoms i and j are interleaved, because names are numbered in order of appearance.
        both_ends = zip(self._mentions(columns, "i"), self._mentions(columns, "j"), strict=True)
        mentions = chain.from_iterable(both_ends)
        is_mentioned = np.column_stack([np.ones_like(is_pair), is_pair])
        serials = np.zeros(is_mentioned.shape, dtype=np.int64)
        serials[is_mentioned] = self._atom_index.serials(
            mentions=list(compress(mentions, is_mentioned.ravel().tolist())),
            lines=np.repeat(lines, np.where(is_pair, 2, 1)).tolist(),
        )
        return serials[is_pair]

    def _mention_roles(self, end: str) -> list[str]:
        """The columns that mention the atom "i" or "j": its id, and then its labels."""
        return [end, *(f"{field}_{end}" for field in self._label_fields)]

    def _mentions(self, columns: Columns, end: str) -> Iterable[str]:
        if not self._label_fields:
            return columns[end]
        parts = [columns[role] for role in self._mention_roles(end)]
        return map(CELL_SEPARATOR.join, zip(*parts, strict=True))

    def _read_floor(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        for cell in dict.fromkeys(cells):
            if cell in ABSENT:
                continue
            floor = number(cell) if is_number(cell) else math.nan
            if not 0 <= floor < math.inf or self._floor not in (None, floor):
                cause = f"the floor must be one distance for the whole table, not {quoted(cell)}"
                raise InputError(cause, line=lines[cells.index(cell)])
            self._floor = floor


def _plain_values(
    numbers: dict[str, Floats | None], rows: int
) -> tuple[Floats, Floats, Floats] | None:
    """The lower bounds, upper bounds and weights, from columns with NaN for their empty cells.

    The result is None if some cell needs a closer look, or a row has no distance at all.
    """
    columns = [numbers.get(role, np.full(rows, np.nan)) for role in _NUMBER_ROLES]
    parsed = [column for column in columns if column is not None]
    if len(parsed) < len(columns):
        return None
    distance, lower, upper, weights = parsed
    has_lower = ~np.isnan(lower)
    has_upper = ~np.isnan(upper)
    if not (has_lower | has_upper | ~np.isnan(distance)).all():
        return None
    lower, upper = _intervals(distance, lower, upper, has_lower, has_upper)
    return lower, upper, np.where(np.isnan(weights), 1.0, weights)


def _intervals(
    distance: Floats, lower: Floats, upper: Floats, has_lower: Mask, has_upper: Mask
) -> tuple[Floats, Floats]:
    """The bounds of each row. Its distance is used only if it gives neither."""
    return (
        np.where(has_lower, lower, np.where(has_upper, 0.0, distance)),
        np.where(has_upper, upper, np.where(has_lower, math.inf, distance)),
    )


def _are_pairs(columns: Columns) -> Mask:
    """Mark the rows that are pairs. One without `j` and a distance only introduces an atom."""
    if ABSENT.isdisjoint(columns["j"]):
        return np.ones(len(columns["j"]), dtype=bool)
    distances = [_are_filled(columns[role]) for role in DISTANCE_ROLES if role in columns]
    has_second_atom = [cell not in ("", "NA") for cell in columns["j"]]
    return np.asarray(np.any(distances, axis=0) | has_second_atom)


def _are_filled(cells: Sequence[str]) -> Mask:
    return ~np.fromiter(map(ABSENT.__contains__, cells), bool, len(cells))


def _refitted(roles: list[str], row: Row) -> list[str]:
    """Pad or trim a row to the width of the table, unless that would invent or drop a value."""
    line, cells = row
    widths = f"{counted(len(cells), 'cell')} where {len(roles)} are expected"
    if any(roles[len(cells) :]):
        raise InputError(f"the row is cut short: {widths}", line=line)
    if any(cells[len(roles) :]):
        raise InputError(f"{widths}; is there a decimal comma?", line=line)
    return (cells + [""] * len(roles))[: len(roles)]


def _read_intervals(columns: Columns, lines: Sequence[int]) -> tuple[Floats, Floats]:
    absent = [""] * len(lines)
    lower = _numbers(columns, "lower", lines, default=0.0)
    upper = _numbers(columns, "upper", lines, default=0.0)
    has_lower = _are_filled(columns.get("lower", absent))
    has_upper = _are_filled(columns.get("upper", absent))
    if "distance" not in columns:  # Such a table may have rows that bound nothing.
        has_lower[:] = True

    distance = np.zeros(len(lines))
    exact = (~has_lower & ~has_upper).tolist()
    cells = list(compress(columns.get("distance", ()), exact))
    lines = list(compress(lines, exact))
    if not ABSENT.isdisjoint(cells):
        raise InputError("the distance is missing", line=lines[_are_filled(cells).argmin()])
    distance[exact] = _numbers({"distance": cells}, "distance", lines, default=math.nan)
    return _intervals(distance, lower, upper, has_lower, has_upper)


def _numbers(columns: Columns, role: str, lines: Sequence[int], default: float) -> Floats:
    """Parse a column, with `default` for its empty cells, or for all if it is missing."""
    if role not in columns:
        return np.full(len(lines), default, dtype=np.float64)
    cells = columns[role]
    # The fast path serves a column of plain numbers. `float` would wrongly accept "1_0".
    if "_" not in "".join(cells):
        with suppress(ValueError):
            return np.fromiter(map(float, cells), np.float64, len(cells))
    values = []
    for cell, line in zip(cells, lines, strict=True):
        try:
            values.append(default if cell in ABSENT else number(cell))
        except ValueError:
            what = f"{role} bound" if role in ("lower", "upper") else role
            raise InputError(
                f"the {what} {quoted(cell)} {why_not_a_number(cell)}", line=line
            ) from None
    return np.array(values, dtype=np.float64)
