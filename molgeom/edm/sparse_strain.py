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
        eigenpairs: The eigensolver. Its `count` is the dimension.
        threads: Those that share each pass over the pairs.

    Attributes:
        flattening: With a weight w here, the value is F + w λ² for the last eigenvalue λ. So from 0
            to 1 it turns into the strain in one dimension fewer.
        points: The points whose inner products are B*, from the last evaluation.
    """

    def __init__(self, pairs: Ints, eigenpairs: LeadingEigenpairs, threads: Threads) -> None:
        self.flattening = 0.0
        self.points = np.empty((0, eigenpairs.count))
        self._pairs = frozen(pairs.astype(np.uint32))
        self._eigenpairs = eigenpairs
        self._threads = threads
        self._excess = np.empty(len(pairs))  # the entries of E
        self._shares = _runs_by_share(pairs)

    def __call__(self, entries: Floats, points: Floats, gradient: Floats) -> tuple[float, Floats]:
        """F and its gradient in the points Y, which may have any number of coordinates.

        The (m,) gradient in the `entries` is written to `gradient`. Matrices and their products are
        named by their letters, so that `vav` is Vᵀ A V, for the leading eigenvectors V of T.
        """
        y = points - _means(points)
        n = len(y)
        axes = (0,) * y.shape[1]
        pairs = self._pairs
        excess = self._excess

        def fill_excess(runs: Ints, sums: Floats) -> None:
            _fill_excess(runs, pairs, entries, y, excess, sums, axes)

        row_sums = self._summed((n, 2), fill_excess)
        means = row_sums[:, 0] / n
        squared_norm_of_a = row_sums[:, 1].sum() / 2 - n * np.square(means).sum() / 2
        squared_norm_of_a += (n * means.mean()) ** 2 / 4

        values, v = self._leading_eigenpairs(y)
        self.points = points_from(values, v, self._eigenpairs.count)
        values = np.maximum(values, 0)
        v = v * (values > 0)

        # With Q = I − V Vᵀ and Z = Q Y, the residual T − B* is Z Zᵀ + Q A Q, and nothing cancels.
        z = y - v @ (v.T @ y)
        av, az = np.hsplit(self._times_a(np.hstack([v, z])), [v.shape[1]])
        vav = v.T @ av
        zz = z.T @ z
        value = squared_norm_of_a - 2 * np.square(av).sum() + np.square(vav).sum()
        value += 2 * (z * az).sum() + np.square(zz).sum()

        # Q A Q = A − V Hᵀ − H Vᵀ
        h = av - v @ vav / 2
        slopes = 4 * (z @ zz + az - v @ (v.T @ az))
        pull = self.flattening * values[-1]
        if pull:
            value += pull * values[-1]
            h[:, -1] -= pull / 2 * v[:, -1]
            slopes += 4 * pull * np.outer(v[:, -1], v[:, -1] @ y)

        # Twice the residual is L Rᵀ − E.
        shifts = means - means.mean() / 2
        left = np.column_stack([2 * z, -2 * v, -2 * h, shifts, np.ones(n)])
        right = np.column_stack([z, h, v, np.ones(n), shifts])
        columns = (0,) * left.shape[1]

        def fill_slopes(runs: Ints, out: Floats) -> None:
            _fill_slopes(runs, pairs, excess, left, right, y, columns, axes, gradient, out)

        slopes += self._summed(y.shape, fill_slopes)
        return max(float(value), 0.0), slopes

    def _leading_eigenpairs(self, y: Floats) -> tuple[Floats, Floats]:
        """The largest eigenvalues of T = Y Yᵀ + A, and their vectors."""
        n = len(y)

        def times_gram(vector: Floats) -> Floats:
            return np.asarray(y @ (vector @ y) + self._times_a(vector))

        def formed() -> Floats:
            above = csr_array((self._excess, tuple(self._pairs.T)), (n, n)).toarray()
            return np.asarray(y @ y.T + double_centred(above + above.T))

        return self._eigenpairs.of_operator(n, times_gram, formed, near=y)

    def _times_a(self, vectors: Floats) -> Floats:
        """A = −J E J / 2 times a vector, or times (n, k) of them, where J subtracts the mean."""
        centred = (vectors - _means(vectors)).ravel()
        columns = (0,) * (vectors.size // len(vectors))

        def add_product(runs: Ints, out: Floats) -> None:
            _add_product(runs, self._pairs, self._excess, centred, out, columns)

        product = self._summed(centred.shape, add_product).reshape(vectors.shape)
        return np.asarray((_means(product) - product) / 2)

    def _summed(self, shape: tuple[int, ...], add: Callable[[Ints, Floats], None]) -> Floats:
        """The sum of what each share of the pairs adds to an array of zeros."""
        parts = np.zeros((len(self._shares), *shape))
        self._threads.map(lambda k: add(self._shares[k], parts[k]), len(parts))
        return np.asarray(parts.sum(axis=0))


def _runs_by_share(pairs: Ints) -> list[Ints]:
    """For each share of the pairs, where each of its runs begins, and where the last one ends.

    A run is a stretch of pairs in one row. Long runs make a product quick.
    """
    wanted = np.clip(len(pairs) / PAIRS_PER_SHARE, 1, MOST_SHARES)
    shares = 2 ** int(np.log2(wanted))
    share_limits = np.linspace(0, len(pairs), shares + 1).astype(int).tolist()
    row_changes = np.flatnonzero(np.diff(pairs[:, 0])) + 1
    limits = np.union1d(share_limits, row_changes).astype(np.uint64)
    return [limits[(first <= limits) & (limits <= end)] for first, end in pairwise(share_limits)]


def _means(columns: Floats) -> Floats:
    """The mean of each column. NumPy's `mean` is several times slower on a few long ones."""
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
        total = 0.0
        squares = 0.0
        for k in range(runs[run], runs[run + 1]):
            j = pairs[k, 1]
            difference = entries[k]
            for axis in range(len(axes)):
                difference -= (points[i, axis] - points[j, axis]) ** 2
            excess[k] = difference
            sums[j, 0] += difference
            total += difference
            squares += difference * difference
        sums[i, 0] += total
        sums[i, 1] += squares


@kernel
def _add_product(
    runs: Ints, pairs: Ints, excess: Floats, vectors: Floats, out: Floats, columns: tuple[int, ...]
) -> None:
    """Add E times some vectors, which are flattened."""
    width = np.uint64(len(columns))
    at_row = on_stack(len(columns), np.float64)
    totals = on_stack(len(columns), np.float64)
    for run in range(len(runs) - 1):
        i = width * pairs[runs[run], 0]
        for column in range(width):
            at_row[column] = vectors[i + column]
            totals[column] = 0.0
        for k in range(runs[run], runs[run + 1]):
            j = width * pairs[k, 1]
            entry = excess[k]
            for column in range(width):
                totals[column] += entry * vectors[j + column]
            for column in range(width):
                out[j + column] += entry * at_row[column]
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
