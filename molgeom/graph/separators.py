"""Small sets of atoms on which a part of the graph hangs.

In three dimensions, a part that hangs on one atom pivots, on two it swings, and on three it can be
mirrored through their plane.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from molgeom.arrays import Ints, Mask
from molgeom.graph.adjacency import Adjacency
from molgeom.jit import kernel

OPEN, CORE, CUT_OFF = 0, 1, 2
MOST_RESEEDINGS = 5


class Part(NamedTuple):
    """Every path from `atoms` to the rest leads through `joint`."""

    atoms: Ints
    joint: Ints


def cut_vertices(graph: Adjacency) -> Ints:
    """The atoms without which their component would fall apart."""
    cuts = np.zeros(graph.n, dtype=bool)
    _mark_cuts(graph.starts, graph.neighbours, np.zeros((4, graph.n), dtype=np.int64), cuts)
    return np.flatnonzero(cuts)


def tight_group(graph: Adjacency, atom: int, size: int) -> tuple[Ints, bool]:
    """Up to `size` atoms around one, each best linked to those before; and if all are linked."""
    group, clique = [atom], True
    while len(group) < min(size, graph.n):
        near, links = np.unique(
            graph.neighbours[graph.links_of_all(np.array(group))], return_counts=True
        )
        links[np.isin(near, group)] = -1
        best = np.lexsort((graph.degrees[near], links))[-1]
        clique &= bool(links[best] == len(group))
        group.append(int(near[best]))
    return np.array(group), clique


def trilaterated(graph: Adjacency, seeds: Ints, dim: int) -> Mask:
    """The seeds, and every atom that has more than `dim` neighbours among those found before it."""
    state, support, stack = np.zeros((3, graph.n), dtype=np.int32)
    for seed in seeds.tolist():
        _absorb(graph.starts, graph.neighbours, state, support, stack, seed, dim)
    return np.asarray(state == CORE)


def loose_parts(graph: Adjacency, dim: int) -> tuple[list[Part], int]:
    """The parts of a connected graph that hang on `dim` atoms or fewer, and an atom of its core.

    Single atoms with too few neighbours are not among them, nor are parts within parts.
    """
    centre = int(graph.degrees.argmax())
    for _ in range(MOST_RESEEDINGS):
        parts = _parts_beyond(graph, tight_group(graph, centre, dim + 1)[0], dim)
        largest = max((part.atoms for part in parts), key=len, default=None)
        if largest is None or 2 * len(largest) <= graph.n:
            break
        centre = int(largest[graph.degrees[largest].argmax()])  # the core was the loose end
    return parts, centre


def _parts_beyond(graph: Adjacency, seeds: Ints, dim: int) -> list[Part]:
    """The core grows by each atom that has more than `dim` separate paths to it (Menger)."""
    links = (graph.starts, graph.neighbours)
    state, support, stack = np.zeros((3, graph.n), dtype=np.int32)
    for seed in seeds.tolist():
        _absorb(*links, state, support, stack, seed, dim)
    if state.all():
        return []
    before = np.full(graph.n, -1, dtype=np.int32)
    came_from, queue = np.full((2, 2 * graph.n), -1, dtype=np.int32)
    order = csgraph.breadth_first_order(graph.matrix(), seeds[0], return_predecessors=False)
    parts = []
    for atom in order[(state[order] == OPEN) & (graph.degrees[order] > dim)].tolist():
        if state[atom] != OPEN:
            continue
        if reached := _fan(*links, state, before, came_from, queue, stack, atom, dim + 1):
            seen, leaving = np.divmod(queue[:reached], 2)
            inside = np.unique(seen[leaving == 1])
            parts.append(Part(inside, np.setdiff1d(seen, inside)))
            state[inside] = CUT_OFF
        else:
            _absorb(*links, state, support, stack, atom, dim)
    return parts


@kernel
def _absorb(
    starts: Ints, neighbours: Ints, state: Ints, support: Ints, stack: Ints, atom: int, dim: int
) -> None:
    """Add an atom to the core, and with it all that then have more than `dim` neighbours there."""
    stack[0], size = atom, int(state[atom] != CORE)
    state[atom] = CORE
    while size:
        size -= 1
        for link in range(starts[stack[size]], starts[stack[size] + 1]):
            other = neighbours[link]
            support[other] += 1
            if support[other] > dim and state[other] == OPEN:
                state[other], stack[size] = CORE, other
                size += 1


@kernel
def _fan(
    starts: Ints,
    neighbours: Ints,
    state: Ints,
    before: Ints,
    came_from: Ints,
    queue: Ints,
    used: Ints,
    source: int,
    wanted: int,
) -> int:
    """Seek paths from an atom to the core that share no other atom, as augmenting flows.

    Atom a is entered at node 2a and left at node 2a + 1, and `before` leads back along the paths.
    Returns 0 if enough exist; else how many nodes the failed search put in `queue`.
    """
    touched = reached = 0
    for _ in range(wanted):
        queue[0] = came_from[2 * source + 1] = 2 * source + 1
        head, tail, end = 0, 1, -1
        while head < tail and end < 0:
            node, atom = queue[head], queue[head] // 2
            head += 1
            if node % 2 == 0 and before[atom] < 0 and state[atom] == CORE:
                end = node
            first, last = (starts[atom], starts[atom + 1]) if node % 2 else (0, 0)
            for link in range(first, last + 1):
                if link < last:
                    onward = 2 * neighbours[link]
                elif node % 2:
                    onward = node - 1 if before[atom] >= 0 else node
                else:
                    onward = node + 1 if before[atom] < 0 else 2 * before[atom] + 1
                if came_from[onward] < 0 and onward != 2 * source:
                    came_from[onward], queue[tail] = node, onward
                    tail += 1
        reached = tail if end < 0 else 0
        while end >= 0 and end != 2 * source + 1:
            if end % 2 == 0:
                if before[end // 2] == -1:
                    used[touched] = end // 2
                    touched += 1
                before[end // 2] = -2 if came_from[end] == end + 1 else came_from[end] // 2
            end = came_from[end]
        for place in range(tail):
            came_from[queue[place]] = -1
        if reached:
            break
    for place in range(touched):
        before[used[place]] = -1
    return reached


@kernel
def _mark_cuts(starts: Ints, neighbours: Ints, work: Ints, cuts: Mask) -> None:
    """Hopcroft and Tarjan's depth-first search, with a stack of its own."""
    time, low, done, path = work[0], work[1], work[2], work[3]
    clock = 0
    for root in range(len(cuts)):
        if time[root]:
            continue
        clock += 1
        time[root] = low[root] = clock
        path[0], depth, branches = root, 0, 0
        while depth >= 0:
            atom = path[depth]
            if starts[atom] + done[atom] < starts[atom + 1]:
                other = neighbours[starts[atom] + done[atom]]
                done[atom] += 1
                if not time[other]:
                    branches += depth == 0
                    clock, depth = clock + 1, depth + 1
                    time[other] = low[other] = clock
                    path[depth] = other
                low[atom] = min(low[atom], time[other])
            else:
                depth -= 1
                if depth > 0:
                    parent = path[depth]
                    cuts[parent] |= low[atom] >= time[parent]
                    low[parent] = min(low[parent], low[atom])
        cuts[root] = branches > 1
