"""Stress: the weighted sum of squared violations, with its gradient."""

import math

import numpy as np

from molgeom.arrays import Floats, Ints, Mask, frozen
from molgeom.core.bounds import Bounds
from molgeom.geometry.distances import pair_distances
from molgeom.jit import kernel
from molgeom.optimize.lbfgs import lbfgs
from molgeom.optimize.stopping import Clock, StoppingRule
from molgeom.parallel import Threads

MOST_CHUNKS = 8
PAIRS_PER_CHUNK = 40_000  # fewer are done sooner than a thread wakes


class Stress:
    """The stress of n points under bounds on some of their distances."""

    def __init__(
        self, n: int, pairs: Ints, lower: Floats, upper: Floats, weights: Floats | None = None
    ) -> None:
        self.n = n
        self.pairs = frozen(pairs.astype(np.uint32, copy=False))
        self.lower, self.upper = frozen(lower), frozen(upper)
        self.weights = frozen(np.ones(len(pairs)) if weights is None else weights)
        # Each chunk fills a gradient of its own. Their number depends on the data alone, so sums
        # are rounded alike with any number of threads.
        affordable = min(len(pairs) // max(PAIRS_PER_CHUNK, 4 * n), MOST_CHUNKS)
        self._chunks = 1 << max(affordable.bit_length() - 1, 0)
        self.stiffness = np.bincount(pairs.ravel(), np.repeat(self.weights, 2), n)

    @classmethod
    def of(cls, bounds: Bounds) -> "Stress":
        """Weights are scaled to a mean of 1."""
        weights = None if bounds.weights is None else bounds.weights / bounds.weights.mean()
        return cls(bounds.n, bounds.pairs, bounds.lower, bounds.upper, weights)

    def keeping_apart(self, pairs: Ints, distance: float) -> "Stress":
        """This stress with a lower bound on further pairs."""
        ones = np.ones(len(pairs))
        return Stress(
            self.n,
            np.concatenate([self.pairs, pairs]),
            np.concatenate([self.lower, distance * ones]),
            np.concatenate([self.upper, np.inf * ones]),
            np.concatenate([self.weights, ones]),
        )

    def touching(self, atoms: Mask) -> "Stress":
        """Only the terms that involve one of these atoms."""
        rows = np.flatnonzero(atoms[self.pairs[:, 0]] | atoms[self.pairs[:, 1]])
        return Stress(
            self.n, self.pairs[rows], self.lower[rows], self.upper[rows], self.weights[rows]
        )

    def compacted(self) -> tuple[Ints, "Stress"]:
        """The atoms that occur in some term, and the same stress over those alone."""
        used = np.bincount(self.pairs.ravel(), minlength=self.n) > 0
        pairs = (np.cumsum(used) - 1)[self.pairs]
        atoms = np.flatnonzero(used)
        return atoms, Stress(len(atoms), pairs, self.lower, self.upper, self.weights)

    def violations(self, coords: Floats) -> Floats:
        """For each term, how far its distance lies above (+) or below (−) its interval."""
        distances = pair_distances(coords, self.pairs.astype(np.int64))
        return distances - np.clip(distances, self.lower, self.upper)

    def evaluate(self, coords: Floats, gradient: Floats, threads: Threads) -> float:
        """The stress of flattened coordinates; fills in the flattened gradient."""
        axes = (0,) * (len(coords) // self.n)
        terms = (self.pairs, self.lower, self.upper, self.weights)
        if self._chunks == 1:
            return _stress(coords, *terms, gradient, axes)
        m, chunks = len(self.pairs), self._chunks
        shares = np.empty((chunks, len(gradient)))

        def chunk(k: int) -> float:
            part = slice(m * k // chunks, m * (k + 1) // chunks)
            pairs, lower, upper, weights = terms
            return _stress(
                coords, pairs[part], lower[part], upper[part], weights[part], shares[k], axes
            )

        value = sum(threads.map(chunk, chunks))
        shares.sum(axis=0, out=gradient)
        return value

    def minimised(
        self,
        coords: Floats,
        rule: StoppingRule,
        clock: Clock,
        threads: Threads,
        squeeze: float = 0.0,
        mobile: Mask | None = None,
    ) -> tuple[Floats, float]:
        """The local minimum below (n, dim) coordinates, and its value.

        `squeeze` adds a pull of the last coordinate towards zero, as a share of a mean atom's
        stiffness. Atoms that are not `mobile` stay where they are.
        """
        dim = coords.shape[1]
        pull = squeeze * float(self.stiffness.mean())

        def objective(x: Floats, gradient: Floats) -> float:
            value = self.evaluate(x, gradient, threads)
            return value + _pull_in(x, dim, pull, gradient) if pull else value

        curvature = np.repeat(2 * self.stiffness / dim, dim)
        curvature[dim - 1 :: dim] += 2 * pull
        scales = 1 / np.maximum(curvature, 1e-12 * curvature.max())
        if mobile is not None:
            scales *= np.repeat(mobile, dim)
        found = lbfgs(objective, coords.ravel(), rule, clock, scales)
        return found.x.reshape(-1, dim), found.value


@kernel
def _stress(
    x: Floats,
    pairs: Ints,
    lower: Floats,
    upper: Floats,
    weights: Floats,
    gradient: Floats,
    axes: tuple[int, ...],
) -> float:
    """The length of `axes` is the dimension, which a tuple makes known to the compiler."""
    dim = np.uint64(len(axes))
    for place in range(len(gradient)):
        gradient[place] = 0.0
    total = 0.0
    for pair in range(len(pairs)):
        i, j = pairs[pair, 0] * dim, pairs[pair, 1] * dim
        squared = 1e-300  # keeps coincident points from dividing by zero
        for axis in range(dim):
            step = x[i + axis] - x[j + axis]
            squared += step * step
        distance = math.sqrt(squared)
        excess = distance - min(max(distance, lower[pair]), upper[pair])
        total += weights[pair] * excess * excess
        force = 2 * weights[pair] * excess / distance
        for axis in range(dim):
            push = force * (x[i + axis] - x[j + axis])
            gradient[i + axis] += push
            gradient[j + axis] -= push
    return total


@kernel
def _pull_in(x: Floats, dim: int, pull: float, gradient: Floats) -> float:
    total = 0.0
    for place in range(dim - 1, len(x), dim):
        total += x[place] * x[place]
        gradient[place] += 2 * pull * x[place]
    return pull * total
