"""A few atoms that move while all others stay fixed, with a minimiser that is compiled whole.

A region is minimised thousands of times, in microseconds for each step. `lbfgs` would spend most of
that time in Python, so its loop is repeated here around the same kernels.
"""

import math
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints, frozen
from molgeom.compiled.jit import inlined, kernel, on_stack
from molgeom.geometry.distances import pair_distances
from molgeom.graph.adjacency import Adjacency
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.neighbour_list import longest_move
from molgeom.mechanics.terms.confinement import last_axis_penalty
from molgeom.mechanics.terms.repulsion import Floor, SoftContacts, repel
from molgeom.mechanics.terms.stress import pair_stress
from molgeom.mechanics.terms.volumes import SignedVolumes, volume_energy
from molgeom.optimize.lbfgs import (
    MEMORY,
    SUFFICIENT_DECREASE,
    first_loop,
    move_along,
    second_loop,
    store_pair,
)

LISTING_MARGIN = 0.5  # of the longest repulsion; pairs so far beyond their distance are listed
MOST_REPELLED = 60  # pairs for each mobile atom
LOOSE_REACH = 2.5  # times a bound from below alone; a pair that is further apart is left out
BACKTRACKING = 0.3  # the factor on a step that has failed
SHORTEST_STEP = 1e-6  # of the full step; a line search gives up below it
STALL_WINDOW = 10  # the steps over which progress is judged


class Region(NamedTuple):
    """The terms of an energy that involve some mobile atoms, which are numbered first.

    Attributes:
        pairs, lower, upper, weights: As in `Stress`.
        centres, least, most, volume_weights: As in `SignedVolumes`.
        apart: (mobile, all) the distance under which two atoms repel each other, or 0.
        stiffness: (mobile,) as in `Energy`.
    """

    pairs: Ints
    lower: Floats
    upper: Floats
    weights: Floats
    centres: Ints
    least: Floats
    most: Floats
    volume_weights: Floats
    apart: Floats
    stiffness: Floats

    @property
    def mobile(self) -> int:
        """The number of mobile atoms."""
        return len(self.stiffness)


class Scratch(NamedTuple):
    """The arrays that `descend` works in, for a region of so many atoms, with some mobile."""

    trial: Floats  # (atoms, dim)
    slopes: Floats  # the gradient there
    flat: Floats  # those two again, each as one row
    vectors: Floats  # the mobile coordinates, their gradient, the direction and the scales
    memory: Floats  # the steps of L-BFGS, and the changes of the gradient
    close: Ints  # the pairs that may repel each other
    distances: Floats  # the distance under which each does
    listed_at: Floats  # where the mobile atoms were when those were listed
    columns: Floats  # (dim + 1, atoms)

    @classmethod
    def of(cls, atoms: int, mobile: int, dim: int) -> "Scratch":
        both = np.empty((2, atoms, dim))
        most = MOST_REPELLED * mobile
        return cls(
            trial=both[0],
            slopes=both[1],
            flat=both.reshape(2, -1),
            vectors=np.empty((4, mobile * dim)),
            memory=np.empty((2, MEMORY, mobile * dim)),
            close=np.empty((most, 2), np.uint32),
            distances=np.empty(most),
            listed_at=np.empty((mobile, dim)),
            columns=np.empty((dim + 1, atoms)),
        )


class Regions:
    """Cuts regions out of one energy.

    Attributes:
        graph: The pairs that its stress ties together, with their rows as values.
        repulsion: The strength of the floor, which is wider than any contact, or else of those.
    """

    def __init__(self, energy: Energy) -> None:
        stress = energy.stress
        self._energy = energy
        self._number = np.full(stress.n, -1)  # each atom's place in the region that is being cut

        rows = np.arange(len(stress.pairs), dtype=float)
        is_tie = np.isfinite(stress.upper)
        self.graph = Adjacency.of(stress.n, stress.pairs[is_tie], rows[is_tie])
        self._lower_only = Adjacency.of(stress.n, stress.pairs[~is_tie], rows[~is_tie])

        no_volumes = SignedVolumes.alike(np.empty((0, 4), np.int64), 0, 0, 0)
        self._volumes = energy.term(SignedVolumes) or no_volumes
        self._repelling = energy.term(Floor) or energy.term(SoftContacts)
        self.repulsion = self._repelling.strength if self._repelling else 0.0

    def around(self, mobile: Ints, coords: Floats) -> tuple[Ints, Region]:
        """All atoms that the mobile ones may interact with, those first, and their region."""
        stress = self._energy.stress
        repelling = self._repelling
        number = self._number
        number[mobile] = 0
        rows = self._rows_at(mobile, coords)
        volumes = self._volumes.only(np.asarray((number[self._volumes.atoms] == 0).any(axis=1)))

        partners = [stress.pairs[rows].ravel(), volumes.atoms.ravel()]
        if repelling:
            squares = np.square(coords - coords[mobile].mean(axis=0)) @ np.ones(coords.shape[1])
            radius = np.sqrt(squares[mobile].max())
            reach = radius + (1 + LISTING_MARGIN) * repelling.distances.max()
            partners.append(np.flatnonzero(squares < reach**2))
        involved = np.unique(np.concatenate(partners))
        atoms = np.concatenate([mobile, involved[number[involved] < 0]])
        number[atoms] = np.arange(len(atoms))

        apart = np.zeros((len(mobile), len(atoms) if repelling else 0))
        if repelling:
            types = repelling.types[atoms].astype(np.int64)
            starts = repelling.excluded.indptr.astype(np.int64)
            excluded = repelling.excluded.indices
            _fill_apart(atoms, number, types, repelling.distances, starts, excluded, apart)

        region = Region(
            pairs=frozen(number[stress.pairs[rows]].astype(np.uint32)),
            lower=frozen(stress.lower[rows]),
            upper=frozen(stress.upper[rows]),
            weights=frozen(stress.weights[rows]),
            centres=number[volumes.atoms],
            least=volumes.lower,
            most=volumes.upper,
            volume_weights=volumes.weights,
            apart=apart,
            stiffness=self._energy.stiffness[mobile],
        )
        number[atoms] = -1
        return atoms, region

    def _rows_at(self, mobile: Ints, coords: Floats) -> Ints:
        """The rows of the stress that the mobile atoms may come to feel."""
        stress = self._energy.stress
        rows = _rows_of_links(self.graph, mobile)
        if not len(self._lower_only.values):
            return rows
        loose = _rows_of_links(self._lower_only, mobile)
        is_near = pair_distances(coords, stress.pairs[loose]) < LOOSE_REACH * stress.lower[loose]
        return np.append(rows, loose[is_near])


def _rows_of_links(graph: Adjacency, atoms: Ints) -> Ints:
    return np.unique(graph.values[graph.links_of_all(atoms)].astype(np.int64))


@kernel
def _fill_apart(
    atoms: Ints,
    number: Ints,
    types: Ints,
    distances: Floats,
    excluded_starts: Ints,
    excluded: Ints,
    apart: Floats,
) -> None:
    """Fill in `Region.apart` for each mobile atom and the atoms after it."""
    for i in range(len(apart)):
        for j in range(i + 1, len(atoms)):
            apart[i, j] = distances[types[i], types[j]]
        for place in range(excluded_starts[atoms[i]], excluded_starts[atoms[i] + 1]):
            if number[excluded[place]] >= 0:
                apart[i, number[excluded[place]]] = 0.0


@kernel
def descend(
    region: Region,
    scratch: Scratch,
    points: Floats,
    pull: float,
    repulsion: float,
    evaluations: int,
    stall: float,
    goal: float,
    axes: tuple[int, ...],
) -> float:
    """Move the mobile `points` downhill by L-BFGS, and return the value there.

    Args:
        region: The terms.
        scratch: Made for this region and dimension.
        points: The flattened (atoms, len(axes)) positions. A last coordinate of zero stays zero.
        pull: The weight of a penalty on the square of the last coordinate.
        repulsion: The weight of the repulsion.
        evaluations: The most to take.
        stall: Stop once `STALL_WINDOW` steps gain less than this share of the way down to `goal`.
        goal: The value to get under.
        axes: Its length is the dimension.
    """
    trial, slopes, flat, vectors, memory, close, distances, listed_at, _ = scratch
    at = flat[0]
    slope_at = flat[1]
    steps = memory[0]
    changes = memory[1]
    x = vectors[0]
    gradient = vectors[1]
    direction = vectors[2]
    scales = vectors[3]
    curvatures = on_stack(MEMORY, np.float64)
    alphas = on_stack(MEMORY, np.float64)
    energy = on_stack(1, np.float64)

    dim = len(axes)
    size = len(x)
    for i in range(len(points)):
        at[i] = points[i]
    for i in range(size):
        x[i] = points[i]
        # The factor gives the pull to the last axis alone, and spares a branch.
        scales[i] = 0.5 / (region.stiffness[i // dim] / dim + pull * (i % dim == dim - 1))

    listed = 0  # pairs in `close`
    margin = -1.0  # negative until those have been listed
    stored = 0  # pairs of corrections
    taken = 0  # steps
    gamma = 1.0
    length = 1.0
    slope = 0.0
    value = math.inf
    earlier = math.inf  # the value when progress was last judged
    for _ in range(evaluations):
        for i in range(len(slope_at)):
            slope_at[i] = 0.0
        trial_value = pair_stress(
            at, region.pairs, region.lower, region.upper, region.weights, 1.0, False, slope_at, axes
        )
        trial_value += last_axis_penalty(at[:size], dim, pull, slope_at)
        if len(region.centres):
            weights = region.volume_weights
            volume_energy(
                trial, region.centres, region.least, region.most, weights, 1.0, slopes, energy
            )
            trial_value += energy[0]
        if repulsion:
            if margin < 0 or longest_move(trial, listed_at) > margin / 2:
                listed, margin = _list_close(scratch, region.apart, axes)
            trial_value += repel(at, close[:listed], distances, repulsion, slope_at, axes)

        if trial_value < value + SUFFICIENT_DECREASE * length * slope:
            if taken:
                slot = stored % MEMORY
                curvature, norm = store_pair(
                    x, at, gradient, slope_at, scales, steps, changes, slot
                )
                if curvature > 0 and norm > 0:
                    curvatures[slot] = curvature
                    stored += 1
                    gamma = curvature / norm
                else:
                    stored = 0
                    gamma = 2 * gamma * length
            for i in range(size):
                points[i] = at[i]
                x[i] = at[i]
                gradient[i] = slope_at[i]
            value = trial_value
            taken += 1
            length = 1.0
            if taken % STALL_WINDOW == 0:
                if earlier - value <= stall * (value - goal) or value < goal / 100:
                    break
                earlier = value
            first_loop(gradient, steps, changes, curvatures, alphas, stored, direction)
            slope = second_loop(
                gradient, steps, changes, curvatures, alphas, stored, scales, gamma, direction
            )
        else:
            length *= BACKTRACKING
            if length < SHORTEST_STEP:
                break
        move_along(x, length, direction, at)
    return value


@inlined
def _list_close(scratch: Scratch, apart: Floats, axes: tuple[int, ...]) -> tuple[int, float]:
    """List the pairs that are near their distance, by trying all. Returns the count and margin."""
    points = scratch.trial
    pairs = scratch.close
    distances = scratch.distances
    listed_at = scratch.listed_at
    columns = scratch.columns

    count = 0
    widest = 0.0
    squares = columns[len(axes)]
    for i in range(len(points)):
        for axis in range(len(axes)):
            columns[axis, i] = points[i, axis]
    for i in range(len(apart)):
        for axis in range(len(axes)):
            listed_at[i, axis] = points[i, axis]
        for j in range(np.uint64(i + 1), np.uint64(len(points))):
            squared = 0.0
            for axis in range(len(axes)):
                squared += (columns[axis, j] - columns[axis, i]) ** 2
            squares[j] = squared - ((1 + LISTING_MARGIN) * apart[i, j]) ** 2
        for j in range(np.uint64(i + 1), np.uint64(len(points))):
            if squares[j] < 0 and count < len(pairs):
                pairs[count, 0] = i
                pairs[count, 1] = j
                distances[count] = apart[i, j]
                count += 1
                widest = max(widest, apart[i, j])
    return count, LISTING_MARGIN * widest
