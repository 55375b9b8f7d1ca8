"""The energy of groups of atoms that should lie in a plane."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.compiled.jit import kernel
from molgeom.compiled.simd import lanes, per_model
from molgeom.compiled.vectors import add_at, at, dot
from molgeom.mechanics.term import Term

STEPS_PER_FIT = 5  # A plane turns slowly.


class Plane(NamedTuple):
    atoms: Sequence[int]
    weight: float = 1.0


class Planes(Term):
    """The mean squared distance of each group's atoms from the plane that fits them best."""

    def __init__(self, planes: Sequence[Plane]) -> None:
        self._atoms = np.array([atom for plane in planes for atom in plane.atoms], dtype=np.int64)
        self._sizes = np.array([len(plane.atoms) for plane in planes])
        self._starts = np.r_[0, np.cumsum(self._sizes)]
        self._weights = np.array([plane.weight for plane in planes], dtype=float) / self._sizes
        self._normals = np.zeros((len(planes), 3))

    def update(self, coords: Floats, step: int) -> None:
        """Fit the planes. A normal is the axis along which a group scatters least."""
        if step % STEPS_PER_FIT != 0:
            return
        points = np.moveaxis(coords[self._atoms], 1, -1)
        firsts = self._starts[:-1]
        centres = (np.add.reduceat(points, firsts).T / self._sizes).T
        arms = points - np.repeat(centres, self._sizes, axis=0)
        scatter = np.add.reduceat(arms[..., None] * arms[..., None, :], firsts)
        normals = np.linalg.eigh(scatter).eigenvectors[..., 0]
        self._normals = np.ascontiguousarray(np.moveaxis(normals, -1, 1), coords.dtype)

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        weights = weight * self._weights
        energy = per_model(coords, 1)
        _energy(coords, self._atoms, self._starts, self._normals, weights, gradient, energy)
        return energy[0, ...]


@kernel
def _energy(
    coords: Floats,
    atoms: Ints,
    starts: Ints,
    normals: Floats,
    weights: Floats,
    gradient: Floats,
    energy: Floats,
) -> None:
    x = lanes(coords)
    slopes = lanes(gradient)
    total = 0.0
    for plane in range(len(weights)):
        members = atoms[starts[plane] : starts[plane + 1]]
        normal = at(lanes(normals), plane)
        mean = 0.0
        for atom in members:
            mean += dot(at(x, atom), normal) / len(members)
        for atom in members:
            height = dot(at(x, atom), normal) - mean
            total += weights[plane] * height * height
            add_at(slopes, atom, normal * (2 * weights[plane] * height))
    lanes(energy)[0] = total
