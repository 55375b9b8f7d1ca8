"""An energy that is tabulated for each pair of atoms, as from a distogram."""

import math

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.compiled.jit import kernel
from molgeom.compiled.simd import anywhere, gather, lanes, per_model, where
from molgeom.compiled.vectors import add_at, at, dot
from molgeom.mechanics.term import Term

# The columns of the numbers that each pair has.
ORIGIN = 0  # the distance at which its padded table begins
WEIGHT = 1
SQUARED_REACH = 2  # of the distance from which its energy is flat


class PairTables(Term):
    """Σ weight × table((distance − shift) / step), as a quadratic B-spline with flat ends.

    Args:
        pairs: (m, 2) atoms.
        tables: (shapes, entries) energies.
        shapes: (m,) the table of each pair.
        shifts: (m,) in Å.
        weights: (m,) the factors.
        step: The distance between two entries, in Å.
    """

    def __init__(
        self,
        pairs: Ints,
        tables: Floats,
        shapes: Ints,
        shifts: Floats,
        weights: Floats,
        step: float,
    ) -> None:
        # Each table is lowered so that it ends at 0, and what that takes away is a constant.
        padded = np.pad(tables - tables[:, -1:], ((0, 0), (2, 3)), mode="edge")
        self._tables: Floats = np.ascontiguousarray(padded, np.float32)
        self._pairs: Ints = np.column_stack([pairs, shapes]).astype(np.uint32)
        self._offset = float(weights @ tables[shapes, -1])
        self._step = step

        # Most pairs of a large map lie where their energy has become flat, and can be passed over.
        lengths = padded.shape[1] - np.argmax(padded[:, ::-1] != 0, axis=1)
        reaches = shifts + step * (lengths[shapes] - 1)
        self._columns = np.column_stack([shifts - 1.5 * step, weights, reaches**2]).astype(float)

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        energy = per_model(coords, 1)
        _energy(
            coords, self._pairs, self._columns, self._tables, self._step, weight, gradient, energy
        )
        return np.asarray(energy[0] + weight * self._offset, coords.dtype)


@kernel
def _energy(
    coords: Floats,
    pairs: Ints,
    columns: Floats,
    tables: Floats,
    step: float,
    weight: float,
    gradient: Floats,
    energy: Floats,
) -> None:
    x = lanes(coords)
    slopes = lanes(gradient)
    total = 0.0
    last = tables.shape[1] - 3.0
    for k in range(len(pairs)):
        i = pairs[k, 0]
        j = pairs[k, 1]
        arm = at(x, i) - at(x, j)
        squared = dot(arm, arm) + 1e-6  # never zero
        if not anywhere(squared < columns[k, SQUARED_REACH]):
            continue
        distance = math.sqrt(squared)
        table = tables[pairs[k, 2]]
        place = (distance - columns[k, ORIGIN]) * (1 / step)
        place = where(place > 0, min(place, last), 0.0)  # also for NaN
        whole = np.floor(place)
        a = gather(table, whole)
        b = gather(table[1:], whole)
        c = gather(table[2:], whole)
        t = place - whole
        rise = b - a
        bend = a - 2 * b + c
        scale = weight * columns[k, WEIGHT]
        total += scale * (0.5 * (a + b) + t * (rise + 0.5 * t * bend))
        pull = (rise + t * bend) * (scale / step) / distance
        add_at(slopes, i, arm * pull)
        add_at(slopes, j, arm * -pull)
    lanes(energy)[0] = total
