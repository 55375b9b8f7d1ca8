"""Terms that confine atoms: to given positions, to a small radius, and to fewer dimensions."""

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.compiled.jit import kernel
from molgeom.mechanics.term import Term

# Beyond these limits an energy grows only linearly, so that a large error cannot drown out the
# other forces.
OFFSET_LINEAR_FROM = 3.0  # Å from an atom to its target, along one axis
RADIUS_LINEAR_FROM = 0.5  # Å by which the radius of gyration exceeds its limit


class Positions(Term):
    """Confines atoms to their targets, by Σ (offset along each axis)².

    Args:
        atoms: (k,) those that have a target.
        targets: (k, 3) positions, or (k, 3, lanes) for a batch.
        held: (k,) or (k, lanes) flags, if only some of the atoms count.
    """

    def __init__(self, atoms: Ints, targets: Floats, held: Mask | None = None) -> None:
        self._atoms = atoms
        self._targets = targets
        self._held = held

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        offsets = coords[self._atoms] - self._targets
        if self._held is not None:
            offsets *= self._held[:, None]
        capped = np.clip(offsets, -OFFSET_LINEAR_FROM, OFFSET_LINEAR_FROM)
        gradient[self._atoms] += 2 * weight * capped
        return np.asarray(weight * np.sum(capped * (2 * offsets - capped), axis=(0, 1)))


class Gyration(Term):
    """Confines atoms to a small radius, by k · (excess of their radius of gyration).

    The energy sets in quadratically, so that the force is continuous.

    Args:
        atoms: (k,) those whose radius is measured.
        limit: The largest radius that costs nothing, in Å.
    """

    stride = 5

    def __init__(self, atoms: Ints, limit: float) -> None:
        self._atoms = atoms
        self._limit = limit

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        arms = coords.take(self._atoms, axis=0)
        arms -= arms.mean(axis=0)
        radius = np.sqrt(np.square(arms).sum(axis=(0, 1)) / len(arms) + 1e-12)  # never zero
        excess = np.maximum(radius - self._limit, 0)
        slope = np.minimum(excess / RADIUS_LINEAR_FROM, 1)
        if slope.any():  # Most of the time, all models are compact enough.
            gradient[self._atoms] += (weight * slope / radius) * arms
        return np.asarray(weight * len(arms) * slope * (excess - slope * RADIUS_LINEAR_FROM / 2))


class Flatness(Term):
    """Confines the atoms of one model to one dimension less, by Σ (last coordinate)²."""

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        dim = coords.shape[1]
        return np.asarray(last_axis_penalty(coords.ravel(), dim, weight, gradient.ravel()))


@kernel
def last_axis_penalty(x: Floats, dim: int, weight: float, gradient: Floats) -> float:
    """Return `weight` times the `Flatness` of flattened coordinates, and add its gradient."""
    total = 0.0
    for index in range(dim - 1, len(x), dim):
        total += x[index] * x[index]
        gradient[index] += 2 * weight * x[index]
    return weight * total
