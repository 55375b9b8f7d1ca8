"""The penalty that squeezes out an extra dimension."""

import numpy as np

from molgeom.arrays import Floats
from molgeom.compiled.jit import kernel
from molgeom.mechanics.term import Term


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
