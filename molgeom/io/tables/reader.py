"""Distance tables to `Bounds`."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain, compress, islice

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.core.bounds import Bounds
from molgeom.io.tables.atom_index import JOINT, Roster
from molgeom.io.tables.columns import MOST_TITLES, is_matrix, layout_of
from molgeom.io.tables.headings import LABELS, VALUES
from molgeom.io.tables.matrix import as_distances
from molgeom.io.tables.matrix_layout import Matrix, matrix_in
from molgeom.io.text.cells import ABSENT, is_number, no_number, number
from molgeom.io.text.files import FilePath, blaming, read_text
from molgeom.io.text.format_detection import expecting
from molgeom.io.text.sheet import Block, Row, Sheet
from molgeom.validation.errors import InputError, PairError
from molgeom.validation.text import counted, quoted

Columns = dict[str, Sequence[str]]  # by role


def read_bounds(path: FilePath) -> Bounds:
    """Read a table of distances with the columns `i,j,distance` or `i,j,lower,upper`.

    The files of DGSOL and MDjeep, and square matrices, are recognised by their content.

    Args:
        path: The file, which may be compressed. Its distances must be in Å.

    Returns:
        The bounds, with the table's own atom ids in `ids`. The atoms are in ascending order if all
        ids are integers, and otherwise in order of appearance.

    >>> from pathlib import Path
    >>> _ = Path("table.csv").write_text("i,j,lower,upper\\n10,20,1.4,1.6\\n30,20,2.4,2.6\\n")
    >>> bounds = read_bounds("table.csv")
    >>> bounds.ids.tolist(), bounds.pairs.tolist(), bounds.upper.tolist()
    ([10, 20, 30], [[0, 1], [1, 2]], [1.6, 2.6])
    """
    with blaming(path):
        return bounds_in(read_text(path))


def bounds_in(text: str) -> Bounds:
    with expecting("a distance table", text):
        return _of_sheet(Sheet(text))


def _of_sheet(sheet: Sheet) -> Bounds:
    head = list(islice(sheet.rows(), MOST_TITLES))
    if is_matrix(head):
        return _of_matrix(as_distances(matrix_in(list(sheet.rows()))))
    roles, start = layout_of(sheet, head)
    table = _Table(roles)
    for block in sheet.blocks(start, len(roles), partial(_fitted, roles)):
        table.add(block)
    return table.bounds()


def _of_matrix(matrix: Matrix) -> Bounds:
    known = np.triu(~np.isnan(matrix.values), 1)
    return Bounds(np.argwhere(known), matrix.values[known], n=len(known), ids=matrix.names)


class _Table:
    """Gathers the rows, block by block."""

    def __init__(self, roles: list[str]) -> None:
        self._roles, self._fields = roles, [role[:-2] for role in roles if role in LABELS["i"]]
        self._roster = Roster(self._fields)
        self._floor: float | None = None
        self._parts: list[tuple[Ints, Ints, Floats, Floats, Floats]] = []

    def add(self, block: Block) -> None:
        lines, columns = block.lines, dict(zip(self._roles, block.columns, strict=True))
        self._note_floor(columns.get("floor", ()), lines)
        paired = _are_pairs(columns)
        places = self._places(columns, lines, paired)
        if not paired.all():
            lines = list(compress(lines, paired.tolist()))
            columns = {role: list(compress(cells, paired)) for role, cells in columns.items()}
        weights = _numbers(columns, "weight", 1.0, lines)
        self._parts.append((np.array(lines, int), places, *_intervals(columns, lines), weights))

    def bounds(self) -> Bounds:
        if not self._parts:
            raise InputError("the table has a header, but no rows")
        index, ids, atoms = self._roster.finished()
        lines, places, lower, upper, weights = map(np.concatenate, zip(*self._parts, strict=True))
        self._parts.clear()
        trust = weights if "weight" in self._roles else None
        try:
            return Bounds(index[places], lower, upper, trust, None, atoms, self._floor, ids=ids)
        except PairError as error:
            *earlier, last = lines[list(error.rows)].tolist()
            also = f" (by this line and line {earlier[0]})" if earlier else ""
            raise InputError(error.fault + also, line=last) from None

    def _places(self, columns: Columns, lines: Sequence[int], paired: Mask) -> Ints:
        """Row by row, as names are numbered in order of appearance."""
        first, second = (self._mentions(columns, end) for end in "ij")
        mentions = chain.from_iterable(zip(first, second, strict=True))
        used = np.column_stack([np.ones_like(paired), paired])
        places = np.zeros(used.shape, dtype=np.int64)
        places[used] = self._roster.places(
            compress(mentions, used.ravel().tolist()), np.repeat(lines, 1 + paired).tolist()
        )
        return places[paired]

    def _mentions(self, columns: Columns, end: str) -> Iterable[str]:
        labels = [columns[f"{field}_{end}"] for field in self._fields]
        return map(JOINT.join, zip(columns[end], *labels, strict=True)) if labels else columns[end]

    def _note_floor(self, cells: Sequence[str], lines: Sequence[int]) -> None:
        for cell in dict.fromkeys(cells):
            if cell not in ABSENT:
                floor = number(cell) if is_number(cell) else math.nan
                if not 0 <= floor < math.inf or self._floor not in (None, floor):
                    cause = (
                        f"the floor must be one distance for the whole table, not {quoted(cell)}"
                    )
                    raise InputError(cause, line=lines[cells.index(cell)])
                self._floor = floor


def _are_pairs(columns: Columns) -> Mask:
    """A row with neither a second atom nor a distance only introduces an atom."""
    if ABSENT.isdisjoint(columns["j"]):
        return np.ones(len(columns["j"]), dtype=bool)
    valued = np.any([_given(columns[role]) for role in VALUES if role in columns], axis=0)
    return np.asarray(valued | [cell not in ("", "NA") for cell in columns["j"]])


def _given(cells: Sequence[str]) -> Mask:
    return np.array([cell not in ABSENT for cell in cells], dtype=bool)


def _fitted(roles: list[str], row: Row) -> list[str]:
    """Empty cells at the end do no harm; other differences in width are faults."""
    line, cells = row
    widths = f"{counted(len(cells), 'cell')} where {len(roles)} are expected"
    if any(roles[len(cells) :]):
        raise InputError(f"the row is cut short: {widths}", line=line)
    if any(cells[len(roles) :]):
        raise InputError(f"{widths}; is there a decimal comma?", line=line)
    return (cells + [""] * len(roles))[: len(roles)]


def _intervals(columns: Columns, lines: Sequence[int]) -> tuple[Floats, Floats]:
    """Bounds, where a row has any, count before its distance."""
    lower, upper = _numbers(columns, "lower", 0, lines), _numbers(columns, "upper", math.inf, lines)
    if "distance" not in columns:
        return lower, upper
    exact = np.ones(len(lines), dtype=bool)
    for role in {"lower", "upper"} & set(columns):
        exact &= ~_given(columns[role])
    chosen = exact.tolist()
    cells, lines = list(compress(columns["distance"], chosen)), list(compress(lines, chosen))
    if not ABSENT.isdisjoint(cells):
        raise InputError("the distance is missing", line=lines[_given(cells).argmin()])
    lower[exact] = upper[exact] = _numbers({"distance": cells}, "distance", math.nan, lines)
    return lower, upper


def _numbers(columns: Columns, role: str, default: float, lines: Sequence[int]) -> Floats:
    if role not in columns:
        return np.full(len(lines), default, dtype=np.float64)
    cells, values = columns[role], []
    if "_" not in "".join(cells):
        with suppress(ValueError):
            return np.fromiter(map(float, cells), np.float64, len(cells))
    for cell, line in zip(cells, lines, strict=True):
        try:
            values.append(default if cell in ABSENT else number(cell))
        except ValueError:
            what = f"{role} bound" if role in ("lower", "upper") else role
            raise InputError(f"the {what} {quoted(cell)} {no_number(cell)}", line=line) from None
    return np.array(values, dtype=np.float64)
