"""The energy of atoms away from given positions."""

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.mechanics.term import Term

# Beyond this offset along an axis, in Å, the pull grows no further, so that distant atoms do not
# drown out the others.
LINEAR_FROM = 3.0


class Positions(Term):
    """The squared distance of some atoms from their (k, 3) targets."""

    def __init__(self, atoms: Ints, targets: Floats) -> None:
        self._atoms, self._targets = atoms, targets

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> float:
        offsets = coords[self._atoms] - self._targets
        capped = np.clip(offsets, -LINEAR_FROM, LINEAR_FROM)
        gradient[self._atoms] += 2 * weight * capped
        return weight * float(np.sum(capped * (2 * offsets - capped)))
