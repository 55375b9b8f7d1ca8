"""Trosset's strain: how far squared dissimilarities are from distances in p dimensions."""

import math

import numpy as np

from molgeom.arrays import Floats, frozen
from molgeom.edm.mds import points_from
from molgeom.edm.spectrum import LeadingEigenpairs
from molgeom.jit import kernel


class StrainFunction:
    """The strain F of squared dissimilarities Δ, given as the `size` entries above the diagonal.

    With the double-centred matrix T = τ(Δ), and the nearest positive semidefinite B* of rank `dim`
    or less, F = ‖T − B*‖².

    Attributes:
        points: The (n, dim) points whose inner products are B*, from the last evaluation.
        history: F at each evaluation.
    """

    def __init__(self, size: int, dim: int, warm_start: bool = True) -> None:
        # This solves size = n (n − 1) / 2.
        self.n = (1 + math.isqrt(1 + 8 * size)) // 2
        self.dim = dim
        self.eigenpairs = LeadingEigenpairs(dim, warm_start)
        self.points = np.zeros((self.n, dim))
        self.history: list[float] = []
        self._gram = np.zeros((self.n, self.n))

    def __call__(self, entries: Floats, gradient: Floats) -> float:
        """Return F, and fill in its gradient, which is 2 (B* − T) above the diagonal."""
        _double_centre(frozen(entries), self._gram)
        self.points = points_from(*self.eigenpairs(self._gram.T), self.dim)
        self.history.append(_misfit(self._gram, np.ascontiguousarray(self.points.T), gradient))
        return self.history[-1]

    def distance_to(self, points: Floats, entries: Floats, gradient: Floats) -> float:
        """Return ‖T − B‖² for the fixed inner products B of centred points, with the gradient."""
        _double_centre(frozen(entries), self._gram)
        return _misfit(self._gram, np.ascontiguousarray(points.T), gradient)


@kernel
def _double_centre(entries: Floats, gram: Floats) -> None:
    """Write T = τ(Δ) to the upper triangle of `gram`. Row i of Δ begins at `entries[first]`."""
    n, first = len(gram), 0
    means = np.zeros(n)
    for i in range(n):
        row, later, total = entries[first : first + n - i - 1], means[i + 1 :], 0.0
        for k in range(len(row)):
            total += row[k]
            later[k] += row[k]
        means[i] += total
        first += len(row)
    overall, first = 0.0, 0
    for i in range(n):
        means[i] /= n
        overall += means[i] / n
    for i in range(n):
        row, later, out = entries[first : first + n - i - 1], means[i + 1 :], gram[i, i + 1 :]
        gram[i, i] = means[i] - overall / 2
        for k in range(len(row)):
            out[k] = (means[i] - overall + later[k] - row[k]) / 2
        first += len(row)


@kernel
def _misfit(gram: Floats, axes: Floats, gradient: Floats) -> float:
    """Return ‖T − B‖² for the inner products B of (dim, n) coordinates, and fill in the gradient.

    The residual itself is summed, since ‖T‖² − ‖B‖² would cancel to noise near a solution.
    """
    n, first, total = len(gram), 0, 0.0
    for i in range(n):
        row, given = gradient[first : first + n - i - 1], gram[i, i + 1 :]
        diagonal = -gram[i, i]
        for k in range(len(row)):
            row[k] = -2 * given[k]
        for axis in range(len(axes)):
            later, twice = axes[axis, i + 1 :], 2 * axes[axis, i]
            diagonal += axes[axis, i] * axes[axis, i]
            for k in range(len(row)):
                row[k] += twice * later[k]
        for k in range(len(row)):
            total += row[k] * row[k] / 2  # twice the square of half the gradient, by symmetry
        total += diagonal * diagonal
        first += len(row)
    return total
