"""Branch-and-prune: deciding between the two positions of an atom, or else choosing one.

An atom with three placed neighbours has two positions, and so has each that builds on it. Sooner or
later an atom has a fourth neighbour, or comes under the floor, and that prunes the tree of choices
(Lavor, Liberti, Maculan and Mucherino). A position is certain once every branch from its mirror
image has been pruned.
"""

import math

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.bodies.crowding import Cells, crowding, penalty
from molgeom.bodies.growth import FRONTIER_SIZE, PLACED, Growth, grow, record, ruling_miss
from molgeom.bodies.spheres import intersect
from molgeom.compiled.jit import as_index, kernel, on_stack, subroutine

LONGEST_TRIAL = 48  # atoms
MOST_NODES = 4000  # a search that visits more positions decides nothing
CLEAR_MARGIN = 4.0  # by which the surviving branch must stay under the limit that prunes the others
GUESS_DEPTH = 6  # the choices that a guess looks ahead

# What a search gives in place of side 0 or 1.
UNCLEAR = -1
NEITHER = -2


@kernel
def decide_frontier(
    growth: Growth, cells: Cells, depth: int, direction: Floats, most_misfit: float
) -> int:
    """Place each atom whose position a search of `depth` choices makes certain, and count them.

    The search pauses once rounding errors have grown beyond `most_misfit`. Past a narrow contact
    they can grow a billionfold in a thousand atoms, and are then dear to take out.
    """
    trial = on_stack(LONGEST_TRIAL, np.int64)
    decided = 0
    kept = 0
    read = 0
    while read < growth.tally[FRONTIER_SIZE]:  # the frontier grows on the way
        atom = as_index(growth.frontier[read])
        side = UNCLEAR
        read += 1
        if growth.counts[atom, 0] < 0:
            continue
        if growth.misfit[0] <= most_misfit:
            limit = ruling_miss(growth, growth.misfit[0])
            planned = trial[: _plan(growth, trial, atom, depth)]
            side = _soonest_side(growth, cells, planned, direction, limit, CLEAR_MARGIN)
        if side < 0:
            growth.frontier[kept] = atom
            kept += 1
        else:
            miss, _, _ = intersect(growth, atom, direction, side)
            growth.misfit[0] = max(growth.misfit[0], miss)
            record(growth, atom)
            decided += 1 + grow(growth, len(growth.coords), most_misfit)
    growth.tally[FRONTIER_SIZE] = kept
    return decided


@kernel
def guess(growth: Growth, cells: Cells, atom: int, directions: Floats) -> float:
    """Place an atom at the least crowded of the positions that fit best.

    The rows of `directions` are random vectors, each of which gives two positions. Returns by how
    much the chosen one misses its distances and the floor.
    """
    trial = on_stack(LONGEST_TRIAL, np.int64)
    none_on_trial = trial[:0]
    side = UNCLEAR
    if growth.counts[atom, 0] >= len(growth.axes):
        length = _plan(growth, trial, atom, as_index(GUESS_DEPTH))
        # Where errors in the data leave both sides possible, the one that fits better is likelier.
        limit = max(growth.misfit[0], growth.least_miss)
        side = NEITHER
        while side == NEITHER and limit < growth.thinnest:
            side = _soonest_side(growth, cells, trial[:length], directions[0], limit, 1.0)
            limit *= CLEAR_MARGIN

    # Choice 2 k + s is side s along direction k.
    best = max(side, 0)
    if side < 0:
        least_cost = math.inf
        for choice in range(2 * len(directions)):
            miss, _, has_two = intersect(growth, atom, directions[choice // 2], choice % 2)
            cost = miss**2 + penalty(growth, cells, atom, none_on_trial)
            if cost < least_cost - growth.least_miss**2 / 1e3:
                best = choice
                least_cost = cost
            if has_two and choice:  # Other directions would give the same two positions.
                break

    miss, _, _ = intersect(growth, atom, directions[best // 2], best % 2)
    intrusion, _ = crowding(growth, cells, atom, none_on_trial)
    miss = max(miss, math.sqrt(abs(intrusion)))
    record(growth, atom)
    return miss


@subroutine
def _plan(growth: Growth, trial: Ints, first: int, depth: int) -> int:
    """List `first` and atoms to place after it, with up to `depth` choices, and count them.

    Each is the neighbour of those before it that has most support, and then the one whose own
    neighbours have most, because that brings the next fourth distance soonest.
    """
    starts = growth.starts
    neighbours = growth.neighbours
    counts = growth.counts
    dim = len(growth.axes)
    atom = first
    length = 0
    choices = 0
    while atom >= 0 and length < len(trial):
        if counts[atom, 0] == dim:
            choices += 1
        if choices > depth:
            break
        trial[length] = atom
        length += 1
        counts[atom, 0] += PLACED
        for link in range(starts[atom], starts[atom + 1]):
            counts[neighbours[link], 0] += 1

        atom = -1
        most_support = dim
        most_promise = -1
        for k in range(length):
            for link in range(starts[trial[k]], starts[trial[k] + 1]):
                other = neighbours[link]
                promise = 0
                if counts[other, 0] >= most_support:
                    for onward in range(starts[other], starts[other + 1]):
                        promise += min(max(counts[neighbours[onward], 0], 0), dim) ** 4
                    if counts[other, 0] > most_support or promise > most_promise:
                        atom = other
                        most_support = counts[other, 0]
                        most_promise = promise

    # The atoms were only counted as placed, and that is now undone.
    for k in range(length):
        counts[trial[k], 0] -= PLACED
        for link in range(starts[trial[k]], starts[trial[k] + 1]):
            counts[neighbours[link], 0] -= 1
    return length


@subroutine
def _soonest_side(
    growth: Growth, cells: Cells, trial: Ints, direction: Floats, limit: float, margin: float
) -> int:
    """As `_only_side`, but from as short a beginning of the trial as decides it.

    Errors in the data grow along a trial, so that a long one would prune the true branch too.
    """
    length = 0
    side = UNCLEAR
    while side == UNCLEAR and length < len(trial):
        length = min(length + 1 + length // 2, len(trial))
        side = _only_side(growth, cells, trial[:length], direction, limit, margin)
    return side


@subroutine
def _only_side(
    growth: Growth, cells: Cells, trial: Ints, direction: Floats, limit: float, margin: float
) -> int:
    """The only side of the first atom from which some branch survives to the last.

    A branch is pruned once it misses by more than `limit`, and the survivor must stay under that by
    the factor `margin`. Otherwise the result is `UNCLEAR`, or `NEITHER` if no branch survives.
    """
    sides = on_stack(LONGEST_TRIAL, np.int64)
    misses = on_stack(LONGEST_TRIAL, np.float64)
    survivor = NEITHER
    support = growth.counts[:, 0]
    for side in range(2):
        sides[0] = side
        level = 0
        # This becomes the miss of a surviving branch, or inf if none survives. It stays at the
        # limit if the search is inconclusive.
        branch_miss = limit
        for _ in range(MOST_NODES):
            miss, height, has_two = intersect(growth, trial[level], direction, sides[level])
            if not has_two or (miss <= limit and height < growth.least_height):
                break
            if miss <= limit and cells.floor:
                intrusion, _ = crowding(growth, cells, trial[level], trial[:level])
                if intrusion > limit**2:
                    miss = math.inf
            if miss <= limit:
                misses[level] = max(miss, misses[level - 1]) if level else miss
                if level == len(trial) - 1:
                    branch_miss = misses[level]
                    break
                support[trial[level]] += PLACED
                level += 1
                sides[level] = 0
                continue
            while level and sides[level]:  # back to the last atom with a side left to try
                level -= 1
                support[trial[level]] -= PLACED
            if not level:
                branch_miss = math.inf
                break
            sides[level] = 1
        for k in range(level):
            support[trial[k]] -= PLACED
        if branch_miss < math.inf:
            if survivor >= 0 or branch_miss > limit / margin or branch_miss == limit:
                return UNCLEAR
            survivor = side
    return survivor
