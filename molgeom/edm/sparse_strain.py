"""Trosset's strain without any n × n array.

Near a minimum, an entry of Δ that no bound holds is the squared distance of two points, or it could
be moved there to lower the strain. So only some entries are given, and all others follow points Y.
Then Δ is the EDM of Y plus a sparse matrix E, and T = τ(Δ) = Y Yᵀ + A with A = τ(E). ARPACK's
products and the gradient need nothing else.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import Floats, Ints, frozen
from molgeom.compiled.jit import kernel, on_stack
from molgeom.edm.mds import double_centred, points_from
from molgeom.edm.spectrum import LeadingEigenpairs
from molgeom.parallel.threads import Threads

# Sums are formed by shares of the pairs, however many threads there are, so they round alike.
PAIRS_PER_SHARE = 40_000
MOST_SHARES = 4


class SparseStrain:
    """The strain F = ‖T − B*‖², where B* is the nearest Gram matrix of points in some dimension.

    Args:
        pairs: (m, 2) the rows and columns of the entries that are given.
        eigenpairs: It finds as many as there are dimensions.
        threads: They share each pass over the pairs.

    Attributes:
        flattening: With a weight w here, the value is F + w λ² for the last eigenvalue λ. So from 0
            to 1 it turns into the strain in one dimension fewer.
        points: The points whose inner products are B*, from the last evaluation.
    """

    def __init__(self, pairs: Ints, eigenpairs: LeadingEigenpairs, threads: Threads) -> None:
        self._pairs = frozen(pairs.astype(np.uint32))
        self.flattening = 0.0
        self._eigenpairs = eigenpairs
        self._threads = threads
        self._excess = np.empty(len(pairs))
        count = 1 << int(np.log2(np.clip(len(pairs) / PAIRS_PER_SHARE, 1, MOST_SHARES)))
        ends = np.linspace(0, len(pairs), count + 1).astype(int).tolist()
        # Where a run of pairs in one row begins. Long runs make a product quick.
        firsts = np.union1d(ends, np.flatnonzero(np.diff(pairs[:, 0])) + 1).astype(np.uint64)
        self._runs = [firsts[(first <= firsts) & (firsts <= end)] for first, end in pairwise(ends)]
        self.points = np.empty((0, eigenpairs.count))

    def __call__(self, entries: Floats, points: Floats, gradient: Floats) -> tuple[float, Floats]:
        """F and its gradient in the points Y, which may have any number of coordinates.

        The (m,) gradient in the `entries` is written to `gradient`.
        """
        y = points - _means(points)
        n = len(y)
        axes = (0,) * y.shape[1]
        runs = self._runs
        pairs = self._pairs
        excess = self._excess
        sums = self._summed(
            (n, 2), lambda k, out: _fill_excess(runs[k], pairs, entries, y, excess, out, axes)
        )
        means = sums[:, 0] / n
        norm_of_a = sums[:, 1].sum() / 2 - n * np.square(means).sum() / 2
        norm_of_a += (n * means.mean()) ** 2 / 4

        def times_gram(vector: Floats) -> Floats:
            return np.asarray(y @ (vector @ y) + self._times_a(vector))

        def formed() -> Floats:
            above = csr_array((excess, tuple(pairs.T)), (n, n)).toarray()
            return np.asarray(y @ y.T + double_centred(above + above.T))

        values, v = self._eigenpairs.of_operator(n, times_gram, formed, near=y)
        self.points = points_from(values, v, self._eigenpairs.count)
        values = np.maximum(values, 0)
        v = v * (values > 0)

        # With Q = I − V Vᵀ and Z = Q Y, the residual T − B* is Z Zᵀ + Q A Q, and nothing cancels.
        z = y - v @ (v.T @ y)
        av, az = np.hsplit(self._times_a(np.hstack([v, z])), [v.shape[1]])
        vav = v.T @ av
        zz = z.T @ z
        value = norm_of_a - 2 * np.square(av).sum() + np.square(vav).sum()
        value += 2 * (z * az).sum() + np.square(zz).sum()

        # Twice the residual is L Rᵀ − E.
        half = av - v @ vav / 2
        slopes = 4 * (z @ zz + az - v @ (v.T @ az))
        pull = self.flattening * values[-1]
        if pull:
            value += pull * values[-1]
            half[:, -1] -= pull / 2 * v[:, -1]
            slopes += 4 * pull * np.outer(v[:, -1], v[:, -1] @ y)
        shifts = means - means.mean() / 2
        left = np.column_stack([2 * z, -2 * v, -2 * half, shifts, np.ones(n)])
        right = np.column_stack([z, half, v, np.ones(n), shifts])
        given = left, right, y, (0,) * left.shape[1], axes
        slopes += self._summed(
            y.shape, lambda k, out: _fill_slopes(runs[k], pairs, excess, *given, gradient, out)
        )
        return max(float(value), 0.0), slopes

    def _times_a(self, vectors: Floats) -> Floats:
        """A = −J E J / 2 times a vector, or times (n, k) of them, where J subtracts the mean."""
        centred = (vectors - _means(vectors)).ravel()
        columns = (0,) * (vectors.size // len(vectors))
        product = self._summed(
            centred.shape,
            lambda k, out: _add_product(
                self._runs[k], self._pairs, self._excess, centred, out, columns
            ),
        )
        product = product.reshape(vectors.shape)
        return np.asarray((_means(product) - product) / 2)

    def _summed(self, shape: tuple[int, ...], add: Callable[[int, Floats], None]) -> Floats:
        """The sum of what each share of the pairs adds to an array of zeros."""
        parts = np.zeros((len(self._runs), *shape))
        self._threads.map(lambda k: add(k, parts[k]), len(parts))
        return np.asarray(parts.sum(axis=0))


def _means(columns: Floats) -> Floats:
    """NumPy's `mean` is several times slower on a few long columns."""
    return np.asarray(np.einsum("i...->...", columns) / len(columns))


@kernel
def _fill_excess(
    runs: Ints,
    pairs: Ints,
    entries: Floats,
    points: Floats,
    excess: Floats,
    sums: Floats,
    axes: tuple[int, ...],
) -> None:
    """Fill in E. `sums` gets the sum of each row, and that of its squares above the diagonal."""
    for run in range(len(runs) - 1):
        i = pairs[runs[run], 0]
        total = squares = 0.0
        for k in range(runs[run], runs[run + 1]):
            j = pairs[k, 1]
            found = entries[k]
            for axis in range(len(axes)):
                found -= (points[i, axis] - points[j, axis]) ** 2
            excess[k] = found
            sums[j, 0] += found
            total += found
            squares += found * found
        sums[i, 0] += total
        sums[i, 1] += squares


@kernel
def _add_product(
    runs: Ints, pairs: Ints, excess: Floats, vectors: Floats, out: Floats, columns: tuple[int, ...]
) -> None:
    """Add E times some vectors, which are flattened."""
    width = np.uint64(len(columns))
    own = on_stack(len(columns), np.float64)
    totals = on_stack(len(columns), np.float64)
    for run in range(len(runs) - 1):
        i = width * pairs[runs[run], 0]
        for column in range(width):
            own[column] = vectors[i + column]
            totals[column] = 0.0
        for k in range(runs[run], runs[run + 1]):
            j = width * pairs[k, 1]
            entry = excess[k]
            for column in range(width):
                totals[column] += entry * vectors[j + column]
            for column in range(width):
                out[j + column] += entry * own[column]
        for column in range(width):
            out[i + column] += totals[column]


@kernel
def _fill_slopes(
    runs: Ints,
    pairs: Ints,
    excess: Floats,
    left: Floats,
    right: Floats,
    points: Floats,
    columns: tuple[int, ...],
    axes: tuple[int, ...],
    gradient: Floats,
    slopes: Floats,
) -> None:
    """Fill in the gradient of the entries, and take their share off that of the points."""
    for k in range(runs[0], runs[-1]):
        i = pairs[k, 0]
        j = pairs[k, 1]
        slope = excess[k]
        for column in range(len(columns)):
            slope -= left[i, column] * right[j, column]
        gradient[k] = slope
        for axis in range(len(axes)):
            pull = 2 * slope * (points[i, axis] - points[j, axis])
            slopes[i, axis] -= pull
            slopes[j, axis] += pull
