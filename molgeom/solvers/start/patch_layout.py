"""Laying out many patches at once, as the separate parts of one stress."""

from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise

import numpy as np

from molgeom.arrays import Floats, Ints
from molgeom.compiled.jit import kernel
from molgeom.geometry.overlaps import Patch
from molgeom.graph.adjacency import Adjacency
from molgeom.mechanics.cooling import Cooling, cooled
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.landmarks import landmark_start
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.rough_stress import roughest_stress
from molgeom.mechanics.terms.stress import Stress
from molgeom.parallel.pool import ThreadPool
from molgeom.parallel.threads import ONE_THREAD

ATOMS_PER_BATCH = 4000  # which stay in the processor's cache
LANDMARKS_PER_PATCH = 6  # besides one for each dimension
# Damped dynamics descend about as fast as L-BFGS, and no patch waits for another's line search.
FLATTENING = Cooling(stages=7, steps=20, flattening=(3e-4, 0.3), velocity_retention=0.87)
ATOMS_PER_STEP = 15  # a larger patch has slower motions, and gets more steps
SETTLING = Cooling(steps=50, velocity_retention=0.82)  # so that no patch is caught in mid-swing
# An atom's position in a patch is trusted fully from this many neighbours for each dimension.
TRUSTED_NEIGHBOURS_PER_DIM = 4


def lay_out_patches(task: Task, stress: Stress, cover: list[Ints]) -> list[Patch]:
    """The shape of each patch, from the terms among its ascending atoms alone."""
    bounded = np.flatnonzero(np.isfinite(stress.upper))
    rows = Adjacency.of(stress.n, stress.pairs[bounded], bounded.astype(float))
    batch_numbers = np.cumsum([len(atoms) for atoms in cover]) // ATOMS_PER_BATCH
    batches = np.split(np.arange(len(cover)), np.flatnonzero(np.diff(batch_numbers)) + 1)
    streams = task.rng.spawn(len(batches))

    def lay_out(k: int) -> list[Patch]:
        alone = replace(task, rng=streams[k], clock=task.clock.quiet(), threads=ONE_THREAD)
        if alone.clock.expired():
            return []
        return _lay_out_batch(alone, stress, rows, [cover[patch] for patch in batches[k]])

    with closing(ThreadPool(task.threads.count)) as pool:
        work = (partial(lay_out, k) for k in range(len(batches)))
        return list(chain.from_iterable(pool.map(work, task.clock.expired)))


def _lay_out_batch(task: Task, stress: Stress, rows: Adjacency, cover: list[Ints]) -> list[Patch]:
    """Lay out some patches side by side. `rows` is the graph of the stress, with rows as values."""
    atoms = np.concatenate(cover)
    starts = np.cumsum([0, *map(len, cover)])
    place = np.full(rows.n, -1, np.int32)
    inner = np.empty((3, rows.degrees[atoms].sum() // 2), np.int64)
    count = _list_inner_pairs(
        rows.starts, rows.neighbours, rows.values, atoms, starts, place, inner
    )
    pairs = np.ascontiguousarray(inner[:2, :count].T)
    inner_rows = inner[2, :count]

    lower = stress.lower[inner_rows]
    upper = stress.upper[inner_rows]
    terms = roughest_stress(task.dim)(len(atoms), pairs, lower, upper, stress.weights[inner_rows])
    graph = Adjacency.of(terms.n, pairs, (terms.lower + terms.upper) / 2)

    energy = Energy(terms)
    points = landmark_start(replace(task, graph=graph), count=LANDMARKS_PER_PATCH, parts=starts)
    steps = max(FLATTENING.steps, len(atoms) // len(cover) // ATOMS_PER_STEP)
    points = cooled(task, energy, points, replace(FLATTENING, steps=steps), task.scale)
    coords = cooled(task, energy, points[:, :-1], SETTLING, task.scale)

    trust = np.minimum(graph.degrees / (TRUSTED_NEIGHBOURS_PER_DIM * task.dim), 1) ** 2
    return [
        Patch(patch_atoms, coords[first:end], trust[first:end])
        for patch_atoms, (first, end) in zip(cover, pairwise(starts), strict=True)
    ]


@kernel
def _list_inner_pairs(
    link_starts: Ints,
    neighbours: Ints,
    rows: Floats,
    atoms: Ints,
    starts: Ints,
    place: Ints,
    inner: Ints,
) -> int:
    """Fill the columns of `inner` with two places in `atoms` and their row. Returns how many."""
    count = 0
    for patch in range(len(starts) - 1):
        for k in range(starts[patch], starts[patch + 1]):
            place[atoms[k]] = k
            for link in range(link_starts[atoms[k]], link_starts[atoms[k] + 1]):
                if place[neighbours[link]] >= starts[patch]:
                    inner[0, count] = place[neighbours[link]]
                    inner[1, count] = k
                    inner[2, count] = rows[link]
                    count += 1
    return count
