"""A partly built structure, and trilateration of every atom that its placed neighbours fix."""

import math
from typing import NamedTuple

import numpy as np

from molgeom.arrays import TINY, Floats, Ints
from molgeom.compiled.jit import as_index, inlined, kernel, prefetch
from molgeom.graph.adjacency import Adjacency

# Atoms wait in one queue for each level of support. First in, first out keeps the front compact,
# so that rounding errors average out and do not compound along a strand.
QUEUE_LEVELS = 6
NEIGHBOURS_PER_LEVEL = 3
PLACED = -(2**30)  # a support that no count of neighbours lifts to zero
NEWTON_STEPS = 4  # the most that refine a trilateration
CONVERGED_STEP = 1e-3  # Gauss–Newton ends at a step below this fraction of `thinnest`
LINKS_PER_CACHE_LINE = 8  # 64 bytes of float64 lengths

# The entries of `Growth.tally`.
SIZE = 0
FRONTIER_SIZE = 1


class Rigour(NamedTuple):
    """How clear a choice must be. The fields are as in `Growth`, with lengths over a typical one.

    The defaults are those of a search, which can repair a wrong choice.
    """

    thinnest: float = 0.06
    least_miss: float = 6e-7
    error_growth: float = 1.0
    least_height: float = 0.0


class Growth(NamedTuple):
    """A partly built structure. It is a tuple of arrays so that kernels can take it.

    Attributes:
        starts, neighbours, lengths: The distances to build on, as in `Adjacency`.
        thinnest: Neighbours that spread by less than this in some direction do not fix an atom.
        least_miss: A position is not ruled out by a distance that it misses by less than this.
        error_growth: Nor by one that it misses by less than so many times the `misfit`.
        least_height: An atom that is closer to its anchors' plane has no side to speak of.
        axes: Its length is the dimension, which a tuple makes known at compile time.
        coords: (n, dim) the positions of the placed atoms.
        counts: (n, 2) each atom's support, which is the number of its placed neighbours and is
            negative once it is placed itself; and the support at which it is next queued.
        order: The placed atoms, oldest first.
        frontier: The atoms that have reached a support of `dim`, which leaves them two positions.
        tally: How many entries of `order` and of `frontier` are in use.
        misfit: (1,) the largest error of a distance between placed atoms.
        queues, ends: A ring buffer for each level of support, with its head and its tail.
        anchors, near, system, work: Scratch space.
    """

    starts: Ints
    neighbours: Ints
    lengths: Floats
    thinnest: float
    least_miss: float
    error_growth: float
    least_height: float
    axes: tuple[int, ...]
    coords: Floats
    counts: Ints
    order: Ints
    frontier: Ints
    tally: Ints
    misfit: Floats
    queues: Ints
    ends: Ints
    anchors: Ints
    near: Floats
    system: Floats
    work: Floats

    @classmethod
    def of(cls, graph: Adjacency, dim: int, rigour: Rigour, scale: float) -> "Growth":
        """The state in which no atom is placed."""
        n = graph.n
        most_anchors = int(graph.degrees.max())
        return cls(
            graph.starts,
            graph.neighbours,
            graph.values,
            thinnest=rigour.thinnest * scale,
            least_miss=rigour.least_miss * scale,
            error_growth=rigour.error_growth,
            least_height=rigour.least_height * scale,
            axes=(0,) * dim,
            coords=np.zeros((n, dim)),
            counts=np.full((n, 2), (0, dim), dtype=np.int32),
            order=np.empty(n, dtype=np.int32),
            frontier=np.empty(n, dtype=np.int32),
            tally=np.zeros(2, dtype=np.int64),
            misfit=np.zeros(1),
            queues=np.empty((QUEUE_LEVELS, n), dtype=np.int32),
            ends=np.zeros((QUEUE_LEVELS, 2), dtype=np.int64),
            anchors=np.empty(most_anchors + 1, dtype=np.uint64),
            near=np.empty((most_anchors, dim + 1)),
            system=np.empty((dim + 1, dim + 1)),
            work=np.empty((most_anchors + 2, dim + 1)),
        )

    @property
    def placed(self) -> Ints:
        """The placed atoms, oldest first."""
        return self.order[: self.tally[SIZE]]

    @property
    def support(self) -> Ints:
        """(n,) how many neighbours of each atom are placed; negative if it is placed itself."""
        return self.counts[:, 0]

    def place(self, atoms: Ints, positions: Floats) -> None:
        """Put k atoms at (k, dim) positions that the caller chose."""
        self.coords[atoms] = positions
        _record_all(self, atoms.astype(np.int64))

    def clear(self) -> None:
        """Take all atoms away, at a cost in proportion to their number."""
        _forget_support(self.placed, self.starts, self.neighbours, len(self.axes), self.counts)
        self.tally[:] = 0
        self.misfit[:] = 0
        self.ends[:] = 0


@inlined
def ruling_miss(growth: Growth, misfit: float) -> float:
    """By how much a position must miss its distances to be ruled out.

    Errors grow from atom to atom, and a wrong position may fit by chance. The geometric mean of the
    misfit and of an obvious miss, `thinnest`, leaves as much room for the one as for the other.
    """
    return max(math.sqrt(misfit * growth.thinnest), growth.error_growth * misfit, growth.least_miss)


@kernel
def _forget_support(placed: Ints, starts: Ints, neighbours: Ints, dim: int, counts: Ints) -> None:
    for k in range(len(placed)):
        atom = placed[k]
        counts[atom, 0] = 0
        counts[atom, 1] = dim
        for link in range(starts[atom], starts[atom + 1]):
            counts[neighbours[link], 0] = 0
            counts[neighbours[link], 1] = dim


@kernel
def _record_all(growth: Growth, atoms: Ints) -> None:
    for atom in atoms:
        record(growth, atom)


@inlined
def record(growth: Growth, atom: int) -> None:
    """Count an atom as placed, and queue each neighbour that it lifts to a new level of support."""
    counts = growth.counts
    ends = growth.ends
    tally = growth.tally
    dim = len(growth.axes)
    n = len(counts)
    growth.order[tally[SIZE]] = atom
    tally[SIZE] += 1
    counts[atom, 0] += PLACED
    for link in range(np.uint64(growth.starts[atom]), np.uint64(growth.starts[atom + 1])):
        other = np.uint64(growth.neighbours[link])
        support = counts[other, 0] + 1
        counts[other, 0] = support
        if support < counts[other, 1]:
            continue
        if support == dim:
            growth.frontier[tally[FRONTIER_SIZE]] = other
            tally[FRONTIER_SIZE] += 1
            continue
        level = min((support - dim - 1) // NEIGHBOURS_PER_LEVEL, QUEUE_LEVELS - 1)
        growth.queues[level, ends[level, 1] % n] = other
        ends[level, 1] += 1
        next_level_at = dim + 1 + (level + 1) * NEIGHBOURS_PER_LEVEL
        counts[other, 1] = next_level_at if level < QUEUE_LEVELS - 1 else n


@inlined
def gather_anchors(growth: Growth, atom: int) -> int:
    """Count an atom's placed neighbours.

    `anchors` gets the link to each, and `near` a row of its position and distance.
    """
    anchors = growth.anchors
    neighbours = growth.neighbours
    dim = len(growth.axes)
    count = 0
    for link in range(np.uint64(growth.starts[atom]), np.uint64(growth.starts[atom + 1])):
        # The count moves on only for a placed neighbour. Adding the test itself spares a branch.
        anchors[count] = link
        count += growth.counts[np.uint64(neighbours[link]), 0] < 0
    for row in range(count):
        for axis in range(dim):
            growth.near[row, axis] = growth.coords[np.uint64(neighbours[anchors[row]]), axis]
        growth.near[row, dim] = growth.lengths[anchors[row]]
    return count


@kernel
def grow(growth: Growth, most: int, most_misfit: float) -> int:
    """Trilaterate up to `most` atoms, those with most support first, and count them.

    It stops early once the misfit is over `most_misfit`.
    """
    queues = growth.queues
    ends = growth.ends
    counts = growth.counts
    n = len(growth.counts)
    done = 0
    while done < most and growth.misfit[0] <= most_misfit:
        level = QUEUE_LEVELS - 1
        while level >= 0 and ends[level, 0] == ends[level, 1]:
            level -= 1
        if level < 0:
            break
        atom = as_index(queues[level, ends[level, 0] % n])
        ends[level, 0] += 1
        # Successive atoms have their links far apart in memory, so the next are fetched early.
        if ends[level, 0] < ends[level, 1]:
            following = queues[level, ends[level, 0] % n]
            beyond = growth.starts[following + 1] + LINKS_PER_CACHE_LINE - 1
            for link in range(growth.starts[following], beyond, LINKS_PER_CACHE_LINE):
                prefetch(growth.neighbours, link)
                prefetch(growth.lengths, link)
        if counts[atom, 0] < 0:
            continue
        count = gather_anchors(growth, atom)
        point = growth.coords[atom]
        misfit = _trilaterate(
            growth.near, count, growth.system, growth.thinnest, point, growth.axes
        )
        if misfit < math.inf:
            growth.misfit[0] = max(growth.misfit[0], misfit)
            record(growth, atom)
            done += 1
        else:  # too flat, so try again with one more neighbour
            counts[atom, 1] = counts[atom, 0] + 1
    return done


@inlined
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

    # Step 0 solves the linear equations, and the later ones are those of Gauss–Newton.
    worst = 0.0
    for step in range(NEWTON_STEPS + 1):
        for a in range(dim):
            for b in range(dim + 1):
                system[a, b] = 0.0
        worst = 0.0
        for row in range(count):
            squared = TINY
            length = near[row, dim]
            for axis in range(dim):
                squared += (near[row, axis] - point[axis]) * (near[row, axis] - point[axis])
            target = (squared - length * length) / 2
            weight = 1.0
            if step:
                distance = math.sqrt(squared)
                worst = max(worst, abs(distance - length))
                weight = 1 / squared
                target = distance * (distance - length)
            for a in range(dim):
                weighted_offset = weight * (near[row, a] - point[a])
                for b in range(dim):
                    system[a, b] += weighted_offset * (near[row, b] - point[b])
                system[a, dim] += weighted_offset * target

        # Gauss–Jordan in place: the matrix becomes its inverse, and the last column the move.
        # Flat anchors leave a pivot of rounding errors, after which the inverse means nothing.
        for a in range(dim):
            if not system[a, a] > (0.0 if step else thinnest * thinnest):
                return worst if step else math.inf
            inverse = 1 / system[a, a]
            system[a, a] = 1.0
            for c in range(dim + 1):
                system[a, c] *= inverse
            for b in range(dim):
                if b != a:
                    factor = system[b, a]
                    system[b, a] = 0.0
                    for c in range(dim + 1):
                        system[b, c] -= factor * system[a, c]

        inverse_trace = 0.0
        moved = 0.0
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
