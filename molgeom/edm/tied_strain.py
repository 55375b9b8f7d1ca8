"""Strain as a function of few variables, where most entries are far from their bounds.

Near a minimum, an entry that no bound holds is the squared distance of two points, or it could be
moved there to lower the strain. So those entries are tied to points Y, and only the others keep a
variable of their own. Then T = τ(Δ) = Y Yᵀ + A, where A = τ(E) for a sparse matrix E, and neither
ARPACK's products nor the gradient need any n × n array.
"""

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import TINY, Floats, Ints
from molgeom.compiled.jit import kernel
from molgeom.edm.mds import points_from
from molgeom.edm.strain import StrainFunction
from molgeom.geometry.distances import pair_distances


class TiedStrain:
    """The strain of a vector that holds some entries of Δ, and after them the scaled points.

    Args:
        whole: The function of all entries. It lends its eigenvectors, and keeps the history.
        chosen: The ascending places, among the entries above the diagonal, that stay variables.
    """

    def __init__(self, whole: StrainFunction, chosen: Ints) -> None:
        self._whole, self._chosen, self.threads = whole, chosen, whole.threads
        n = whole.n
        firsts = np.arange(n + 1) * (2 * n - np.arange(n + 1) - 1) // 2
        self._row_starts = np.searchsorted(chosen, firsts)
        rows = np.repeat(np.arange(n), np.diff(self._row_starts))
        self._pairs = np.column_stack([rows, chosen - firsts[rows] + rows + 1])
        # With this unit, a step in a point's variable changes Δ as much as one in an entry does.
        squares = np.repeat(pair_distances(whole.points, self._pairs) ** 2, 2)
        sums = np.bincount(self._pairs.ravel(), squares, n)
        self._unit = 1 / np.sqrt(4 * np.maximum(sums, sums.mean() / 10 + TINY) / whole.dim)[:, None]

    def variables(
        self, entries: Floats, lower: Floats, upper: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """The start, which has the points of the last evaluation, and its two bounds."""
        points = (self._whole.points / self._unit).ravel()
        free = np.full(len(points), np.inf)
        start, lower, upper = (part[self._chosen] for part in (entries, lower, upper))
        return np.append(start, points), np.append(lower, -free), np.append(upper, free)

    def __call__(self, variables: Floats, gradient: Floats) -> float:
        whole, (n, dim), count = self._whole, self._whole.points.shape, len(self._chosen)
        points = variables[count:].reshape(n, dim) * self._unit
        points -= points.mean(axis=0)
        excess = variables[:count] - pair_distances(points, self._pairs) ** 2
        above = csr_array((excess, self._pairs[:, 1], self._row_starts), (n, n))
        below = above.T

        def times_sparse(vectors: Floats) -> Floats:
            centred = vectors - vectors.mean(axis=0)
            product = above @ centred + below @ centred
            return np.asarray((product.mean(axis=0) - product) / 2)

        def times_gram(vectors: Floats) -> Floats:
            return np.asarray(points @ (points.T @ vectors) + times_sparse(vectors))

        values, v = whole.eigenpairs.of_operator(n, times_gram, lambda: times_gram(np.eye(n)))
        whole.points, v = points_from(values, v, dim), v[:, values > 0]

        # With Q = I − V Vᵀ and Z = Q Y, the residual T − B* is Z Zᵀ + Q A Q, and nothing cancels.
        z = points - v @ (v.T @ points)
        av, az = times_sparse(v), times_sparse(z)
        vav, zz = v.T @ av, z.T @ z
        means = (above.sum(axis=0) + above.sum(axis=1)) / n
        shifts = means - means.mean() / 2
        norm_of_a = excess @ excess / 2 - n * (means @ means) / 2 + (n * means.mean()) ** 2 / 4
        value = norm_of_a - 2 * np.vdot(av, av) + np.vdot(vav, vav)
        value += 2 * np.vdot(z, az) + np.vdot(zz, zz)

        # Twice the residual, but for −E, is L Rᵀ.
        half, ones = av - v @ vav / 2, np.ones(n)
        left = np.column_stack([2 * z, -2 * v, -2 * half, shifts, ones])
        right = np.column_stack([z, half, v, ones, shifts])
        slopes = 4 * (z @ zz + az - v @ (v.T @ az))
        _entry_slopes(self._pairs, excess, left, right, points, gradient, slopes)
        gradient[count:] = (slopes * self._unit).ravel()
        whole.history.append(max(float(value), 0.0))
        return whole.history[-1]


@kernel
def _entry_slopes(
    pairs: Ints,
    excess: Floats,
    left: Floats,
    right: Floats,
    points: Floats,
    gradient: Floats,
    slopes: Floats,
) -> None:
    """Fill in the gradient of the chosen entries, and take their share off that of the points."""
    for k in range(len(pairs)):
        i, j, slope = np.uint64(pairs[k, 0]), np.uint64(pairs[k, 1]), excess[k]
        for column in range(np.uint64(left.shape[1])):
            slope -= left[i, column] * right[j, column]
        gradient[k] = slope
        for axis in range(np.uint64(points.shape[1])):
            pull = 2 * slope * (points[i, axis] - points[j, axis])
            slopes[i, axis] -= pull
            slopes[j, axis] += pull
