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
from molgeom.solvers.automatic.descent import FLATTENING_PENALTIES, flattened, landmark_start
from molgeom.solvers.method import Task
from molgeom.solvers.stress import Stress

MOST_ATOMS_IN_ONE_PIECE = 2500
PATCH_CORE_ATOMS = 350  # before a patch grows to overlap its neighbours
PATCH_LANDMARKS = 10
# If the average atom is in more patches than this, the graph has no local structure to exploit.
MOST_PATCHES_PER_ATOM = 10
# An atom's position in a patch is trusted fully from this many neighbours for each dimension.
TRUSTED_NEIGHBOURS_PER_DIM = 4

# Fractions of `Task.scale`.
OVERLAP_NOISE = 0.15  # patches that disagree by less than this count as agreeing
EXTRA_DIMENSION_JITTER = 0.1

# A layout is only a start for the polish, so its minimisations are short.
COARSE_RULE = StoppingRule(stall=0.05, iterations=40)
FINAL_RULE = StoppingRule(stall=1e-3, iterations=100)


def layout(task: Task, stress: Stress, variety: float = 0.0) -> Floats:
    """Approximate (n, dim) coordinates, found without any start.

    Shortest paths misjudge long distances, so a large molecule is laid out in overlapping patches,
    which are then joined.

    Args:
        task: The component.
        stress: What to minimise.
        variety: As for `landmark_start`. Patches ignore it, since they are drawn at random.
    """
    n = task.bounds.n
    if n > MOST_ATOMS_IN_ONE_PIECE and not task.clock.expired():
        cover = patches(task.graph, PATCH_CORE_ATOMS, task.dim, task.rng)
        if len(cover) >= 2 and sum(map(len, cover)) <= MOST_PATCHES_PER_ATOM * n:
            shapes = _solved_patches(task, stress, cover)
            return _relaxed(task, stress, assembled(shapes, stress.n, OVERLAP_NOISE * task.scale))
    return flattened(task, stress, landmark_start(task, variety))


def _solved_patches(task: Task, stress: Stress, cover: list[Ints]) -> list[Patch]:
    """Solve the patches in parallel, each with one thread and a random stream of its own."""
    bounded = np.flatnonzero(np.isfinite(stress.upper))
    # Entry (i, j) is the row of that pair in `stress`, plus one so that no entry is zero.
    term_rows = csr_array((bounded + 1, stress.pairs[bounded].T), (stress.n, stress.n))
    streams = task.rng.spawn(len(cover))

    def solved(k: int) -> Patch:
        alone = replace(task, rng=streams[k], clock=task.clock.quiet(), threads=Threads(1))
        return _solved_patch(alone, stress, term_rows, cover[k])

    with closing(ThreadPool(task.threads.count)) as pool:
        return pool.map((partial(solved, k) for k in range(len(cover))), task.clock.expired)


def _solved_patch(
    task: Task, stress: Stress, term_rows: "csr_array[np.integer[Any]]", atoms: Ints
) -> Patch:
    """Lay out these atoms from the terms among them alone."""
    inner = term_rows[atoms][:, atoms].tocoo()
    pairs, rows = np.column_stack(inner.coords).astype(np.int64), inner.data - 1
    terms = Stress(len(atoms), pairs, stress.lower[rows], stress.upper[rows], stress.weights[rows])
    graph = Adjacency.of(terms.n, pairs, (terms.lower + terms.upper) / 2)
    patch_task = replace(task, graph=graph)
    points = landmark_start(patch_task, variety=0.0, count=PATCH_LANDMARKS)
    coords = flattened(patch_task, terms, points, COARSE_RULE)
    coords, _ = terms.minimised(coords, COARSE_RULE, task.clock, task.threads)
    trust = np.minimum(graph.degrees / (TRUSTED_NEIGHBOURS_PER_DIM * task.dim), 1) ** 2
    return Patch(atoms, coords, trust)


def _relaxed(task: Task, stress: Stress, coords: Floats) -> Floats:
    """Close the seams between patches, undo tangles there, and let the whole bend into shape."""
    clock, threads = task.clock, task.threads
    coords, _ = stress.minimised(coords, COARSE_RULE, clock, threads, use_soft_modes=True)
    extra = EXTRA_DIMENSION_JITTER * task.scale * task.rng.standard_normal(len(coords))
    points = np.column_stack([coords, extra])
    coords = flattened(task, stress, points, COARSE_RULE, FLATTENING_PENALTIES)
    coords, _ = stress.minimised(coords, FINAL_RULE, clock, threads, use_soft_modes=True)
    return coords
