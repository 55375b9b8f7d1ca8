"""The energy of pairs of torsions, read from maps such as Ramachandran's."""

import math
from collections.abc import Sequence

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.chemistry.stereochemistry.torsion_statistics import CELLS, TorsionMap
from molgeom.compiled.jit import inlined, kernel
from molgeom.compiled.simd import gather, lanes, per_model, where
from molgeom.compiled.vectors import Vector, add_torque, dot, torsion
from molgeom.mechanics.term import Term

WIDTH = CELLS + 2  # A map is stored with a border that wraps around.
CELLS_PER_RADIAN = CELLS / math.tau


class TorsionMaps(Term):
    """A quadratic B-spline over each map, so that the forces are continuous."""

    def __init__(self, maps: Sequence[TorsionMap]) -> None:
        # A torsion may be in several maps, and is measured only once.
        pairs_of_torsions = [np.hstack([entry.first, entry.second]) for entry in maps]
        torsions = np.vstack(pairs_of_torsions).reshape(-1, 4).astype(np.uint32)
        self._atoms, numbers = np.unique(torsions, axis=0, return_inverse=True)
        self._pairs = numbers.reshape(-1, 2).astype(np.uint32)

        self._maps = np.repeat(np.arange(len(maps)), [len(entry.first) for entry in maps])
        bordered = [np.pad(entry.energies, 1, mode="wrap").ravel() for entry in maps]
        self._energies: Floats = np.array(bordered, dtype=np.float32)

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        energy = per_model(coords, 1)
        scratch = per_model(coords, len(self._atoms), 2)
        _energy(
            coords, self._atoms, self._pairs, self._maps, self._energies, weight, scratch,
            gradient, energy,
        )  # fmt: skip
        return energy[0, ...]


@kernel
def _energy(
    coords: Floats,
    atoms: Ints,
    pairs: Ints,
    maps: Ints,
    energies: Floats,
    weight: float,
    scratch: Floats,
    gradient: Floats,
    energy: Floats,
) -> None:
    """Each row of `scratch` takes a torsion, counted in cells, and the slope by it."""
    x = lanes(coords)
    slopes = lanes(gradient)
    angles = lanes(scratch)
    total = 0.0
    for k in range(len(atoms)):
        place = (torsion(x, atoms, k) + math.pi) * CELLS_PER_RADIAN
        # The comparison is false for NaN, which must not lead outside the map.
        angles[k, 0] = where(place > 0, min(place, CELLS - 1e-4), 0.0)
    for k in range(len(pairs)):
        first = pairs[k, 0]
        second = pairs[k, 1]
        table = energies[maps[k]]
        row, across, by_first = _spline(angles[first, 0])
        column, along, by_second = _spline(angles[second, 0])
        corner = row * WIDTH + column
        a = _three_entries(table, corner)
        b = _three_entries(table, corner + WIDTH)
        c = _three_entries(table, corner + 2 * WIDTH)
        line = a * across.x + b * across.y + c * across.z
        total += dot(line, along)
        angles[first, 1] += dot(a * by_first.x + b * by_first.y + c * by_first.z, along)
        angles[second, 1] += dot(line, by_second)
    for k in range(len(atoms)):
        add_torque(x, slopes, atoms, k, angles[k, 1] * (weight * CELLS_PER_RADIAN))
    lanes(energy)[0] = weight * total


@inlined
def _spline(place: float) -> tuple[float, Vector, Vector]:
    """The cell of a place, the shares of that cell and the two beside it, and their slopes."""
    cell = np.floor(place)
    t = place - cell
    shares = Vector(0.5 * (1 - t) * (1 - t), 0.5 + t * (1 - t), 0.5 * t * t)
    return cell, shares, Vector(t - 1, 1 - 2 * t, t)


@inlined
def _three_entries(table: Floats, place: float) -> Vector:
    return Vector(gather(table, place), gather(table[1:], place), gather(table[2:], place))
