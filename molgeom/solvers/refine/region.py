"""A few atoms that move while all others stay fixed, with a minimiser that is compiled whole.

A region is minimised thousands of times, in microseconds for each step. `lbfgs` would spend most of
that time in Python, so its loop is repeated here around the same kernels.
"""

import math
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats, Ints, Mask, frozen
from molgeom.compiled.jit import kernel
from molgeom.graph.adjacency import Adjacency
from molgeom.mechanics.neighbour_list import longest_move
from molgeom.mechanics.terms.volumes import SignedVolumes, volume_energy
from molgeom.optimize.lbfgs import (
    MEMORY,
    SUFFICIENT_DECREASE,
    first_loop,
    move_along,
    second_loop,
    store_pair,
)
from molgeom.solvers.objective.floor import repel
from molgeom.solvers.objective.stress import Stress, last_axis_penalty, pair_stress

MARGIN = 0.5  # of the longest repulsion; pairs so far beyond their distance are listed
MOST_REPELLED = 60  # pairs for each mobile atom
BACKTRACK, SHORTEST_STEP = 0.3, 1e-6
WINDOW = 10  # the steps over which progress is judged


class Region(NamedTuple):
    """The terms of a stress that involve some mobile atoms, which are numbered first.

    Attributes:
        pairs, lower, upper, weights: As in `Stress`.
        centres, least, most, volume_weights: As in `SignedVolumes`.
        apart: (mobile, all) the distance under which two atoms repel each other, or 0.
        stiffness: (mobile,) as in `Stress`.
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


class Regions:
    """Cuts regions out of one stress.

    Attributes:
        graph: The pairs of the stress, with their rows as values.
        repulsion: The weight of the floor, or else that of the contacts.
    """

    def __init__(self, terms: Stress) -> None:
        self._terms, self._number = terms, np.full(terms.n, -1)
        self.graph = Adjacency.of(terms.n, terms.pairs, np.arange(len(terms.pairs), dtype=float))
        self._volumes = terms.volumes or SignedVolumes.alike(np.empty((0, 4), np.int64), 0, 0, 0)
        self._types: Ints = np.zeros(terms.n, dtype=np.int64)
        self._distances, self.repulsion = np.zeros((1, 1)), 0.0
        if terms.floor:  # which is wider than any contact
            self._distances[:], self.repulsion = terms.floor.distance, 1.0
            self._excluded = terms.floor.excluded
        elif contacts := terms.contacts:
            self._types, self._distances = contacts.types, contacts.distances
            self._excluded, self.repulsion = contacts.excluded, terms.contact_weight

    def around(self, mobile: Ints, coords: Floats) -> tuple[Ints, Region]:
        """All atoms that the mobile ones may interact with, those first, and their region."""
        terms, number, graph = self._terms, self._number, self.graph
        number[mobile] = 0
        rows = np.unique(graph.values[graph.links_of_all(mobile)].astype(np.int64))
        volumes = self._volumes.only(np.asarray((number[self._volumes.atoms] == 0).any(axis=1)))
        others = [terms.pairs[rows].ravel(), volumes.atoms.ravel()]
        if self.repulsion:
            squares = np.square(coords - coords[mobile].mean(axis=0)) @ np.ones(coords.shape[1])
            reach = np.sqrt(squares[mobile].max()) + (1 + MARGIN) * self._distances.max()
            others.append(np.flatnonzero(squares < reach**2))
        fixed = np.unique(np.concatenate(others))
        atoms = np.concatenate([mobile, fixed[number[fixed] < 0]])
        number[atoms] = np.arange(len(atoms))
        apart = np.zeros((len(mobile), len(atoms) if self.repulsion else 0))
        if self.repulsion:
            excluded = self._excluded.indptr.astype(np.int64), self._excluded.indices
            types = self._types[atoms].astype(np.int64)
            _fill_apart(atoms, number, types, self._distances, *excluded, apart)
        region = Region(
            frozen(number[terms.pairs[rows]].astype(np.uint32)),
            frozen(terms.lower[rows]),
            frozen(terms.upper[rows]),
            frozen(terms.weights[rows]),
            number[volumes.atoms],
            volumes.lower,
            volumes.upper,
            volumes.weights,
            apart,
            terms.stiffness[mobile],
        )
        number[atoms] = -1
        return atoms, region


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
    for i in range(len(apart)):
        for j in range(i + 1, len(atoms)):
            apart[i, j] = distances[types[i], types[j]]
        for place in range(excluded_starts[atoms[i]], excluded_starts[atoms[i] + 1]):
            if number[excluded[place]] >= 0:
                apart[i, number[excluded[place]]] = 0.0


@kernel
def descend(
    region: Region,
    points: Floats,
    pull: float,
    repulsion: float,
    evaluations: int,
    stall: float,
    goal: float,
    axes: tuple[int, ...],
) -> float:
    """Move the mobile rows of `points` downhill by L-BFGS, and return the value there.

    Args:
        region: The terms.
        points: (atoms, len(axes)) positions. A last coordinate of zero stays zero.
        pull: The weight of a penalty on the square of the last coordinate.
        repulsion: The weight of the repulsion.
        evaluations: The most to take.
        stall: Stop once `WINDOW` steps gain less than this share of the way down to `goal`.
        goal: The value to get under.
        axes: Its length is the dimension.
    """
    dim, mobile = len(axes), len(region.stiffness)
    size, x = mobile * dim, points.reshape(-1)
    trial, slopes = np.empty(points.shape), np.empty(points.shape)
    at, slope_at = trial.reshape(-1), slopes.reshape(-1)
    gradient, direction, scales = np.empty(size), np.empty(size), np.empty(size)
    steps, changes = np.empty((MEMORY, size)), np.empty((MEMORY, size))
    curvatures, alphas, energy = np.empty(MEMORY), np.empty(MEMORY), np.empty(1)
    close, distances = (
        np.empty((MOST_REPELLED * mobile, 2), np.uint32),
        np.empty(MOST_REPELLED * mobile),
    )
    listed_at, listed, margin = np.empty((mobile, dim)), 0, -1.0
    for i in range(len(x)):
        at[i] = x[i]
    for i in range(size):
        scales[i] = 0.5 / (region.stiffness[i // dim] / dim + pull * (i % dim == dim - 1))

    stored, taken, gamma, length, slope = 0, 0, 1.0, 1.0, 0.0
    value = earlier = math.inf
    for _ in range(evaluations):
        found = pair_stress(
            at, region.pairs, region.lower, region.upper, region.weights, False, slope_at, axes
        )
        found += last_axis_penalty(at[:size], dim, pull, slope_at)
        if len(region.centres):
            limits = region.least, region.most, region.volume_weights
            volume_energy(trial, region.centres, *limits, 1.0, slopes, energy)
            found += energy[0]
        if repulsion:
            if margin < 0 or longest_move(trial, listed_at) > margin / 2:
                listed, margin = _list_close(trial, region.apart, close, distances, listed_at, axes)
            found += repel(at, close[:listed], distances, repulsion, slope_at, axes)

        if found < value + SUFFICIENT_DECREASE * length * slope:
            if taken:
                slot = stored % MEMORY
                curvature, norm = store_pair(
                    x[:size], at, gradient, slope_at, scales, steps, changes, slot
                )
                if curvature > 0 and norm > 0:
                    curvatures[slot], stored, gamma = curvature, stored + 1, curvature / norm
                else:
                    stored, gamma = 0, 2 * gamma * length
            for i in range(size):
                x[i], gradient[i] = at[i], slope_at[i]
            value, taken, length = found, taken + 1, 1.0
            if taken % WINDOW == 0:
                if earlier - value <= stall * (value - goal) or value < goal / 100:
                    break
                earlier = value
            first_loop(gradient, steps, changes, curvatures, alphas, stored, direction)
            slope = second_loop(
                gradient, steps, changes, curvatures, alphas, stored, scales, gamma, direction
            )
        else:
            length *= BACKTRACK
            if length < SHORTEST_STEP:
                break
        move_along(x[:size], length, direction, at)
    return value


@kernel
def _list_close(
    points: Floats,
    apart: Floats,
    pairs: Ints,
    distances: Floats,
    listed_at: Floats,
    axes: tuple[int, ...],
) -> tuple[int, float]:
    """List the pairs that are near their distance, by trying all. Returns the count and margin."""
    count, widest, squares = 0, 0.0, np.empty(len(points))
    columns = np.empty((len(axes), len(points)))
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
            squares[j] = squared - ((1 + MARGIN) * apart[i, j]) ** 2
        for j in range(np.uint64(i + 1), np.uint64(len(points))):
            if squares[j] < 0 and count < len(pairs):
                pairs[count, 0], pairs[count, 1], distances[count] = i, j, apart[i, j]
                count, widest = count + 1, max(widest, apart[i, j])
    return count, MARGIN * widest


@kernel
def grow_cluster(
    starts: Ints,
    neighbours: Ints,
    ties: Floats,
    taken: Mask,
    site: int,
    size: int,
    shell: int,
    chances: Floats,
    order: Ints,
) -> tuple[int, int]:
    """Put a cluster of atoms into `order`, and then a shell around it. Returns where each ends.

    The cluster grows from `site` by the atom that is most strongly tied to it, and ends between
    `size` / 2 and `size` atoms, where the ties to the rest are weakest.

    Args:
        starts, neighbours: As in `Adjacency`.
        ties: The strength of each link.
        taken: (n,) the atoms that may not be chosen. It is left as it was.
        site: The first atom.
        size: The most atoms in the cluster.
        shell: The atoms in the shell, besides one for each in the cluster.
        chances: (n,) random factors on the atoms' ties.
        order: (n,) receives the atoms.
    """
    pulls, count, listed, cut = np.zeros(len(order)), 0, 1, 0.0
    order[0], inner, weakest = site, 1, math.inf
    while count < min(size, listed):  # the cluster is followed in `order` by its neighbours
        best = count
        for k in range(count, listed):
            best = k if pulls[order[k]] > pulls[order[best]] else best
        atom = order[best]
        order[best], order[count] = order[count], atom
        taken[atom], pulls[atom], count = True, -1.0, count + 1
        for link in range(starts[atom], starts[atom + 1]):
            other = neighbours[link]
            cut += -ties[link] if pulls[other] < 0 else ties[link]
            if not taken[other]:
                if not pulls[other]:
                    order[listed], listed = other, listed + 1
                pulls[other] += (
                    chances[other] * ties[link] / (starts[other + 1] - starts[other] + 1)
                )
        if (2 * count >= size or count == listed) and cut < weakest:
            inner, weakest = count, cut

    for k in range(inner, count):
        taken[order[k]] = False
    head, listed = 0, inner
    while head < min(listed, 2 * inner + shell):
        for link in range(starts[order[head]], starts[order[head] + 1]):
            if not taken[neighbours[link]]:
                taken[neighbours[link]], order[listed] = True, neighbours[link]
                listed += 1
        head += 1
    for k in range(listed):
        taken[order[k]] = False
    return inner, head
