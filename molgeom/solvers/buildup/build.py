"""Geometric build-up: place a simplex of atoms, and trilaterate the others one at a time."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph

from molgeom.arrays import Floats
from molgeom.graph.adjacency import Adjacency
from molgeom.solvers.buildup.growth import Growth
from molgeom.solvers.buildup.simplex import Simplex, thick_simplex
from molgeom.solvers.buildup.stalls import place_stalled
from molgeom.solvers.method import Task

# Lengths, as fractions of `Task.scale`.
THINNEST = 0.06  # neighbours that spread less in some direction are too flat to fix an atom
EXACT = 1e-11  # a smaller misfit is rounding
LEAST_NOISE = 1e-13  # the error assumed of distances that have fitted perfectly so far
HOPELESS = 1.0  # a build is abandoned at a larger misfit
CLEARANCE = 1.5  # without a floor, a guess keeps unlisted pairs this far apart if it can

# The simplex must be able to fix atoms itself, so `THINNEST` is lowered to this much of its height.
SIMPLEX_HEIGHT_SHARE = 0.25

# A pair is not built on if it is wider, or lighter, than these multiples of the median.
WIDEST_INTERVAL, LIGHTEST_WEIGHT = 2, 0.01

ATOMS_PER_TURN = 20_000  # between looks at the clock
# A build is abandoned after this many guesses, and one more for every so many atoms placed.
FREE_GUESSES, ATOMS_PER_GUESS = 40, 20
PROMISING_SHARE = 0.9  # of the atoms; a build that placed more is preferred whatever its misfit


@dataclass(frozen=True)
class Build:
    """The result of a build-up.

    Attributes:
        coords: (n, dim) positions. Atoms that were not placed are scattered near the others.
        placed: The fraction of the atoms that was placed.
        misfit: The largest error of a distance that was built on.
        exact: Every atom is placed, and every distance is met to rounding.
        guesses: How often the distances left a choice, which may have broken the floor.
    """

    coords: Floats
    placed: float
    misfit: float
    exact: bool
    guesses: int

    @property
    def promising(self) -> bool:
        return self.placed > PROMISING_SHARE


def build_up(task: Task, at_random: bool = False) -> Build:
    """Build the component, in the fewest dimensions that fit, so that flat data are not degenerate.

    Where distances leave a choice, the least crowded position is taken, unless `at_random`.
    """
    clearance = task.bounds.floor or (0.0 if at_random else CLEARANCE * task.scale)
    task.clock.begin("building up")
    graph, scale = _sharpest_distances(task), task.scale
    simplex = thick_simplex(graph, task.dim, scale)
    builds = []
    for span in range(max(simplex.thick_axes(scale), 1), task.dim + 1):
        builds.append(_build(task, graph, simplex, span, clearance))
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
    sharp &= widths <= WIDEST_INTERVAL * np.median(widths[sharp]) + EXACT * task.scale
    if bounds.weights is not None:
        sharp &= bounds.weights >= LIGHTEST_WEIGHT * np.median(bounds.weights[sharp])
    return Adjacency.of(bounds.n, bounds.pairs[sharp], (bounds.lower + widths / 2)[sharp])


def _build(task: Task, graph: Adjacency, simplex: Simplex, span: int, clearance: float) -> Build:
    """One attempt, in the first `span` dimensions."""
    scale, heights = task.scale, simplex.heights[:span]
    thinnest = THINNEST * scale
    if len(heights) == span:
        thinnest = min(thinnest, SIMPLEX_HEIGHT_SHARE * heights.min())
    growth = Growth(graph, span, thinnest)
    for atom, position in zip(simplex.atoms[: span + 1], simplex.coords, strict=False):
        growth.place(atom, position[:span])

    misfit, guesses = 0.0, 0
    while True:
        size = growth.size
        misfit = max(misfit, growth.grow(ATOMS_PER_TURN))
        if growth.size == graph.n or misfit > HOPELESS * scale or task.clock.expired():
            break
        if growth.size < size + ATOMS_PER_TURN:  # no atom is left whose neighbours fix it
            if growth.support.max() <= 0 or guesses > FREE_GUESSES + growth.size // ATOMS_PER_GUESS:
                break
            noise = max(misfit, LEAST_NOISE * scale)
            error, decided = place_stalled(growth, noise, clearance, task.rng)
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
