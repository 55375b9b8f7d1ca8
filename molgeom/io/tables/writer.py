"""Writing `Bounds` as molgeom's own distance table."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np
import orjson

from molgeom.arrays import Floats, Ints
from molgeom.core.atoms import Atom, Atoms
from molgeom.core.bounds import Bounds, require_bounds
from molgeom.io.tables.headings import LABEL_ROLES
from molgeom.io.text.cells import ABSENT, is_number, text_cell
from molgeom.io.text.files import FilePath, blaming
from molgeom.io.text.writing import write_text

_ROWS_AT_ONCE = 10_000  # This limits how much of the text is in memory at a time.


def write_bounds(bounds: Bounds, path: FilePath) -> None:
    """Write a CSV table from which `read_bounds` gives the same bounds, to the last bit.

    Args:
        bounds: The bounds to write, with any weights, floor, ids and labels.
        path: The file. It appears whole or not at all, and is gzipped if its name ends in `.gz`.
    """
    require_bounds(bounds)
    with blaming(path):
        write_text(path, _table_text(bounds))


def _table_text(bounds: Bounds) -> Iterator[str]:
    if bounds.exact:
        columns = {"distance": bounds.lower}
    else:
        columns = {"lower": bounds.lower, "upper": bounds.upper}
    if bounds.weights is not None:
        columns["weight"] = bounds.weights
    header = ["i", "j", *columns]

    # The optional parts of a row bring their own leading commas, and are "" where they are absent.
    floor = ""
    labels = np.full(bounds.n, "", dtype=object)
    if bounds.floor is not None:
        header.append("floor")
        floor = f",{bounds.floor!r}"
    if bounds.atoms is not None:
        header += LABEL_ROLES["i"] + LABEL_ROLES["j"]
        labels[:] = _label_cells(bounds.atoms)
    ids = np.array(_id_cells(bounds), dtype=object) + ","
    yield ",".join(header) + "\n"

    labels_i = floor + labels
    labels_j = labels + "\n"
    lone = _atoms_to_introduce(bounds)
    no_distances = "," * len(columns)
    no_labels = "," * len(Atom._fields) if bounds.atoms is not None else ""
    yield "".join(ids[lone] + no_distances + labels_i[lone] + no_labels + "\n")

    first, *further = columns.values()
    for start in range(0, len(bounds), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        i, j = bounds.pairs[part].T
        cells = [ids[i].tolist(), ids[j].tolist(), _number_cells(first[part])]
        for column in further:
            cells.append([","] * len(i))
            cells.append(_number_cells(column[part]))
        yield _row_by_row(*cells, labels_i[i].tolist(), labels_j[j].tolist())


def _row_by_row(*columns: list[str]) -> str:
    pieces = [""] * sum(map(len, columns))
    for place, column in enumerate(columns):
        pieces[place :: len(columns)] = column
    return "".join(pieces)


def _atoms_to_introduce(bounds: Bounds) -> Ints:
    """Find the atoms that need a row of their own before the pairs.

    With integer ids, they are the atoms in no pair. Names are read back in order of appearance, so
    all atoms are introduced unless the pairs already mention every one in the right order.
    """
    mentions = bounds.pairs.ravel()
    if bounds.ids is not None and bounds.ids.dtype.kind == "U":
        _, firsts = np.unique(mentions, return_index=True)
        in_order = len(firsts) == bounds.n and (np.diff(firsts) > 0).all()
        return np.arange(0 if in_order else bounds.n)
    return np.flatnonzero(np.bincount(mentions, minlength=bounds.n) == 0)


def _id_cells(bounds: Bounds) -> list[str]:
    if bounds.ids is None:
        return list(map(str, range(bounds.n)))
    ids = bounds.ids.tolist()
    if bounds.ids.dtype.kind != "U":
        return list(map(str, ids))
    # Without the apostrophe, a name such as NA or 12 would be read as empty or as a number.
    return [text_cell(name, always_marked=name in ABSENT or is_number(name)) for name in ids]


def _label_cells(atoms: Atoms) -> list[str]:
    """The cells of each atom, with a comma before each. Equal labels are escaped only once."""
    escapes: dict[str, Callable[[Any], str]] = {
        "residue_number": str,
        # Without the apostrophe, the insertion code NA would be read as R's empty cell.
        "insertion_code": lambda code: text_cell(code, always_marked=code == "NA"),
        "hetero": lambda flag: str(int(flag)),
    }
    columns = [[""] * len(atoms)]  # This gives the leading comma.
    for field, labels in atoms.columns.items():
        escape = cache(escapes.get(field, text_cell))
        columns.append(list(map(escape, labels.tolist())))
    return list(map(",".join, zip(*columns, strict=True)))


def _number_cells(values: Floats) -> list[str]:
    """Each value in the fewest digits that keep it.

    A JSON writer finds those digits far sooner than `repr`. It spells infinity as null, which
    becomes an empty cell.
    """
    text = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY).decode()
    if "n" in text:  # A search for one character is much quicker than for several.
        text = text.replace("null", "")
    return text[1:-1].split(",")
