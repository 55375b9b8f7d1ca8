"""Stress: Σ w · (how far a pair's distance lies outside its bounds)², with its gradient."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import TINY, Floats, Ints, Mask, frozen
from molgeom.compiled.jit import kernel, on_stack
from molgeom.core.bounds import Bounds
from molgeom.geometry.distances import pair_distances
from molgeom.graph.rigidity import rigidity_matrix
from molgeom.mechanics.term import Term
from molgeom.parallel.threads import ONE_THREAD, Threads

# While the shape is sought, this fraction is cut from each end of an interval, because stress is
# flat inside an interval and gives no guidance there.
CENTRING_CUT = 0.35
PAIRS_PER_BLOCK = 256  # that the kernel handles at a time
# Threads share the pairs in chunks. A smaller chunk would be done sooner than a thread wakes.
PAIRS_PER_CHUNK = 40_000
MOST_CHUNKS = 8
ACTIVE_REPULSIONS = 2.0  # how many repulsions of an atom act at a time


@dataclass(frozen=True, eq=False)
class Stress(Term):
    """The stress of n points under bounds on their distances: one model, in any dimension.

    Attributes:
        n: The number of points.
        pairs: (m, 2) the two points of each term.
        lower: (m,) lower bounds.
        upper: (m,) upper bounds, which may be infinite.
        weights: (m,) the factor on each squared violation.
        threads: They share the pairs.
    """

    power: ClassVar[int] = 1  # of the distance, which is what the bounds are on

    n: int
    pairs: Ints
    lower: Floats
    upper: Floats
    weights: Floats
    threads: Threads = field(default=ONE_THREAD, repr=False)

    @classmethod
    def of(cls, bounds: Bounds, threads: Threads = ONE_THREAD) -> Self:
        """The stress of the listed pairs, with their weights scaled to a mean of 1."""
        weights = np.ones(len(bounds))
        if bounds.weights is not None:
            weights = bounds.weights / (bounds.weights.mean() if bounds.weights.any() else 1)
        lower = bounds.lower**cls.power
        upper = bounds.upper**cls.power
        return cls(bounds.n, bounds.pairs, lower, upper, weights, threads)

    def __copy__(self) -> Self:
        """Nothing in it changes, so runs share it along with its tables."""
        return self

    def centred(self) -> Self:
        """With each finite interval cut down to its middle, and with narrow ones favoured."""
        finite = np.isfinite(self.upper)
        widths = np.where(finite, self.upper - self.lower, 0.0)
        weights = self.weights
        typical = np.median(widths[finite]) if finite.any() else 0.0
        if typical:
            # Weights go as 1 / width², softened so that an exact distance weighs only nine times
            # as much as an interval of the typical width, whose weight is unchanged.
            weights = weights * np.where(finite, (3 * typical / (2 * widths + typical)) ** 2, 1.0)
        return replace(self.widened(-CENTRING_CUT * widths), weights=weights)

    def widened(self, slack: Floats | float) -> Self:
        """With so much play at both ends of each interval."""
        return replace(self, lower=self.lower - slack, upper=self.upper + slack)

    def reweighted(self, weights: Floats) -> Self:
        """The same terms with other weights."""
        return replace(self, weights=weights)

    def extended(
        self, pairs: Ints, lower: Floats, upper: Floats, weight: Floats | float = 1.0
    ) -> Self:
        """With bounds on the distances of further pairs."""
        return replace(
            self,
            pairs=np.concatenate([self.pairs, pairs]),
            lower=np.concatenate([self.lower, lower**self.power]),
            upper=np.concatenate([self.upper, upper**self.power]),
            weights=np.concatenate([self.weights, np.full(len(pairs), weight)]),
        )

    def keeping_apart(self, pairs: Ints, distance: float) -> Self:
        """With a lower bound, and no upper one, on further pairs."""
        return self.extended(pairs, np.full(len(pairs), distance), np.full(len(pairs), np.inf))

    def only(self, chosen: Mask) -> Self:
        """Only the terms of the chosen pairs."""
        rows = np.flatnonzero(chosen)
        return replace(
            self,
            pairs=self.pairs[rows],
            lower=self.lower[rows],
            upper=self.upper[rows],
            weights=self.weights[rows],
        )

    def within_reach(self, coords: Floats, margin: float) -> Mask:
        """The pairs that have an upper bound, or that are within a margin of their lower one."""
        is_near = pair_distances(coords, self.pairs) < self.lower + margin
        return np.asarray(is_near | np.isfinite(self.upper))

    def nearest_allowed(self, coords: Floats) -> Floats:
        """For each term, the value in its interval that is nearest to its distance."""
        return np.clip(pair_distances(coords, self.pairs) ** self.power, self.lower, self.upper)

    def violations(self, coords: Floats) -> Floats:
        """For each term, how far its distance lies above (+) or below (−) its interval."""
        measured = pair_distances(coords, self.pairs) ** self.power
        return measured - np.clip(measured, self.lower, self.upper)

    def term_values(self, coords: Floats) -> Floats:
        """The weighted, squared violation of each term."""
        return self.weights * self.violations(coords) ** 2

    def linearised(self, coords: Floats) -> tuple[Floats, "csr_array[np.float64]"]:
        """The weighted residuals of the exact or broken bounds, and their (k, n · dim) Jacobian."""
        violations = self.violations(coords)
        active = (violations != 0) | (self.lower == self.upper)
        roots = np.sqrt(self.weights[active])
        jacobian = csr_array(rigidity_matrix(coords, self.pairs[active]) * roots[:, None])
        return roots * violations[active], jacobian

    def stiffness(self, n: int) -> Floats:
        """(n,) the sum of the weights of each atom's pairs.

        Of its pairs that have only a lower bound, just a few act at any one time. So together they
        count as no more than `ACTIVE_REPULSIONS`.
        """

        def summed_at_atoms(values: Floats) -> Floats:
            return np.bincount(self.pairs.ravel(), np.repeat(values, 2), n).astype(float)

        has_upper = np.isfinite(self.upper)
        if has_upper.all():
            return summed_at_atoms(self.weights)
        repulsions = summed_at_atoms((~has_upper).astype(float))
        active_share = ACTIVE_REPULSIONS / np.maximum(repulsions, ACTIVE_REPULSIONS)
        tying = summed_at_atoms(self.weights * has_upper)
        repelling = summed_at_atoms(self.weights * ~has_upper)
        return tying + active_share * repelling

    def evaluate(self, x: Floats, gradient: Floats) -> float:
        """The stress of flattened coordinates, as a minimiser wants it. Overwrites the gradient."""
        gradient.fill(0.0)
        return float(self.add_gradient(x, gradient, 1.0))

    def add_gradient(self, coords: Floats, gradient: Floats, weight: float) -> Floats:
        x = coords.ravel()
        axes = (0,) * (len(x) // self.n)
        chunks = self._chunks
        of_squares = self.power == 2
        if len(chunks) == 1:
            return np.asarray(
                pair_stress(x, *chunks[0], weight, of_squares, gradient.ravel(), axes)
            )

        # The first chunk adds to the caller's gradient, and each other one fills its own.
        gradients = [gradient.ravel(), *np.empty((len(chunks) - 1, len(x)))]

        def add_chunk(k: int) -> float:
            if k:
                gradients[k].fill(0.0)
            return pair_stress(x, *chunks[k], weight, of_squares, gradients[k], axes)

        value = sum(self.threads.map(add_chunk, len(chunks)))
        for other in gradients[1:]:
            gradients[0] += other
        return np.asarray(value)

    @cached_property
    def _chunks(self) -> list[tuple[Ints, Floats, Floats, Floats]]:
        """The pairs, lower bounds, upper bounds and weights, split up for threads.

        The number of chunks depends on the data alone, so sums round alike with any number of
        threads. Each chunk fills a gradient of its own, so it must have more pairs than atoms.
        """
        affordable = min(len(self.pairs) // max(PAIRS_PER_CHUNK, 2 * self.n), MOST_CHUNKS)
        count = 1 << max(affordable.bit_length() - 1, 0)  # rounded down to a power of two
        pairs = np.array_split(frozen(self.pairs.astype(np.uint32)), count)
        lower = np.array_split(frozen(self.lower), count)
        upper = np.array_split(frozen(self.upper), count)
        weights = np.array_split(frozen(self.weights), count)
        return list(zip(pairs, lower, upper, weights, strict=True))


class SquaredStress(Stress):
    """S-stress, whose bounds and violations are those of squared distances."""

    power = 2


@kernel
def pair_stress(
    x: Floats,
    pairs: Ints,
    lower: Floats,
    upper: Floats,
    weights: Floats,
    weight: float,
    of_squares: bool,
    gradient: Floats,
    axes: tuple[int, ...],
) -> float:
    """Return `weight` times the stress of flattened coordinates, and add its gradient.

    The length of `axes` is the dimension: a tuple's length is known at compile time, so the loops
    over axes are unrolled. Indices are unsigned, which spares Numba's test for negative ones.
    Pairs go in blocks, so that roots and quotients are taken in a loop that can be vectorised.
    `factors` first holds a block's squared distances, and then what its difference vectors are
    multiplied by to give the gradient.
    """
    dim = np.uint64(len(axes))
    differences = on_stack(PAIRS_PER_BLOCK * len(axes), np.float64)
    factors = on_stack(PAIRS_PER_BLOCK, np.float64)
    total = 0.0
    for begin in range(0, len(pairs), PAIRS_PER_BLOCK):
        first = np.uint64(begin)
        size = np.uint64(min(PAIRS_PER_BLOCK, len(pairs) - begin))
        for k in range(size):
            i = pairs[first + k, 0] * dim
            j = pairs[first + k, 1] * dim
            squared = TINY  # keeps coincident points from dividing by zero
            for axis in range(dim):
                difference = x[i + axis] - x[j + axis]
                differences[k * dim + axis] = difference
                squared += difference * difference
            factors[k] = squared
        for k in range(size):
            measured = factors[k] if of_squares else math.sqrt(factors[k])
            low = lower[first + k]
            high = upper[first + k]
            allowed = low if measured < low else measured
            excess = measured - (high if allowed > high else allowed)
            force = weight * weights[first + k] * excess
            total += force * excess
            factors[k] = 4 * force if of_squares else 2 * force / measured
        for k in range(size):
            i = pairs[first + k, 0] * dim
            j = pairs[first + k, 1] * dim
            for axis in range(dim):
                component = factors[k] * differences[k * dim + axis]
                gradient[i + axis] += component
                gradient[j + axis] -= component
    return total
