"""The build-up of one component, from the choice of distances to the last atom."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from molgeom.arrays import Floats
from molgeom.graph.adjacency import Adjacency
from molgeom.solvers.buildup.growth import Growth
from molgeom.solvers.buildup.simplex import Simplex, thick_simplex
from molgeom.solvers.buildup.stalls import place_stalled
from molgeom.solvers.method import Task

# Shares of a typical distance.
THINNEST = 0.06
EXACT = 1e-11
HOPELESS = 1.0

ATOMS_PER_TURN = 20_000  # between looks at the clock
FREE_GUESSES = 40  # and one for every 20 atoms placed


@dataclass(frozen=True)
class Build:
    """Coordinates for every atom, of which the share `placed` was built and the rest scattered.

    Attributes:
        exact: Every distance is met to rounding.
        guesses: How often the distances left a choice, which may have broken the floor.
    """

    coords: Floats
    placed: float
    misfit: float
    exact: bool
    guesses: int

    @property
    def promising(self) -> bool:
        return self.placed > 0.9


def build_up(task: Task, at_random: bool = False) -> Build:
    """Flat data are built in the fewest dimensions that fit them, where nothing is degenerate.

    Where distances leave a choice, the roomiest place is taken, unless it is to be `at_random`.
    """
    room = task.bounds.floor or (0.0 if at_random else 1.5 * task.scale)
    task.clock.begin("building up")
    graph, scale = _sharpest_distances(task), task.scale
    simplex = thick_simplex(graph, task.dim, scale)
    builds = []
    for span in range(max(simplex.thick_axes(scale), 1), task.dim + 1):
        builds.append(_build(task, graph, simplex, span, room))
        if (builds[-1].placed == 1 and builds[-1].misfit <= EXACT * scale) or task.clock.expired():
            break
    return min(builds, key=lambda build: (not build.promising, build.misfit))


def _sharpest_distances(task: Task) -> Adjacency:
    """The midpoints of intervals, without those far wider or lighter than most."""
    bounds = task.bounds
    if bounds.exact and bounds.weights is None:
        return task.graph
    widths = bounds.upper - bounds.lower
    sharp = np.isfinite(widths)
    sharp &= widths <= 2 * np.median(widths[sharp]) + EXACT * task.scale
    if bounds.weights is not None:
        sharp &= bounds.weights >= 0.01 * np.median(bounds.weights[sharp])
    return Adjacency.of(bounds.n, bounds.pairs[sharp], (bounds.lower + widths / 2)[sharp])


def _build(task: Task, graph: Adjacency, simplex: Simplex, span: int, room: float) -> Build:
    scale = task.scale
    heights = simplex.heights[:span]
    thinnest = min(THINNEST * scale, heights.min() / 4 if len(heights) == span else np.inf)
    growth = Growth(graph, span, thinnest)
    for atom, position in zip(simplex.atoms[: span + 1], simplex.coords, strict=False):
        growth.place(atom, position[:span])

    misfit, guesses = 0.0, 0
    while True:
        size = growth.size
        misfit = max(misfit, growth.grow(ATOMS_PER_TURN))
        if growth.size == graph.n or misfit > HOPELESS * scale or task.clock.expired():
            break
        if growth.size < size + ATOMS_PER_TURN:
            if growth.support.max() <= 0 or guesses > FREE_GUESSES + growth.size // 20:
                break
            error, decided = place_stalled(growth, max(misfit, 1e-13 * scale), room, task.rng)
            misfit, guesses = max(misfit, error), guesses + (not decided)

    coords = np.pad(growth.coords, ((0, 0), (0, task.dim - span)))
    complete = growth.size == graph.n
    if not complete:
        _scatter_unplaced(task, growth, coords)
    used_all = len(graph.values) == 2 * len(task.bounds)
    exact = complete and used_all and misfit <= EXACT * scale
    return Build(coords, growth.size / graph.n, misfit, exact, guesses)


def _scatter_unplaced(task: Task, growth: Growth, coords: Floats) -> None:
    """Put each atom that is left in a random direction from the placed atom nearest to it."""
    paths, _, nearest = csgraph.dijkstra(
        task.graph.matrix(),
        indices=growth.order[: growth.size],
        min_only=True,
        return_predecessors=True,
    )
    left = np.flatnonzero(growth.support >= 0)
    directions = task.rng.standard_normal((len(left), task.dim)) / np.sqrt(task.dim)
    coords[left] = coords[nearest[left]] + paths[left, None] * directions
