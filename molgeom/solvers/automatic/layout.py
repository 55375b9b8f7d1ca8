"""A first shape for the whole component, from the bounds alone."""

from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import Floats, Ints
from molgeom.geometry.assembly import Patch, assembled
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.patches import patches
from molgeom.optimize.stopping import StoppingRule
from molgeom.parallel.pool import ThreadPool
from molgeom.parallel.threads import Threads
from molgeom.solvers.automatic.descent import SQUEEZES, landmark_start, squeezed
from molgeom.solvers.method import Task
from molgeom.solvers.stress import Stress

CELL = 350  # atoms
IN_ONE_PIECE = 2500
PATCH_LANDMARKS = 10
HASTILY = StoppingRule(stall=0.05, iterations=40)
FULLY = StoppingRule(stall=1e-3, iterations=100)


def layout(task: Task, stress: Stress, variety: float = 0.0) -> Floats:
    """Shortest paths mislead over long ranges, so a large molecule is put together from patches."""
    if task.bounds.n <= IN_ONE_PIECE or task.clock.expired():
        return squeezed(task, stress, landmark_start(task, variety))
    covering = patches(task.graph, CELL, task.dim, task.rng)
    if len(covering) < 2 or sum(map(len, covering)) > 10 * task.bounds.n:  # nothing is local
        return squeezed(task, stress, landmark_start(task, variety))
    n, tied = stress.n, np.flatnonzero(np.isfinite(stress.upper))
    rows = csr_array((tied + 1, stress.pairs[tied].T), (n, n))
    streams = task.rng.spawn(len(covering))

    def solved(k: int) -> Patch:
        alone = replace(task, rng=streams[k], clock=task.clock.quiet(), threads=Threads(1))
        return _solved_patch(alone, stress, rows, covering[k])

    with closing(ThreadPool(task.threads.count)) as pool:
        shapes = pool.map((partial(solved, k) for k in range(len(covering))), task.clock.expired)
    return _relaxed(task, stress, assembled(shapes, n, blur=0.15 * task.scale))


def _relaxed(task: Task, stress: Stress, coords: Floats) -> Floats:
    """Close the seams, free what they have tangled, and let the whole bend into shape."""
    coords, _ = stress.minimised(coords, HASTILY, task.clock, task.threads, bending=True)
    points = np.column_stack([coords, 0.1 * task.scale * task.rng.standard_normal(len(coords))])
    coords = squeezed(task, stress, points, HASTILY, SQUEEZES[1:])
    return stress.minimised(coords, FULLY, task.clock, task.threads, bending=True)[0]


def _solved_patch(
    task: Task, stress: Stress, rows: "csr_array[np.integer[Any]]", atoms: Ints
) -> Patch:
    inner = rows[atoms][:, atoms].tocoo()
    pairs, chosen = np.column_stack(inner.coords).astype(np.int64), inner.data - 1
    terms = Stress(
        len(atoms), pairs, stress.lower[chosen], stress.upper[chosen], stress.weights[chosen]
    )
    graph = Adjacency.of(terms.n, pairs, (terms.lower + terms.upper) / 2)
    part = replace(task, graph=graph)
    start = landmark_start(part, 0.0, PATCH_LANDMARKS)
    coords, _ = terms.minimised(
        squeezed(part, terms, start, HASTILY), HASTILY, task.clock, task.threads
    )
    return Patch(atoms, coords, np.minimum(graph.degrees / (4 * task.dim), 1) ** 2)
