"""Small sets of atoms on which a part of the graph hangs.

In three dimensions, a part that hangs on one atom pivots, on two it swings, and on three it can be
mirrored through their plane.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from molgeom.arrays import Ints, Mask
from molgeom.compiled.jit import kernel
from molgeom.graph.adjacency import Adjacency

# An atom is undecided, or firmly tied to the core that grows from the seeds, or in a loose part.
UNDECIDED = 0
CORE = 1
CUT_OFF = 2
# The predecessor of an atom that no path has used, and of one that a path has used and left again.
UNUSED = -1
RELEASED = -2
MOST_RESEEDINGS = 5  # how often a new core is tried if the last one proved to be the smaller side


class LoosePart(NamedTuple):
    """Every path from `atoms` to the rest leads through `joint`."""

    atoms: Ints
    joint: Ints


def cut_vertices(graph: Adjacency) -> Ints:
    """The atoms without which their component would fall apart."""
    cuts = np.zeros(graph.n, dtype=bool)
    work = np.zeros((4, graph.n), dtype=np.int64)
    _mark_cuts(graph.starts, graph.neighbours, work, cuts)
    return np.flatnonzero(cuts)


def tight_group(graph: Adjacency, atom: int, size: int) -> tuple[Ints, bool]:
    """Grow a group of up to `size` atoms from one, and say whether it is a clique.

    Each new atom is the one with most links to the group so far, and then with most neighbours.
    """
    group = [atom]
    is_clique = True
    while len(group) < min(size, graph.n):
        neighbours = graph.neighbours[graph.links_of_all(np.array(group))]
        candidates, link_counts = np.unique(neighbours, return_counts=True)
        link_counts[np.isin(candidates, group)] = -1
        best = np.lexsort((graph.degrees[candidates], link_counts))[-1]
        if link_counts[best] != len(group):
            is_clique = False
        group.append(int(candidates[best]))
    return np.array(group), is_clique


def grown_from(graph: Adjacency, seeds: Ints, links: int, barred: Mask) -> Ints:
    """The seeds, and each atom not `barred` that has so many links to those found before it."""
    state, support, stack = np.zeros((3, graph.n), dtype=np.int32)
    state[barred] = CUT_OFF
    for seed in seeds.tolist():
        _add_to_core(graph.starts, graph.neighbours, state, support, stack, seed, links - 1)
    return np.flatnonzero(state == CORE)


def loose_parts(graph: Adjacency, dim: int) -> tuple[list[LoosePart], int]:
    """The parts of a connected graph that hang on `dim` atoms or fewer, and an atom of its core.

    Single atoms with too few neighbours are not among them, nor are parts within parts.
    """
    centre = int(graph.degrees.argmax())
    for _ in range(MOST_RESEEDINGS):
        seeds, _ = tight_group(graph, centre, dim + 1)
        parts = _parts_beyond_core(graph, seeds, dim)
        largest = max((part.atoms for part in parts), key=len, default=None)
        if largest is None or 2 * len(largest) <= graph.n:
            break
        centre = int(largest[graph.degrees[largest].argmax()])  # the core was the loose end
    return parts, centre


def _parts_beyond_core(graph: Adjacency, seeds: Ints, dim: int) -> list[LoosePart]:
    """Grow a core from the seeds, and return the parts that it cannot take in.

    The core takes each atom that has more than `dim` disjoint paths to it. By Menger's theorem, any
    other atom is separated from it by `dim` atoms or fewer.
    """
    starts = graph.starts
    neighbours = graph.neighbours
    state, support, stack = np.zeros((3, graph.n), dtype=np.int32)
    for seed in seeds.tolist():
        _add_to_core(starts, neighbours, state, support, stack, seed, dim)
    if (state != UNDECIDED).all():
        return []

    predecessor = np.full(graph.n, UNUSED, dtype=np.int32)
    came_from, queue = np.full((2, 2 * graph.n), -1, dtype=np.int32)
    order = csgraph.breadth_first_order(graph.matrix(), seeds[0], return_predecessors=False)
    parts = []
    for atom in order[(state[order] == UNDECIDED) & (graph.degrees[order] > dim)].tolist():
        if state[atom] != UNDECIDED:
            continue
        reached = _disjoint_paths(
            starts, neighbours, state, predecessor, came_from, queue, stack, atom, dim + 1
        )
        if reached:
            # The search could enter the atoms of the joint, but leave only those of the part.
            seen, is_exit = np.divmod(queue[:reached], 2)
            inside = np.unique(seen[is_exit == 1])
            parts.append(LoosePart(inside, np.setdiff1d(seen, inside)))
            state[inside] = CUT_OFF
        else:
            _add_to_core(starts, neighbours, state, support, stack, atom, dim)
    return parts


@kernel
def _add_to_core(
    starts: Ints, neighbours: Ints, state: Ints, support: Ints, stack: Ints, atom: int, dim: int
) -> None:
    """Add an atom to the core, and with it all that then have more than `dim` neighbours there.

    `support` counts each atom's neighbours in the core.
    """
    if state[atom] == CORE:
        return
    stack[0] = atom
    size = 1
    state[atom] = CORE
    while size:
        size -= 1
        for link in range(starts[stack[size]], starts[stack[size] + 1]):
            other = neighbours[link]
            support[other] += 1
            if support[other] > dim and state[other] == UNDECIDED:
                state[other] = CORE
                stack[size] = other
                size += 1


@kernel
def _disjoint_paths(
    starts: Ints,
    neighbours: Ints,
    state: Ints,
    predecessor: Ints,
    came_from: Ints,
    queue: Ints,
    used: Ints,
    source: int,
    wanted: int,
) -> int:
    """Seek paths from an atom to the core that share no other atom, as augmenting flows.

    So that an atom carries only one path, atom a is split into an entry node 2a and an exit node
    2a + 1. `predecessor` leads back along the paths found so far, and `came_from` along the current
    breadth-first search. Both are left as they were found, for which `used` lists the atoms whose
    predecessor has been set.

    Returns 0 if `wanted` paths exist, and else how many nodes the failed search put in `queue`.
    """
    source_exit = 2 * source + 1
    used_count = 0
    reached = 0
    for _ in range(wanted):
        queue[0] = source_exit
        came_from[source_exit] = source_exit
        head = 0
        tail = 1
        end = -1
        while head < tail and end < 0:
            node = queue[head]
            atom = node // 2
            is_exit = node % 2 == 1
            head += 1
            if not is_exit and predecessor[atom] < 0 and state[atom] == CORE:
                end = node
            # An exit leads to each neighbour's entry. One more turn takes the node's other arc.
            last = starts[atom + 1]
            first = starts[atom] if is_exit else last
            for link in range(first, last + 1):
                if link < last:
                    onward = 2 * neighbours[link]
                elif is_exit:  # back through an atom that a path uses
                    onward = node - 1 if predecessor[atom] >= 0 else node
                else:  # through a free atom, or else backwards along the path that uses it
                    onward = node + 1 if predecessor[atom] < 0 else 2 * predecessor[atom] + 1
                if came_from[onward] < 0 and onward != 2 * source:
                    came_from[onward] = node
                    queue[tail] = onward
                    tail += 1
        reached = tail if end < 0 else 0

        # Record the new path, which reroutes older ones wherever it ran against them.
        while end >= 0 and end != source_exit:
            if end % 2 == 0:
                entered = end // 2
                if predecessor[entered] == UNUSED:
                    used[used_count] = entered
                    used_count += 1
                ran_backwards = came_from[end] == end + 1
                predecessor[entered] = RELEASED if ran_backwards else came_from[end] // 2
            end = came_from[end]

        for index in range(tail):
            came_from[queue[index]] = -1
        if reached:
            break

    for index in range(used_count):
        predecessor[used[index]] = UNUSED
    return reached


@kernel
def _mark_cuts(starts: Ints, neighbours: Ints, work: Ints, cuts: Mask) -> None:
    """Mark articulation points by Hopcroft and Tarjan's depth-first search, without recursion.

    For data/1tii.pdb this takes 1 ms where NetworkX takes 300 ms, and all of `diagnose` 26 ms.

    The rows of `work` hold each atom's time of discovery, its low point, the number of its links
    that have been followed, and the stack of atoms on the current path.
    """
    discovered = work[0]
    low = work[1]
    followed = work[2]
    path = work[3]
    time = 0
    for root in range(len(cuts)):
        if discovered[root]:
            continue
        time += 1
        discovered[root] = time
        low[root] = time
        path[0] = root
        depth = 0
        branches = 0
        while depth >= 0:
            atom = path[depth]
            if starts[atom] + followed[atom] < starts[atom + 1]:
                other = neighbours[starts[atom] + followed[atom]]
                followed[atom] += 1
                if not discovered[other]:
                    if depth == 0:
                        branches += 1
                    time += 1
                    depth += 1
                    discovered[other] = time
                    low[other] = time
                    path[depth] = other
                low[atom] = min(low[atom], discovered[other])
            else:
                depth -= 1
                if depth > 0:
                    parent = path[depth]
                    cuts[parent] |= low[atom] >= discovered[parent]
                    low[parent] = min(low[parent], low[atom])
        cuts[root] = branches > 1
