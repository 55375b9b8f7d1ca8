"""Laying out many patches at once, as the separate parts of one stress."""

from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from molgeom.arrays import TINY, Floats, Ints, Mask
from molgeom.compiled.jit import kernel
from molgeom.geometry.overlaps import Patch
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.patches import shorten_paths
from molgeom.mechanics.flattening import START_JITTER
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.parallel.pool import ThreadPool
from molgeom.parallel.threads import Threads
from molgeom.solvers.explore.langevin import Dynamics

ATOMS_PER_BATCH = 4000  # which stay in the processor's cache
LANDMARKS = 6  # besides one for each dimension
# Damped dynamics descend about as fast as L-BFGS, and no patch waits for another's line search.
# These are the penalties on the extra dimension, and the friction under each.
PENALTIES, RETENTION = (0.0, 1e-3, 3e-3, 1e-2, 3e-2, 0.1, 0.3), 0.87
FEWEST_STEPS, ATOMS_PER_STEP = 20, 15  # under each penalty; a larger patch has slower motions
LAST_STEPS, LAST_RETENTION = 50, 0.82  # more friction, so that no patch is caught in mid-swing
# An atom's position in a patch is trusted fully from this many neighbours for each dimension.
TRUSTED_NEIGHBOURS_PER_DIM = 4


def lay_out_patches(task: Task, stress: Stress, cover: list[Ints]) -> list[Patch]:
    """The shape of each patch, from the terms among its ascending atoms alone."""
    bounded = np.flatnonzero(np.isfinite(stress.upper))
    rows = Adjacency.of(stress.n, stress.pairs[bounded], bounded.astype(float))
    numbers = np.cumsum([len(atoms) for atoms in cover]) // ATOMS_PER_BATCH
    batches = np.split(np.arange(len(cover)), np.flatnonzero(np.diff(numbers)) + 1)
    streams = task.rng.spawn(len(batches))

    def lay_out(k: int) -> list[Patch]:
        alone = replace(task, rng=streams[k], clock=task.clock.quiet(), threads=Threads(1))
        if alone.clock.expired():
            return []
        return _lay_out_batch(alone, stress, rows, [cover[patch] for patch in batches[k]])

    with closing(ThreadPool(task.threads.count)) as pool:
        work = (partial(lay_out, k) for k in range(len(batches)))
        return list(chain.from_iterable(pool.map(work, task.clock.expired)))


def _lay_out_batch(task: Task, stress: Stress, rows: Adjacency, cover: list[Ints]) -> list[Patch]:
    atoms, starts = np.concatenate(cover), np.cumsum([0, *map(len, cover)])
    inner = np.empty((3, rows.degrees[atoms].sum() // 2), np.int64)
    links = rows.starts, rows.neighbours, rows.values
    inner = inner[
        :, : _list_inner_pairs(*links, atoms, starts, np.full(rows.n, -1, np.int32), inner)
    ]
    pairs, own = np.ascontiguousarray(inner[:2].T), inner[2]
    limits = stress.lower[own], stress.upper[own]
    terms = Stress(len(atoms), pairs, *limits, stress.weights[own], rough=True)
    graph = Adjacency.of(terms.n, pairs, (terms.lower + terms.upper) / 2)

    dynamics = Dynamics(task, terms, _landmark_starts(task, graph, starts))
    steps = max(FEWEST_STEPS, len(atoms) // len(cover) // ATOMS_PER_STEP)
    for penalty in PENALTIES:
        dynamics.descend(steps, RETENTION, penalty)
    dynamics.coords[:, -1] = dynamics.velocities[:] = 0.0
    dynamics.descend(LAST_STEPS, LAST_RETENTION)
    trust = np.minimum(graph.degrees / (TRUSTED_NEIGHBOURS_PER_DIM * task.dim), 1) ** 2
    columns = (np.split(column, starts[1:-1]) for column in (dynamics.coords[:, :-1], trust))
    return list(map(Patch, cover, *columns))


def _landmark_starts(task: Task, graph: Adjacency, starts: Ints) -> Floats:
    """As `landmark_start`, for each of the parts of the graph that begin at `starts`."""
    count, sizes = LANDMARKS + task.dim, np.diff(starts)
    landmarks = np.empty((len(sizes), count), np.int64)
    landmarks[:, 0] = starts[:-1] + task.rng.integers(sizes)
    paths, nearest = np.full((count, graph.n), np.inf), np.full(graph.n, np.inf)
    links, queue = (graph.starts, graph.neighbours, graph.values), np.empty(graph.n, np.int64)
    _find_landmarks(*links, starts, nearest, queue, np.zeros(graph.n, dtype=bool), landmarks, paths)

    squared = np.square(np.nan_to_num(paths, posinf=task.scale)).T
    among = squared[landmarks]
    means = among.mean(axis=1, keepdims=True)
    values, vectors = np.linalg.eigh(among - means - means.mT + means.mean(axis=2, keepdims=True))
    spreads = -values[:, None, : task.dim + 1] / 2
    # Dividing by the spread along a flat axis would only magnify the errors of the paths.
    spreads = np.maximum(spreads, 0.01 * spreads[..., :1] + TINY)
    projections = np.repeat(-0.5 * vectors[..., : task.dim + 1] / np.sqrt(spreads), sizes, axis=0)
    points = np.einsum("nk,nkd->nd", squared - np.repeat(means[:, 0], sizes, axis=0), projections)
    return np.asarray(points + START_JITTER * task.scale * task.rng.standard_normal(points.shape))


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
                    inner[0, count], inner[1, count] = place[neighbours[link]], k
                    inner[2, count], count = rows[link], count + 1
    return count


@kernel
def _find_landmarks(
    link_starts: Ints,
    neighbours: Ints,
    lengths: Floats,
    starts: Ints,
    nearest: Floats,
    queue: Ints,
    is_queued: Mask,
    landmarks: Ints,
    paths: Floats,
) -> None:
    """In each part, every landmark after the first is the farthest from those before it."""
    for part in range(len(landmarks)):
        landmark = landmarks[part, 0]
        for k in range(len(paths)):
            landmarks[part, k], farthest = landmark, -1.0
            shorten_paths(link_starts, neighbours, lengths, landmark, paths[k], queue, is_queued)
            for atom in range(starts[part], starts[part + 1]):
                nearest[atom] = min(nearest[atom], paths[k, atom])
                if nearest[atom] > farthest:
                    farthest, landmark = nearest[atom], atom
