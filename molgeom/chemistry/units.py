"""Noticing that the distances between named atoms are not in ångströms."""

from collections.abc import Callable

import numpy as np

from molgeom.chemistry.residues import Residues
from molgeom.core.bounds import Bounds
from molgeom.geometry.neighbours import pair_keys

# Two atoms, how many residues ahead the second is, and their distance in Å.
_RULERS = (
    ("N", "CA", 0, 1.46), ("CA", "C", 0, 1.52), ("CA", "CB", 0, 1.53), ("N", "C", 0, 2.45),
    ("CA", "CA", 1, 3.80), ("C3'", "C4'", 0, 1.52), ("C4'", "C5'", 0, 1.51),
)  # fmt: skip
_UNITS: dict[str, Callable[[float], float]] = {
    "nanometres; multiply them by 10": lambda length: length / 10,
    "squares; take their roots": lambda length: length**2,
    "picometres; divide them by 100": lambda length: length * 100,
    "bohrs; multiply them by 0.529": lambda length: length / 0.529,
}
SLACK = 0.1  # relative
MOST_ATOMS_USED = 20_000
CLOSEST_ATOMS = 0.9  # Å


def wrong_unit(bounds: Bounds) -> str | None:
    """A warning, if most of the distances that chemistry fixes fit another unit, and not ours."""
    if bounds.atoms is None:
        return None
    n = min(bounds.n, MOST_ATOMS_USED)
    rows = np.flatnonzero(bounds.pairs[:, 1] < n)
    keys, residues = pair_keys(bounds.pairs[rows], n), Residues(bounds.atoms[:n], np.zeros(n, int))
    votes, total = dict.fromkeys(_UNITS, 0), 0
    for one, other, ahead, length in _RULERS:
        ends = np.sort(np.column_stack([residues.atom(one), residues.atom(other, ahead)]), axis=1)
        found = rows[np.isin(keys, pair_keys(ends[ends[:, 0] >= 0], n))]
        lower, upper = bounds.lower[found] * (1 - SLACK), bounds.upper[found] * (1 + SLACK)
        amiss, total = (length < lower) | (upper < length), total + len(found)
        for unit, converted in _UNITS.items():
            fits = (lower <= converted(length)) & (converted(length) <= upper)
            votes[unit] += int(np.count_nonzero(amiss & fits))
    unit = max(votes, key=votes.__getitem__)
    if 2 * votes[unit] > total:
        return f"For atoms of these names, the distances look like {unit}."
    if not total and len(rows) and np.median(bounds.upper[rows]) < CLOSEST_ATOMS:
        return f"No atoms come so close. The distances look like {next(iter(_UNITS))}."
    return None
