"""Joining the rigid bodies and the other atoms, with a guess wherever there is a choice."""

import heapq
from collections.abc import Iterator

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.bodies.branching import guess
from molgeom.bodies.builder import Builder
from molgeom.bodies.finding import Neighbours
from molgeom.bodies.joining import CONFLICT, join_somehow
from molgeom.graph.adjacency import Adjacency
from molgeom.mechanics.rigid_bodies import Body
from molgeom.mechanics.task import Task

DIRECTIONS = 16  # each gives two of the positions that are tried where an atom can turn freely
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
    conflicts = 0
    noise = builder.misfit
    while builder.size < graph.n:
        growth.misfit[0] = noise
        links: Ints = np.zeros(1, dtype=np.int64)
        if neighbours:
            rest, all_links = neighbours.count(builder)
            links = all_links * (rest >= FEWEST_TO_JOIN)
        if links.any():
            other = int(links.argmax())
            miss = join_somehow(builder, joinable[other], handed[0] and handed[other])
        elif (atom := next(atoms, None)) is not None:
            directions = task.rng.standard_normal((DIRECTIONS, task.dim))
            miss = guess(growth, builder.cells, atom, directions)
        else:
            return None
        conflicts += miss > CONFLICT * task.scale
        if conflicts > FREE_CONFLICTS + builder.size // ATOMS_PER_CONFLICT or task.clock.expired():
            return None
    return growth.coords


def _next_atoms(builder: Builder) -> Iterator[int]:
    """Of the atoms that are not placed, always the one with most support, and then the oldest."""
    graph = builder.graph
    support = builder.growth.support
    heap = [(-support[atom], 0, atom) for atom in np.flatnonzero(support > 0).tolist()]
    heapq.heapify(heap)
    seen = builder.size
    while heap:
        if support[atom := heapq.heappop(heap)[2]] >= 0:
            yield atom
        for placed in builder.growth.placed[seen:].tolist():
            for other in graph.neighbours[graph.links(placed)].tolist():
                if support[other] > 0:
                    heapq.heappush(heap, (-support[other], seen, other))
        seen = builder.size
