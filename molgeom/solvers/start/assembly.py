"""Joining the rigid bodies and the other atoms, with a guess wherever there is a choice."""

import heapq
from collections.abc import Iterator

import numpy as np

from molgeom.arrays import Floats
from molgeom.bodies.branching import guess
from molgeom.bodies.builder import Builder
from molgeom.bodies.finding import Neighbours
from molgeom.bodies.joining import CONFLICTING_MISS, join_somehow
from molgeom.graph.adjacency import Adjacency
from molgeom.mechanics.rigid_bodies import Body
from molgeom.mechanics.task import Task

GUESSED_DIRECTIONS = 16  # each gives two positions to try, where an atom can turn freely
CLEARANCE = 1.75  # times `Task.scale`; a guess keeps unlisted pairs so far apart if it can
FEWEST_TO_JOIN = 12  # atoms; a smaller body is placed atom by atom, which is quicker
# An assembly ends after so many conflicts with the data, and one more for each so many atoms.
FREE_CONFLICTS = 5
ATOMS_PER_CONFLICT = 25


def assemble(
    task: Task, graph: Adjacency, bodies: list[Body], handed: list[bool], at_random: bool
) -> Floats | None:
    """(n, dim) coordinates, built on the first body; None if too many guesses prove wrong.

    Args:
        task: The component.
        graph: The distances to build on.
        bodies: The rigid bodies, the largest first.
        handed: For each, whether it has its natural hand already.
        at_random: Take any position that the data allow, rather than the least crowded.
    """
    if bodies and len(bodies[0].atoms) == graph.n:
        return bodies[0].coords
    builder = Builder(task, graph, task.dim, clearance=0.0 if at_random else CLEARANCE)
    builder.begin(bodies[0] if bodies else int(graph.degrees.argmax()))
    joinable = [body for body in bodies if len(body.atoms) >= FEWEST_TO_JOIN]
    neighbours = Neighbours(joinable) if len(joinable) > 1 else None
    growth = builder.growth
    atoms = _next_atoms(builder)
    noise = builder.misfit

    conflicts = 0
    while builder.size < graph.n:
        growth.misfit[0] = noise  # The miss of one guess must not loosen the tests of the next.
        other = _best_linked(builder, neighbours) if neighbours else None
        if other is not None:
            miss = join_somehow(builder, joinable[other], handed[0] and handed[other])
        else:
            atom = next(atoms, None)
            if atom is None:
                return None
            directions = task.rng.standard_normal((GUESSED_DIRECTIONS, task.dim))
            miss = guess(growth, builder.cells, atom, directions)

        if miss > CONFLICTING_MISS * task.scale:
            conflicts += 1
        if conflicts > FREE_CONFLICTS + builder.size // ATOMS_PER_CONFLICT or task.clock.expired():
            return None
    return growth.coords


def _best_linked(builder: Builder, neighbours: Neighbours) -> int | None:
    """The body with most links to the placed atoms, of those that have enough left to join."""
    unplaced, links = neighbours.count(builder)
    links[unplaced < FEWEST_TO_JOIN] = 0
    return int(links.argmax()) if links.any() else None


def _next_atoms(builder: Builder) -> Iterator[int]:
    """Of the atoms that are not placed, always the one with most support, and then the oldest."""
    graph = builder.graph
    support = builder.growth.support
    heap = [(-support[atom], 0, atom) for atom in np.flatnonzero(support > 0).tolist()]
    heapq.heapify(heap)
    seen = builder.size
    while heap:
        _, _, atom = heapq.heappop(heap)
        if support[atom] >= 0:
            yield atom
        for placed in builder.growth.placed[seen:].tolist():
            for other in graph.neighbours[graph.links(placed)].tolist():
                if support[other] > 0:
                    heapq.heappush(heap, (-support[other], seen, other))
        seen = builder.size
