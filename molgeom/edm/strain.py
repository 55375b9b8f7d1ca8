"""Trosset's strain (2002): how far squared dissimilarities are from distances in p dimensions."""

import math
from itertools import pairwise

import numpy as np
from scipy.spatial.distance import squareform

from molgeom.arrays import Floats, frozen
from molgeom.compiled.jit import inlined, kernel
from molgeom.edm.mds import double_centred, points_from
from molgeom.edm.spectrum import LeadingEigenpairs
from molgeom.parallel.threads import Threads

# Sums are formed by shares of about so many entries, however many threads there are, so they round
# alike. A smaller share would take less time than handing it to a thread does.
ENTRIES_PER_SHARE = 250_000


class StrainFunction:
    """The strain F of squared dissimilarities Δ, given as the `size` entries above the diagonal.

    With the double-centred matrix T = τ(Δ), and the nearest positive semidefinite B* of rank `dim`
    or less, F = ‖T − B*‖². T is never formed: an evaluation reads the entries once for their means,
    once for each of ARPACK's products, and once for the gradient.

    Attributes:
        points: The (n, dim) points whose inner products are B*, from the last evaluation.
        history: F at each evaluation.
        threads: Those that share each pass over the entries.
    """

    def __init__(
        self, size: int, dim: int, warm_start: bool = True, threads: Threads | None = None
    ) -> None:
        # This solves size = n (n − 1) / 2.
        self.n = (1 + math.isqrt(1 + 8 * size)) // 2
        self.dim = dim
        self.threads = threads or Threads(1)
        self.eigenpairs = LeadingEigenpairs(dim, warm_start)
        self.points = np.zeros((self.n, dim))
        self.history: list[float] = []

        # The rows grow shorter, so that a fraction f of the entries lies in the last n √f of them.
        shares = max(round(size / ENTRIES_PER_SHARE), 1)
        remaining = np.linspace(1, 0, 1 + shares)
        first_rows = np.round(self.n * (1 - np.sqrt(remaining))).astype(int)
        self._row_ranges = list(pairwise(first_rows.tolist()))

    def __call__(self, entries: Floats, gradient: Floats) -> float:
        """Return F, and fill in its gradient, which is 2 (B* − T) above the diagonal."""

        def times_gram(vector: Floats) -> Floats:
            product = self._product(entries, vector - vector.mean())
            return np.asarray((product.mean() - product) / 2)

        values, vectors = self.eigenpairs.of_operator(
            self.n, times_gram, formed=lambda: double_centred(squareform(entries))
        )
        self.points = points_from(values, vectors, self.dim)
        strain = self.distance_to(self.points, entries, gradient)
        self.history.append(strain)
        return strain

    def distance_to(self, points: Floats, entries: Floats, gradient: Floats) -> float:
        """Return ‖T − B‖² for the fixed inner products B of centred points, with the gradient."""
        means = self._product(entries, np.full(self.n, 1 / self.n))
        shifts = means - means.mean() / 2
        axes = np.ascontiguousarray(points.T)
        entries = frozen(entries)

        def misfit_of(share: int) -> float:
            start, stop = self._row_ranges[share]
            return _misfit(start, stop, entries, shifts, axes, gradient)

        return sum(self.threads.map(misfit_of, len(self._row_ranges)))

    def _product(self, entries: Floats, vector: Floats) -> Floats:
        """Δ times a vector."""
        entries = frozen(entries)
        parts = np.zeros((len(self._row_ranges), self.n))

        def fill_part(share: int) -> None:
            start, stop = self._row_ranges[share]
            _add_product(start, stop, entries, vector, parts[share])

        self.threads.map(fill_part, len(parts))
        return np.asarray(parts.sum(axis=0))


@inlined
def _row(i: int, n: int) -> slice:
    """Where the entries of row i lie, from the right of the diagonal on."""
    first = i * (2 * n - i - 1) // 2
    return slice(first, first + n - i - 1)


@kernel
def _add_product(start: int, stop: int, entries: Floats, vector: Floats, out: Floats) -> None:
    """Add the part of Δ times a vector that comes from some rows, and from their mirror images."""
    for i in range(start, stop):
        row = entries[_row(i, len(out))]
        later = vector[i + 1 :]
        later_out = out[i + 1 :]
        factor = vector[i]
        total = 0.0
        for k in range(len(row)):
            total += row[k] * later[k]
            later_out[k] += row[k] * factor
        out[i] += total


@kernel
def _misfit(
    start: int, stop: int, entries: Floats, shifts: Floats, axes: Floats, gradient: Floats
) -> float:
    """Return some rows' part of ‖T − B‖², and fill in their gradient.

    B holds the inner products of the (dim, n) `axes`, and 2 T(i, j) = shifts(i) + shifts(j) −
    Δ(i, j). The residual itself is summed, since ‖T‖² − ‖B‖² would cancel to noise near a solution.
    """
    total = 0.0
    for i in range(start, stop):
        row = gradient[_row(i, len(shifts))]
        row_entries = entries[_row(i, len(shifts))]
        later_shifts = shifts[i + 1 :]
        shift = shifts[i]
        diagonal = -shifts[i]
        for k in range(len(row)):
            row[k] = row_entries[k] - shift - later_shifts[k]
        for axis in range(len(axes)):
            later = axes[axis, i + 1 :]
            twice = 2 * axes[axis, i]
            diagonal += axes[axis, i] * axes[axis, i]
            for k in range(len(row)):
                row[k] += twice * later[k]
        for k in range(len(row)):
            total += row[k] * row[k] / 2  # twice the square of half the gradient, by symmetry
        total += diagonal * diagonal
    return total
