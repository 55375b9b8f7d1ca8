"""Trilaterating every atom that its placed neighbours fix, those with most of them first."""

import math

import numpy as np

from molgeom.arrays import TINY, Floats, Ints
from molgeom.graph.adjacency import Adjacency
from molgeom.jit import kernel, prefetch

# Atoms wait in one queue for each level of support. First in, first out keeps the front compact,
# so that rounding errors average out and do not compound along a strand.
LEVELS = 6
NEIGHBOURS_PER_LEVEL = 3
PLACED = -(2**30)  # a support that no count of neighbours lifts to zero
NEWTON_STEPS = 4
CONVERGED_STEP = 1e-3  # Gauss–Newton ends at a step below this fraction of `thinnest`
LINKS_PER_CACHE_LINE = 8  # 64 bytes of float64 lengths


class Growth:
    """A partly built structure.

    Attributes:
        support: For each atom, how many of its neighbours are placed; negative once it is placed.
        order: The first `size` entries are the placed atoms, oldest first.
    """

    def __init__(self, graph: Adjacency, dim: int, thinnest: float) -> None:
        """Neighbours that spread by less than `thinnest` in some direction do not fix an atom."""
        self.graph, self.dim, self._thinnest = graph, dim, thinnest
        self.coords = np.zeros((graph.n, dim))
        # Side by side in memory: the support, and the support at which an atom is next queued.
        self._counts = np.full((graph.n, 2), (0, dim + 1), dtype=np.int32)
        self.support, self._due = self._counts.T
        self.order = np.empty(graph.n, dtype=np.int32)
        self.size = 0
        # A ring buffer for each level, with its head and its tail.
        self._queues = np.empty((LEVELS, graph.n), dtype=np.int32)
        self._ends = np.zeros((LEVELS, 2), dtype=np.int64)
        # Scratch space for the kernels, which allocate nothing.
        self._anchors = np.empty(graph.degrees.max() + 1, dtype=np.uint64)
        self._near = np.empty((graph.degrees.max(), dim + 1))
        self._system = np.empty((dim + 1, dim + 1))

    def place(self, atom: int, position: Floats) -> None:
        """Put an atom at a position that the caller chose."""
        self.coords[atom] = position
        self._advance(given=atom, most=1)

    def grow(self, most: int) -> float:
        """Place up to `most` atoms, and return the largest error of their distances."""
        return self._advance(given=-1, most=most)

    def retract(self, size: int) -> None:
        """Go back to an earlier size at which growth had stalled."""
        atoms = self.order[size : self.size]
        touched = self.graph.neighbours[self.graph.links_of_all(atoms)]
        np.subtract.at(self.support, touched, np.int32(1))
        self.support[atoms] -= PLACED
        self._due[touched] = self.dim + 1
        self._ends[:] = 0
        self.size = size

    def _advance(self, given: int, most: int) -> float:
        graph = self.graph
        self.size, misfit = _grow(
            graph.starts, graph.neighbours, graph.values,
            self.coords, self._counts, self.order,
            self._queues, self._ends,
            self._anchors, self._near, self._system,
            int(given), self.size, min(self.size + most, graph.n), self._thinnest, (0,) * self.dim,
        )  # fmt: skip
        return misfit


@kernel
def _grow(
    starts: Ints,
    neighbours: Ints,
    lengths: Floats,
    coords: Floats,
    counts: Ints,
    order: Ints,
    queues: Ints,
    ends: Ints,
    anchors: Ints,
    near: Floats,
    system: Floats,
    given: int,
    size: int,
    goal: int,
    thinnest: float,
    axes: tuple[int, ...],
) -> tuple[int, float]:
    """Accept the atom `given` where it is, or if that is −1, place atoms from the queues.

    The arrays are those of `Growth`, and the length of `axes` is the dimension, which a tuple makes
    known at compile time. Returns the new size and the largest error of a distance.
    """
    dim, n, worst = len(axes), len(counts), 0.0
    support, due = counts[:, 0], counts[:, 1]
    while size < goal:
        atom = given
        if given < 0:
            level = LEVELS - 1
            while level >= 0 and ends[level, 0] == ends[level, 1]:
                level -= 1
            if level < 0:
                break
            atom = queues[level, ends[level, 0] % n]
            ends[level, 0] += 1
            # Successive atoms have their links far apart in memory, so the next are fetched early.
            if ends[level, 0] < ends[level, 1]:
                following = queues[level, ends[level, 0] % n]
                beyond = starts[following + 1] + LINKS_PER_CACHE_LINE - 1
                for link in range(starts[following], beyond, LINKS_PER_CACHE_LINE):
                    prefetch(neighbours, link)
                    prefetch(lengths, link)
            if support[atom] < 0:
                continue
            count = 0
            for link in range(np.uint64(starts[atom]), np.uint64(starts[atom + 1])):
                anchors[count] = link  # kept or overwritten, which spares a branch
                count += support[np.uint64(neighbours[link])] < 0
            for row in range(count):
                for axis in range(dim):
                    near[row, axis] = coords[np.uint64(neighbours[anchors[row]]), axis]
                near[row, dim] = lengths[anchors[row]]
            misfit = _trilaterate(near, count, system, thinnest, coords[atom], axes)
            if not misfit < math.inf:  # too flat, so try again with one more neighbour
                due[atom] = support[atom] + 1
                continue
            worst = max(worst, misfit)

        # Record the atom, and queue each neighbour that it lifts to a new level of support.
        order[size] = atom
        size += 1
        support[atom] += PLACED
        for link in range(np.uint64(starts[atom]), np.uint64(starts[atom + 1])):
            other = np.uint64(neighbours[link])
            support[other] += 1
            if support[other] >= due[other]:
                level = min((support[other] - dim - 1) // NEIGHBOURS_PER_LEVEL, LEVELS - 1)
                queues[level, ends[level, 1] % n] = other
                ends[level, 1] += 1
                due[other] = (
                    dim + 1 + (level + 1) * NEIGHBOURS_PER_LEVEL if level < LEVELS - 1 else n
                )
    return size, worst


@kernel
def _trilaterate(
    near: Floats, count: int, system: Floats, thinnest: float, point: Floats, axes: tuple[int, ...]
) -> float:
    """Trilaterate from rows of (position, distance); returns the misfit, or inf if they are flat.

    Subtracting the mean of the spheres' equations leaves linear ones. Gauss–Newton steps then bring
    in what that subtraction lost, without which errors would grow from atom to atom.
    """
    dim = len(axes)
    for axis in range(dim):
        total = 0.0
        for row in range(count):
            total += near[row, axis]
        point[axis] = total / count
    worst = 0.0
    for step in range(NEWTON_STEPS + 1):
        for a in range(dim):
            for b in range(dim + 1):
                system[a, b] = 0.0
        worst = 0.0
        for row in range(count):
            squared, length = TINY, near[row, dim]
            for axis in range(dim):
                squared += (near[row, axis] - point[axis]) * (near[row, axis] - point[axis])
            weight, target = 1.0, (squared - length * length) / 2
            if step:
                distance = math.sqrt(squared)
                worst = max(worst, abs(distance - length))
                weight, target = 1 / squared, distance * (distance - length)
            for a in range(dim):
                weighted_offset = weight * (near[row, a] - point[a])
                for b in range(dim):
                    system[a, b] += weighted_offset * (near[row, b] - point[b])
                system[a, dim] += weighted_offset * target

        # Gauss–Jordan in place: the matrix becomes its inverse, and the last column the move.
        for a in range(dim):
            if not system[a, a] > 0:
                return worst if step else math.inf
            inverse, system[a, a] = 1 / system[a, a], 1.0
            for c in range(dim + 1):
                system[a, c] *= inverse
            for b in range(dim):
                if b != a:
                    factor, system[b, a] = system[b, a], 0.0
                    for c in range(dim + 1):
                        system[b, c] -= factor * system[a, c]
        inverse_trace = moved = 0.0
        for axis in range(dim):
            inverse_trace += system[axis, axis]
            moved = max(moved, abs(system[axis, dim]))
            point[axis] += system[axis, dim]
        # The trace of the inverse is at least 1 / (the anchors' least spread)².
        if not step and inverse_trace * thinnest * thinnest > 1:
            return math.inf
        if step and moved < CONVERGED_STEP * thinnest:
            break
    return worst
