"""Writing `Bounds` as molgeom's own distance table."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from molgeom.arrays import Ints
from molgeom.core.atoms import Atom
from molgeom.core.bounds import Bounds, require_bounds
from molgeom.io.tables.headings import LABEL_ROLES
from molgeom.io.text.cells import ABSENT, is_number, text_cell
from molgeom.io.text.files import FilePath, blaming
from molgeom.io.text.writing import write_text

_ROWS_AT_ONCE = 50_000  # This limits how much of the text is in memory at a time.
# A molecule has few distinct labels, so escaping each only once saves time.
_label_cell = lru_cache(4096)(text_cell)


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
    columns = {"distance": bounds.lower}
    if not bounds.exact:
        columns = {"lower": bounds.lower, "upper": bounds.upper}
    if bounds.weights is not None:
        columns["weight"] = bounds.weights
    header = ["i", "j", *columns]
    # The optional parts of a row bring their own leading commas, and are "" where they are absent.
    floor, labels = "", [""] * bounds.n
    if bounds.floor is not None:
        header.append("floor")
        floor = f",{bounds.floor!r}"
    if bounds.atoms is not None:
        header += LABEL_ROLES["i"] + LABEL_ROLES["j"]
        labels = [_label_cells(atom) for atom in bounds.atoms]
    given_ids = range(bounds.n) if bounds.ids is None else bounds.ids.tolist()
    ids = [_id_cell(id_) for id_ in given_ids]
    yield ",".join(header) + "\n"

    no_labels = "," * len(Atom._fields) if bounds.atoms is not None else ""
    for atom in _atoms_to_introduce(bounds).tolist():
        yield f"{ids[atom]},{',' * len(columns)}{floor}{labels[atom]}{no_labels}\n"
    for start in range(0, len(bounds), _ROWS_AT_ONCE):
        part = slice(start, start + _ROWS_AT_ONCE)
        cells = (map(_number_cell, column[part].tolist()) for column in columns.values())
        values = map(",".join, zip(*cells, strict=True))
        rows = zip(*bounds.pairs[part].T.tolist(), values, strict=True)
        yield "".join(f"{ids[i]},{ids[j]},{v}{floor}{labels[i]}{labels[j]}\n" for i, j, v in rows)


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


def _id_cell(id_: int | str) -> str:
    if isinstance(id_, int):
        return str(id_)
    # Without the apostrophe, a name such as NA or 12 would be read as empty or as a number.
    return text_cell(id_, always_marked=id_ in ABSENT or is_number(id_))


def _label_cells(atom: Atom) -> str:
    chain, number, code, residue, name, element, hetero = atom
    # Without the apostrophe, the insertion code NA would be read as R's empty cell.
    code = _label_cell(code, always_marked=code == "NA")
    rest = ",".join(map(_label_cell, (residue, name, element)))
    return f",{_label_cell(chain)},{number},{code},{rest},{int(hetero)}"


def _number_cell(value: float) -> str:
    return "" if value == math.inf else repr(value)
