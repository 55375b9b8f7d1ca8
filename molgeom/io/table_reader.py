"""Distance tables to `Bounds`."""

import math
from array import array
from collections.abc import Callable, Iterator
from itertools import islice
from operator import itemgetter

import numpy as np

from molgeom.core.bounds import Bounds
from molgeom.core.errors import InputError, PairError
from molgeom.io.cells import Row, number, rows_of
from molgeom.io.columns import LABELS, MOST_TITLES, VALUES, columns_of, is_matrix
from molgeom.io.files import FilePath, blaming, read_text
from molgeom.io.matrix import as_distances
from molgeom.io.matrix_layout import Matrix, matrix_in
from molgeom.io.roster import Roster

_ABSENT = ("", "NA")


def read_bounds(path: FilePath) -> Bounds:
    """The bounds in a table with the columns `i,j,distance` or `i,j,lower,upper`.

    DGSOL's and MDjeep's files, and square matrices, are recognised by their content.
    Atom ids are labels: integers are put in ascending order, and names in order of appearance.
    """
    text = read_text(path)
    with blaming(path):
        if is_matrix(list(islice(rows_of(text), MOST_TITLES))):
            return _bounds_in(as_distances(matrix_in(list(rows_of(text)))))
        return _bounds(*columns_of(rows_of(text)))


def _bounds_in(matrix: Matrix) -> Bounds:
    known = np.triu(~np.isnan(matrix.values), 1)
    return Bounds(np.argwhere(known), matrix.values[known], n=len(known), ids=matrix.names)


def _bounds(roles: list[str], rows: Iterator[Row]) -> Bounds:
    fields = [role for role in roles if role in LABELS["i"]]
    for role in roles:
        if role[-2:] in ("_i", "_j") and not {role[:-1] + "i", role[:-1] + "j"} <= set(roles):
            raise InputError(f"the column {role} needs its twin for the other atom")
    roster = Roster([field[:-2] for field in fields])
    first, second = (_picker(roles, [end] + [f[:-1] + end for f in fields]) for end in "ij")
    values_of = _picker(roles, [*VALUES, "weight", "floor"])

    ends, lines, values, floors = array("q"), array("q"), array("d"), dict[str, int]()
    for line, cells in rows:
        if len(cells) != len(roles):
            cells = _fitted(cells, roles, line)
        cells.append("")  # what a column that is not there holds
        distance, lower, upper, weight, floor = values_of(cells)
        floors.setdefault(floor, line)
        atom, other = roster.place(first(cells), line), second(cells)
        if other[0] or distance or lower or upper:  # else the row only introduces an atom
            ends.extend((atom, roster.place(other, line)))
            lines.append(line)
            values.extend(_interval(distance, lower, upper, roles, line))
            values.append(_value(weight, "weight", 1.0, line))
    if not floors:
        raise InputError("the table has a header, but no rows")

    index, ids, atoms = roster.finished()
    low, high, weights = np.reshape(values, (-1, 3)).T
    try:
        return Bounds(
            index[np.array(ends, dtype=np.int64).reshape(-1, 2)],
            low,
            high,
            weights if "weight" in roles else None,
            atoms=atoms,
            floor=_floor(floors),
            ids=ids,
        )
    except PairError as error:
        *earlier, last = (lines[row] for row in error.rows)
        also = f" (by this line and line {earlier[0]})" if earlier else ""
        raise InputError(error.fault + also, line=last) from None


def _picker(roles: list[str], wanted: list[str]) -> Callable[[list[str]], tuple[str, ...]]:
    places = [roles.index(role) if role in roles else -1 for role in wanted]
    return itemgetter(*places) if len(places) > 1 else lambda cells: (cells[places[0]],)


def _fitted(cells: list[str], roles: list[str], line: int) -> list[str]:
    """Empty cells at the end do no harm; other differences in width are faults."""
    if any(roles[len(cells) :]):
        cause = f"the row is cut short: {len(cells)} cells where {len(roles)} are expected"
        raise InputError(cause, line=line)
    if any(cells[len(roles) :]):
        cause = f"{len(cells)} cells where {len(roles)} are expected; is there a decimal comma?"
        raise InputError(cause, line=line)
    return cells


def _interval(
    distance: str, lower: str, upper: str, roles: list[str], line: int
) -> tuple[float, float]:
    if lower not in _ABSENT or upper not in _ABSENT or "distance" not in roles:
        return _value(lower, "lower bound", 0.0, line), _value(upper, "upper bound", math.inf, line)
    if distance in _ABSENT:
        raise InputError("the distance is missing", line=line)
    return (_value(distance, "distance", math.nan, line),) * 2


def _value(cell: str, what: str, default: float, line: int) -> float:
    try:
        return default if cell in _ABSENT else number(cell)
    except ValueError:
        raise InputError(f"the {what} {cell!r} is not a number", line=line) from None


def _floor(lines: dict[str, int]) -> float | None:
    floor = None
    for cell, line in lines.items():
        if cell not in _ABSENT:
            value = _value(cell, "floor", 0.0, line)
            if not 0 <= value < math.inf or floor not in (None, value):
                cause = f"the floor must be one distance for the whole table, but here is {cell}"
                raise InputError(cause, line=line)
            floor = value
    return floor
