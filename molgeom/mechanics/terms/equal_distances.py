"""The energy of distances that should equal each other, as in a symmetric molecule."""

import math

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.compiled.jit import kernel
from molgeom.compiled.simd import lanes, per_model
from molgeom.compiled.vectors import add_at, at, dot
from molgeom.mechanics.term import Term

LINEAR_FROM = 2.0  # Å of difference, beyond which the force grows no further


class EqualDistances(Term):
    """The squared difference between the distance of each of (k, 2) atoms and of its image."""

    def __init__(self, pairs: Ints, images: Ints) -> None:
        self._atoms = np.hstack([pairs, images]).astype(np.uint32)

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        energy = per_model(coords, 1)
        _energy(coords, self._atoms, weight, gradient, energy)
        return energy[0, ...]


@kernel
def _energy(coords: Floats, atoms: Ints, weight: float, gradient: Floats, energy: Floats) -> None:
    x = lanes(coords)
    slopes = lanes(gradient)
    total = 0.0
    for row in range(len(atoms)):
        a = atoms[row, 0]
        b = atoms[row, 1]
        c = atoms[row, 2]
        d = atoms[row, 3]
        arm = at(x, a) - at(x, b)
        image = at(x, c) - at(x, d)
        length = math.sqrt(dot(arm, arm) + 1e-12)
        image_length = math.sqrt(dot(image, image) + 1e-12)
        capped = min(max(length - image_length, -LINEAR_FROM), LINEAR_FROM)
        total += capped * (2 * (length - image_length) - capped)
        slope = 2 * weight * capped
        add_at(slopes, a, arm * (slope / length))
        add_at(slopes, b, arm * (-slope / length))
        add_at(slopes, c, image * (-slope / image_length))
        add_at(slopes, d, image * (slope / image_length))
    lanes(energy)[0] = weight * total
