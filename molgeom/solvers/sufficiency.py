"""How far distances must reach to determine a known structure."""

import math

from molgeom.core.bounds import Bounds
from molgeom.core.structure import Structure
from molgeom.geometry.neighbours import count_within
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.connectivity import component_numbers
from molgeom.optimize.stopping import Clock
from molgeom.parallel.seeds import random_stream
from molgeom.parallel.threads import Threads
from molgeom.solvers.buildup.build import build_up
from molgeom.solvers.method import Task

MOST_PAIRS = 20_000_000  # the search gives up at a cutoff that lists more
STEP_DIVISOR = 12  # steps are 1 Å, and 1 Å more for every so many ångströms of the cutoff


def sufficient_cutoff(structure: Structure, above: float) -> float | None:
    """A cutoff at which the exact distances place every atom in one way; None if none is in reach.

    Whole numbers of ångströms beyond `above` are tried in widening steps, until build-up succeeds
    without a guess.
    """
    cutoff, n = float(math.floor(above) + 1), len(structure)
    while (count := count_within(structure.coords, cutoff)) <= MOST_PAIRS:
        bounds = Bounds.from_structure(structure, cutoff, floor=False)
        graph = Adjacency.of_upper_bounds(bounds)
        if count == n * (n - 1) // 2:
            return cutoff
        if not component_numbers(graph).any():
            task = Task(
                bounds,
                graph,
                dim=3,
                tolerance=0.0,
                start=None,
                rng=random_stream(0, 0),
                clock=Clock(),
                threads=Threads(1),
            )
            if (built := build_up(task)).exact and not built.guesses:
                return cutoff
        cutoff += 1 + cutoff // STEP_DIVISOR
    return None
