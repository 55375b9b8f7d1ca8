"""Stress: the weighted sum of squared violations, with its gradient."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from molgeom.arrays import Floats, Ints, Mask, frozen
from molgeom.core.bounds import Bounds
from molgeom.geometry.distances import pair_distances
from molgeom.jit import kernel
from molgeom.optimize.lbfgs import lbfgs
from molgeom.optimize.stopping import Clock, StoppingRule
from molgeom.parallel.threads import Threads
from molgeom.solvers.soft_modes import soft_modes

BENDS_FROM = 3000  # atoms
BLOCK = 256
MOST_CHUNKS = 8
PAIRS_PER_CHUNK = 40_000  # fewer are done sooner than a thread wakes


@dataclass(frozen=True, eq=False)
class Stress:
    """The stress of n points under bounds on some of their distances.

    If `squared`, the bounds are on squared distances, and so are the violations.
    """

    n: int
    pairs: Ints
    lower: Floats
    upper: Floats
    weights: Floats
    squared: bool = False

    @classmethod
    def of(cls, bounds: Bounds, squared: bool = False) -> "Stress":
        """Weights are scaled to a mean of 1."""
        weights = np.ones(len(bounds)) if bounds.weights is None else bounds.weights
        lower, upper = (
            (bounds.lower**2, bounds.upper**2) if squared else (bounds.lower, bounds.upper)
        )
        return cls(
            bounds.n,
            bounds.pairs,
            lower,
            upper,
            weights / (weights.mean() if weights.any() else 1),
            squared,
        )

    def centred(self, share: float) -> "Stress":
        """Finite intervals narrowed by that share at both ends, and the narrower the heavier."""
        finite = np.isfinite(self.upper)
        widths, weights = np.where(finite, self.upper - self.lower, 0.0), self.weights
        if typical := np.median(widths[finite]):
            weights = weights * np.where(finite, (1.5 * typical / (widths + typical / 2)) ** 2, 1.0)
        lower, upper = self.lower + share * widths, self.upper - share * widths
        return replace(self, lower=lower, upper=upper, weights=weights)

    def reweighted(self, weights: Floats) -> "Stress":
        return replace(self, weights=weights)

    def extended(self, pairs: Ints, lower: Floats, upper: Floats, weight: float = 1.0) -> "Stress":
        """This stress with bounds on the distances of further pairs."""
        power = 1 + self.squared
        return replace(
            self,
            pairs=np.concatenate([self.pairs, pairs]),
            lower=np.concatenate([self.lower, lower**power]),
            upper=np.concatenate([self.upper, upper**power]),
            weights=np.concatenate([self.weights, np.full(len(pairs), weight)]),
        )

    def keeping_apart(self, pairs: Ints, distance: float) -> "Stress":
        return self.extended(pairs, np.full(len(pairs), distance), np.full(len(pairs), np.inf))

    def touching(self, atoms: Mask) -> "Stress":
        """Only the terms that involve one of these atoms."""
        rows = np.flatnonzero(atoms[self.pairs[:, 0]] | atoms[self.pairs[:, 1]])
        lower, upper, weights = self.lower[rows], self.upper[rows], self.weights[rows]
        return replace(self, pairs=self.pairs[rows], lower=lower, upper=upper, weights=weights)

    def compacted(self) -> tuple[Ints, "Stress"]:
        """The atoms that occur in some term, and the same stress over those alone."""
        used = np.bincount(self.pairs.ravel(), minlength=self.n) > 0
        atoms = np.flatnonzero(used)
        return atoms, replace(self, n=len(atoms), pairs=(np.cumsum(used) - 1)[self.pairs])

    def nearest_allowed(self, coords: Floats) -> Floats:
        return np.clip(self._measured(coords), self.lower, self.upper)

    def violations(self, coords: Floats) -> Floats:
        """For each term, how far its distance lies above (+) or below (−) its interval."""
        measured = self._measured(coords)
        return measured - np.clip(measured, self.lower, self.upper)

    def each(self, coords: Floats) -> Floats:
        """The value of each term."""
        return self.weights * self.violations(coords) ** 2

    def _measured(self, coords: Floats) -> Floats:
        distances = pair_distances(coords, self.pairs)
        return distances**2 if self.squared else distances

    @cached_property
    def stiffness(self) -> Floats:
        """The sum of the weights at each atom."""
        return np.bincount(self.pairs.ravel(), np.repeat(self.weights, 2), self.n).astype(float)

    def scales(self, dim: int, length: float = 1.0, pull: float = 0.0) -> Floats:
        """An estimate of the inverse Hessian's diagonal, where distances are about `length`."""
        curvature = np.repeat(self.stiffness * (8 * length**2 if self.squared else 2) / dim, dim)
        curvature[dim - 1 :: dim] += 2 * pull
        return np.asarray(1 / np.maximum(curvature, 1e-12 * curvature.max()))

    @cached_property
    def _chunks(self) -> list[tuple[Ints, Floats, Floats, Floats]]:
        """Their number depends on the data alone, so sums round alike with any team of threads."""
        affordable = min(len(self.pairs) // max(PAIRS_PER_CHUNK, 2 * self.n), MOST_CHUNKS)
        count = 1 << max(affordable.bit_length() - 1, 0)
        pairs = np.array_split(frozen(self.pairs.astype(np.uint32)), count)
        lower, upper, weights = (
            np.array_split(frozen(column), count)
            for column in (self.lower, self.upper, self.weights)
        )
        return list(zip(pairs, lower, upper, weights, strict=True))

    def evaluate(self, coords: Floats, gradient: Floats, threads: Threads) -> float:
        """The stress of flattened coordinates; fills in the flattened gradient."""
        axes = (0,) * (len(coords) // self.n)
        chunks, squared = self._chunks, self.squared
        if len(chunks) == 1:
            return _stress(coords, *chunks[0], squared, gradient, axes)
        shares = np.empty((len(chunks), len(gradient)))
        value = sum(
            threads.map(
                lambda k: _stress(coords, *chunks[k], squared, shares[k], axes), len(chunks)
            )
        )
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
        bending: bool = False,
    ) -> tuple[Floats, float]:
        """The local minimum below (n, dim) coordinates, and its value.

        `squeeze` adds a pull of the last coordinate towards zero, as a share of a mean atom's
        stiffness. Atoms that are not `mobile` stay where they are. `bending` pays off
        where a large structure has yet to change its overall shape.
        """
        dim = coords.shape[1]
        pull = squeeze * float(self.stiffness.mean())

        def objective(x: Floats, gradient: Floats) -> float:
            value = self.evaluate(x, gradient, threads)
            return value + _pull_in(x, dim, pull, gradient) if pull else value

        scales = self.scales(dim, pull=pull)
        if mobile is not None:
            scales *= np.repeat(mobile, dim)
        tied = np.isfinite(self.upper)
        large = bending and self.n >= BENDS_FROM
        modes = soft_modes(coords, self.pairs[tied], self.weights[tied]) if large else None
        found = lbfgs(objective, coords.ravel(), rule, clock, scales, modes)
        return found.x.reshape(-1, dim), found.value


@kernel
def _stress(
    x: Floats,
    pairs: Ints,
    lower: Floats,
    upper: Floats,
    weights: Floats,
    of_squares: bool,
    gradient: Floats,
    axes: tuple[int, ...],
) -> float:
    """The length of `axes` is the dimension, which a tuple makes known to the compiler.

    Pairs go in blocks, so that roots and quotients are taken in a loop that can be vectorised.
    """
    dim = np.uint64(len(axes))
    for place in range(len(gradient)):
        gradient[place] = 0.0
    arms, factors = np.empty(BLOCK * len(axes)), np.empty(BLOCK)
    total = 0.0
    for begin in range(0, len(pairs), BLOCK):
        first, size = np.uint64(begin), np.uint64(min(BLOCK, len(pairs) - begin))
        for k in range(size):
            i, j = pairs[first + k, 0] * dim, pairs[first + k, 1] * dim
            squared = 1e-300  # keeps coincident points from dividing by zero
            for axis in range(dim):
                arm = arms[k * dim + axis] = x[i + axis] - x[j + axis]
                squared += arm * arm
            factors[k] = squared
        for k in range(size):
            measured = factors[k] if of_squares else math.sqrt(factors[k])
            low, high = lower[first + k], upper[first + k]
            allowed = low if measured < low else measured
            excess = measured - (high if allowed > high else allowed)
            force = weights[first + k] * excess
            total += force * excess
            factors[k] = 4 * force if of_squares else 2 * force / measured
        for k in range(size):
            i, j = pairs[first + k, 0] * dim, pairs[first + k, 1] * dim
            for axis in range(dim):
                push = factors[k] * arms[k * dim + axis]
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
