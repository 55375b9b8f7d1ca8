"""Terms that confine atoms: to given positions, to a small radius, and to fewer dimensions."""

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.compiled.jit import kernel
from molgeom.mechanics.term import Term

# Beyond this offset along an axis, in Å, the pull grows no further, so that distant atoms do not
# drown out the others.
LINEAR_FROM = 3.0

QUADRATIC_UP_TO = 0.5  # Å of excess; beyond it the pull grows no further


class Positions(Term):
    """The squared distance of some atoms from their (k, 3) or (k, 3, lanes) targets."""

    def __init__(self, atoms: Ints, targets: Floats, held: Mask | None = None) -> None:
        """With (k,) or (k, lanes) flags for `held`, only those atoms count."""
        self._atoms = atoms
        self._targets = targets
        self._held = True if held is None else held[:, None]

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        offsets = (coords[self._atoms] - self._targets) * self._held
        capped = np.clip(offsets, -LINEAR_FROM, LINEAR_FROM)
        gradient[self._atoms] += 2 * weight * capped
        return np.asarray(weight * np.sum(capped * (2 * offsets - capped), axis=(0, 1)))


class Gyration(Term):
    """For each atom, the excess of their radius of gyration over a limit, in Å."""

    stride = 5

    def __init__(self, atoms: Ints, limit: float) -> None:
        self._atoms = atoms
        self._limit = limit

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        arms = coords[self._atoms]
        arms -= arms.mean(axis=0)
        radius = np.sqrt(np.square(arms).sum(axis=(0, 1)) / len(arms) + 1e-12)
        excess = np.maximum(radius - self._limit, 0)
        slope = np.minimum(excess / QUADRATIC_UP_TO, 1)
        gradient[self._atoms] += (weight * slope / radius) * arms
        return np.asarray(weight * len(arms) * slope * (excess - slope * QUADRATIC_UP_TO / 2))


class Flatness(Term):
    """Σ (last coordinate)², of one model."""

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        return np.asarray(
            last_axis_penalty(coords.ravel(), coords.shape[1], weight, gradient.ravel())
        )


@kernel
def last_axis_penalty(x: Floats, dim: int, pull: float, gradient: Floats) -> float:
    """Return pull · Σ (last coordinate)², and add its gradient."""
    total = 0.0
    for index in range(dim - 1, len(x), dim):
        total += x[index] * x[index]
        gradient[index] += 2 * pull * x[index]
    return pull * total
