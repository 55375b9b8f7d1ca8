"""Stress: the weighted sum of squared violations, with its gradient."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import TINY, Floats, Ints, Mask, frozen, product
from molgeom.compiled.jit import kernel, on_stack
from molgeom.core.bounds import Bounds
from molgeom.geometry.distances import pair_distances
from molgeom.graph.rigidity import rigidity_matrix
from molgeom.mechanics.frames import Frames, within_one
from molgeom.mechanics.soft_modes import soft_modes
from molgeom.mechanics.term import Term
from molgeom.mechanics.terms.contacts import Contacts
from molgeom.mechanics.terms.floor import Floor
from molgeom.mechanics.terms.rough_stress import MOST_AXES, PairTable
from molgeom.mechanics.terms.volumes import SignedVolumes
from molgeom.optimize.lbfgs import Objective, lbfgs
from molgeom.optimize.stopping import Clock, StoppingRule
from molgeom.parallel.threads import Threads

FEWEST_ATOMS_FOR_SOFT_MODES = 3000
# While the shape is sought, this fraction is cut from each end of an interval, because stress is
# flat inside an interval and gives no guidance there.
CENTRING = 0.35
BLOCK = 256  # pairs that the kernel handles at a time
# Threads share the pairs in chunks. A smaller chunk would be done sooner than a thread wakes.
PAIRS_PER_CHUNK = 40_000
MOST_CHUNKS = 8
LEAST_CURVATURE = 1e-12  # relative to the largest, for an atom that no term holds
# How many distance terms of the same weight are as stiff as one volume, whose slope is about
# 2.5 Å², and as all the repulsions of one atom.
VOLUME_STIFFNESS, REPULSION_STIFFNESS = 8.0, 2.0


@dataclass(frozen=True, eq=False)
class Stress(Term):
    """The stress of n points under bounds on their distances: one model, in any dimension.

    Attributes:
        n: The number of points.
        pairs: (m, 2) the two points of each term.
        lower: (m,) lower bounds.
        upper: (m,) upper bounds, which may be infinite.
        weights: (m,) the factor on each squared violation.
        squared: The bounds, and so the violations, are on squared distances (S-stress).
        volumes: Chiral centres and planar groups. They act on the first three axes.
        contacts: The repulsion of atoms that are not bonded. It is off in four dimensions, where
            atoms are meant to pass through each other.
        contact_weight: The factor on `contacts`.
        floor: The repulsion of unlisted pairs.
        frames: The bodies that `minimised` moves as wholes. Set them with `holding`.
        pinned: (n,) the atoms that neither `minimised` nor dynamics may move.
        rough: Single precision will do, which is several times as fast.
    """

    n: int
    pairs: Ints
    lower: Floats
    upper: Floats
    weights: Floats
    squared: bool = False
    volumes: SignedVolumes | None = None
    contacts: Contacts | None = None
    contact_weight: float = 0.0
    floor: Floor | None = None
    frames: Frames | None = None
    pinned: Mask | None = None
    rough: bool = False

    @classmethod
    def of(cls, bounds: Bounds, squared: bool = False) -> "Stress":
        """The stress of the listed pairs, with their weights scaled to a mean of 1."""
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

    def centred(self, share: float = CENTRING) -> "Stress":
        """Cut that fraction from both ends of each finite interval, and favour narrow ones."""
        finite = np.isfinite(self.upper)
        widths, weights = np.where(finite, self.upper - self.lower, 0.0), self.weights
        if typical := np.median(widths[finite]):
            # Weights go as 1 / width², softened so that an exact distance weighs only nine times
            # as much as an interval of the typical width, whose weight is unchanged.
            weights = weights * np.where(finite, (1.5 * typical / (widths + typical / 2)) ** 2, 1.0)
        lower, upper = self.lower + share * widths, self.upper - share * widths
        return replace(self, lower=lower, upper=upper, weights=weights)

    def reweighted(self, weights: Floats) -> "Stress":
        """The same terms with other weights."""
        return replace(self, weights=weights)

    def extended(
        self, pairs: Ints, lower: Floats, upper: Floats, weight: Floats | float = 1.0
    ) -> "Stress":
        """This stress with bounds on the distances of further pairs."""
        power = 2 if self.squared else 1
        return replace(
            self,
            pairs=np.concatenate([self.pairs, pairs]),
            lower=np.concatenate([self.lower, lower**power]),
            upper=np.concatenate([self.upper, upper**power]),
            weights=np.concatenate([self.weights, np.full(len(pairs), weight)]),
        )

    def keeping_apart(self, pairs: Ints, distance: float) -> "Stress":
        """This stress with a lower bound, and no upper one, on further pairs."""
        return self.extended(pairs, np.full(len(pairs), distance), np.full(len(pairs), np.inf))

    def widened(self, slack: float) -> "Stress":
        """This stress with so much play, in Å, at both ends of each interval and at the floor."""
        floor = self.floor.lowered(slack) if self.floor else None
        return replace(self, lower=self.lower - slack, upper=self.upper + slack, floor=floor)

    def holding(self, frames: Frames | None) -> "Stress":
        """This stress with rigid bodies, whose frames take the place of all pairs within them."""
        if frames is None:
            return self
        outer = replace(self.only(~within_one(frames.owner, self.pairs)), frames=frames)
        return outer.extended(frames.edges, frames.lengths, frames.lengths, frames.weights)

    def only(self, chosen: Mask) -> "Stress":
        """Only the terms of the chosen pairs."""
        rows = np.flatnonzero(chosen)
        lower, upper, weights = self.lower[rows], self.upper[rows], self.weights[rows]
        return replace(self, pairs=self.pairs[rows], lower=lower, upper=upper, weights=weights)

    def nearest_allowed(self, coords: Floats) -> Floats:
        """For each term, the value in its interval that is nearest to its distance."""
        return np.clip(self._measured(coords), self.lower, self.upper)

    def violations(self, coords: Floats) -> Floats:
        """For each term, how far its distance lies above (+) or below (−) its interval."""
        measured = self._measured(coords)
        return measured - np.clip(measured, self.lower, self.upper)

    def term_values(self, coords: Floats) -> Floats:
        """The weighted, squared violation of each term."""
        return self.weights * self.violations(coords) ** 2

    def _measured(self, coords: Floats) -> Floats:
        distances = pair_distances(coords, self.pairs)
        return distances**2 if self.squared else distances

    @cached_property
    def stiffness(self) -> Floats:
        """The sum of the weights at each atom."""
        total = np.bincount(self.pairs.ravel(), np.repeat(self.weights, 2), self.n).astype(float)
        if volumes := self.volumes:
            weights = np.repeat(volumes.weights, 4)
            total += VOLUME_STIFFNESS * np.bincount(volumes.atoms.ravel(), weights, self.n)
        repulsion = REPULSION_STIFFNESS * (self.contact_weight + bool(self.floor))
        # Most atoms of a body are buried in it, where nothing can touch them.
        return np.asarray(total + repulsion * (self.frames.owner < 0 if self.frames else 1))

    def scales(self, dim: int, length: float = 1.0, pull: float = 0.0) -> Floats:
        """An estimate of the inverse Hessian's diagonal, where distances are about `length`.

        Along its pair, a term has the curvature 2 w, or 8 w d² if `squared`, and the axes share it
        equally on average. `pull` is the weight of a penalty on the square of the last coordinate.
        """
        curvature = np.repeat(self.stiffness * (8 * length**2 if self.squared else 2) / dim, dim)
        curvature[dim - 1 :: dim] += 2 * pull
        return np.asarray(1 / np.maximum(curvature, LEAST_CURVATURE * curvature.max()))

    @cached_property
    def _chunks(self) -> list[tuple[Ints, Floats, Floats, Floats]]:
        """The pairs, lower bounds, upper bounds and weights, split up for threads.

        The number of chunks depends on the data alone, so sums round alike with any number of
        threads. Each chunk fills a gradient of its own, so it must have more pairs than atoms.
        """
        affordable = min(len(self.pairs) // max(PAIRS_PER_CHUNK, 2 * self.n), MOST_CHUNKS)
        count = 1 << max(affordable.bit_length() - 1, 0)  # rounded down to a power of two
        pairs = np.array_split(frozen(self.pairs.astype(np.uint32)), count)
        lower, upper, weights = (
            np.array_split(frozen(column), count)
            for column in (self.lower, self.upper, self.weights)
        )
        return list(zip(pairs, lower, upper, weights, strict=True))

    @cached_property
    def _table(self) -> PairTable:
        return PairTable(self.n, self.pairs.astype(np.uint32), self.lower, self.upper, self.weights)

    def add_gradient(
        self, coords: Floats, gradient: Floats, weight: float, threads: Threads | None = None
    ) -> Floats:
        value = self._add_pairs(coords.ravel(), gradient.ravel(), weight, threads or Threads(1))
        if self.volumes:
            value += float(self.volumes.add_gradient(coords, gradient, weight))
        if self.contacts and coords.shape[1] == 3:
            self.contacts.follow(coords)
            value += float(
                self.contacts.add_gradient(coords, gradient, weight * self.contact_weight)
            )
        if self.floor:
            value += self.floor.add_gradient(coords, gradient, weight)
        return np.asarray(value)

    def _add_pairs(self, x: Floats, gradient: Floats, weight: float, threads: Threads) -> float:
        axes = (0,) * (len(x) // self.n)
        if self.rough and len(axes) <= MOST_AXES:
            return self._table.add_gradient(x, gradient, weight, threads)
        chunks = self._chunks
        if len(chunks) == 1:
            return pair_stress(x, *chunks[0], weight, self.squared, gradient, axes)
        gradients = [gradient, *np.empty((len(chunks) - 1, len(gradient)))]

        def add_chunk(k: int) -> float:
            if k:
                gradients[k].fill(0.0)
            return pair_stress(x, *chunks[k], weight, self.squared, gradients[k], axes)

        value = sum(threads.map(add_chunk, len(chunks)))
        for other in gradients[1:]:
            gradient += other
        return value

    def evaluate(self, x: Floats, gradient: Floats, threads: Threads) -> float:
        """The stress of flattened coordinates, as a minimiser wants it. Overwrites the gradient."""
        gradient.fill(0.0)
        points, slopes = x.reshape(self.n, -1), gradient.reshape(self.n, -1)
        return float(self.add_gradient(points, slopes, 1.0, threads))

    def linearised(self, coords: Floats) -> tuple[Floats, "csr_array[np.float64]"]:
        """The weighted residuals of the exact or broken bounds, and their (k, n · dim) Jacobian."""
        violations = self.violations(coords)
        active = (violations != 0) | (self.lower == self.upper)
        roots = np.sqrt(self.weights[active])
        jacobian = csr_array(rigidity_matrix(coords, self.pairs[active]) * roots[:, None])
        return roots * violations[active], jacobian

    def value(self, coords: Floats) -> float:
        """The stress of (n, dim) coordinates."""
        return float(self.evaluate(coords.ravel(), np.empty(coords.size), Threads(1)))

    def minimised(
        self,
        coords: Floats,
        rule: StoppingRule,
        clock: Clock,
        threads: Threads,
        *,
        flattening: float = 0.0,
        use_soft_modes: bool = False,
        fixed: Mask | None = None,
    ) -> tuple[Floats, float]:
        """Minimise by L-BFGS, and return the (n, dim) coordinates and the value there.

        Args:
            coords: The (n, dim) start.
            rule: When to stop.
            clock: The time limit.
            threads: They share the pairs.
            flattening: The weight of a penalty on the square of the last coordinate, as a fraction
                of the mean `stiffness`.
            use_soft_modes: Precondition with `soft_modes`, which pays off where a large structure
                has yet to change its overall shape.
            fixed: (n,) the atoms that must not move.
        """
        dim = coords.shape[1]
        pull = flattening * float(self.stiffness.mean())

        def objective(x: Floats, gradient: Floats) -> float:
            value = self.evaluate(x, gradient, threads)
            return value + last_axis_penalty(x, dim, pull, gradient) if pull else value

        scales = self.scales(dim, pull=pull)
        if (
            fixed := self.pinned if fixed is None else fixed
        ) is not None:  # L-BFGS never leaves the range of its first inverse Hessian
            scales *= np.repeat(~fixed, dim)
        if self.frames:
            return _minimised_over(self.frames, objective, coords, rule, clock, scales)
        modes = None
        if use_soft_modes and self.n >= FEWEST_ATOMS_FOR_SOFT_MODES:
            bounded = np.isfinite(self.upper)
            modes = soft_modes(coords, self.pairs[bounded], self.weights[bounded])
        found = lbfgs(objective, coords.ravel(), rule, clock, scales, modes)
        return found.x.reshape(-1, dim), found.value


def _minimised_over(
    frames: Frames,
    objective: Objective,
    coords: Floats,
    rule: StoppingRule,
    clock: Clock,
    scales: Floats,
) -> tuple[Floats, float]:
    """Minimise an objective of all atoms over the frames' points alone, by the chain rule."""
    basis, transposed, slopes = frames.basis, frames.basis.T.tocsr(), np.empty(coords.shape)
    dim = coords.shape[1]

    def reduced(points: Floats, gradient: Floats) -> float:
        value = objective(product(basis, points.reshape(-1, dim)).ravel(), slopes.ravel())
        gradient[:] = product(transposed, slopes).ravel()
        return value

    curvatures = product(transposed.power(2), 1 / (scales.reshape(-1, dim) + TINY))
    found = lbfgs(
        reduced,
        coords[frames.points].ravel(),
        rule,
        clock,
        (scales.reshape(-1, dim)[frames.points] > 0).ravel() / curvatures.ravel(),
    )
    return product(basis, found.x.reshape(-1, dim)), found.value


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
    differences, factors = on_stack(BLOCK * len(axes), np.float64), on_stack(BLOCK, np.float64)
    total = 0.0
    for begin in range(0, len(pairs), BLOCK):
        first, size = np.uint64(begin), np.uint64(min(BLOCK, len(pairs) - begin))
        for k in range(size):
            i, j = pairs[first + k, 0] * dim, pairs[first + k, 1] * dim
            squared = TINY  # keeps coincident points from dividing by zero
            for axis in range(dim):
                difference = differences[k * dim + axis] = x[i + axis] - x[j + axis]
                squared += difference * difference
            factors[k] = squared
        for k in range(size):
            measured = factors[k] if of_squares else math.sqrt(factors[k])
            low, high = lower[first + k], upper[first + k]
            allowed = low if measured < low else measured
            excess = measured - (high if allowed > high else allowed)
            force = weight * weights[first + k] * excess
            total += force * excess
            factors[k] = 4 * force if of_squares else 2 * force / measured
        for k in range(size):
            i, j = pairs[first + k, 0] * dim, pairs[first + k, 1] * dim
            for axis in range(dim):
                component = factors[k] * differences[k * dim + axis]
                gradient[i + axis] += component
                gradient[j + axis] -= component
    return total


@kernel
def last_axis_penalty(x: Floats, dim: int, pull: float, gradient: Floats) -> float:
    """Return pull · Σ (last coordinate)², and add its gradient."""
    total = 0.0
    for index in range(dim - 1, len(x), dim):
        total += x[index] * x[index]
        gradient[index] += 2 * pull * x[index]
    return pull * total
