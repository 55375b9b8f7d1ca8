"""Trosset's strain: how far squared dissimilarities are from distances in p dimensions."""

import math

import numpy as np

from molgeom.arrays import Floats, frozen
from molgeom.edm.mds import points_from
from molgeom.edm.spectrum import LeadingEigenpairs
from molgeom.jit import kernel


class StrainFunction:
    """F_p ∘ τ of the entries above the diagonal. It remembers the points of its last evaluation."""

    def __init__(self, size: int, dim: int, warm_start: bool = True) -> None:
        self.n = (1 + math.isqrt(1 + 8 * size)) // 2
        self.dim = dim
        self.eigenpairs = LeadingEigenpairs(dim, warm_start)
        self.points = np.zeros((self.n, dim))
        self.history: list[float] = []
        self._gram = np.zeros((self.n, self.n))

    def __call__(self, entries: Floats, gradient: Floats) -> float:
        """‖T − B*‖² for T = τ(Δ) and its projection B*; fills in the gradient 2 (B* − T)."""
        _double_centre(frozen(entries), self._gram)
        self.points = points_from(*self.eigenpairs(self._gram.T), self.dim)
        self.history.append(_misfit(self._gram, np.ascontiguousarray(self.points.T), gradient))
        return self.history[-1]

    def distance_to(self, points: Floats, entries: Floats, gradient: Floats) -> float:
        """The same for a B that is held fixed, as the inner products of centred points."""
        _double_centre(frozen(entries), self._gram)
        return _misfit(self._gram, np.ascontiguousarray(points.T), gradient)


@kernel
def _double_centre(entries: Floats, gram: Floats) -> None:
    """Fills the diagonal and what lies above it."""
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
    """Sums the residual itself: ‖T‖² − ‖B‖² would cancel to noise near a solution."""
    n, first, total = len(gram), 0, 0.0
    for i in range(n):
        row, given, own = gradient[first : first + n - i - 1], gram[i, i + 1 :], -gram[i, i]
        for k in range(len(row)):
            row[k] = -2 * given[k]
        for axis in range(len(axes)):
            later, twice = axes[axis, i + 1 :], 2 * axes[axis, i]
            own += axes[axis, i] * axes[axis, i]
            for k in range(len(row)):
                row[k] += twice * later[k]
        for k in range(len(row)):
            total += row[k] * row[k] / 2
        total += own * own
        first += len(row)
    return total
