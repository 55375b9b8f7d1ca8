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

MOST_PAIRS = 20_000_000


def sufficient_cutoff(structure: Structure, above: float) -> float | None:
    """A cutoff at which the exact distances place every atom in one way; None if none is in reach.

    It is the first such among whole ångströms beyond `above`, in steps that widen.
    """
    cutoff, n = float(math.floor(above) + 1), len(structure)
    while (count := count_within(structure.coords, cutoff)) <= MOST_PAIRS:
        bounds = Bounds.from_structure(structure, cutoff, floor=False)
        graph = Adjacency.of_upper_bounds(bounds)
        if count == n * (n - 1) // 2:
            return cutoff
        if not component_numbers(graph).any():
            task = Task(bounds, graph, 3, 0.0, None, random_stream(0, 0), Clock(), Threads(1))
            if (built := build_up(task)).exact and not built.guesses:
                return cutoff
        cutoff += 1 + cutoff // 12
    return None
