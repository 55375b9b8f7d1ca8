"""Dimensional relaxation: minimising with one extra dimension, and then removing it.

In the extra dimension, parts of a molecule can pass through each other, which undoes the tangles
and the mirrored regions that are local minima in `dim` dimensions.
"""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from molgeom.arrays import Floats
from molgeom.edm.mds import landmark_mds
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.superposition import on_principal_axes
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.paths import farthest_first
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import StoppingRule

LANDMARKS = 32
# Rising penalties on the extra coordinate, as `Stress.minimised` takes them for `flattening`.
FLATTENING_PENALTIES = (1e-3, 1e-2, 1e-1)
# A fresh start first finds its shape with no penalty at all.
FREE_THEN_FLATTENING = (0.0, *FLATTENING_PENALTIES)
# Each penalty only prepares the next one, so none is minimised to convergence.
FLATTENING_RULE = StoppingRule(stall=0.02, iterations=400)
RELAXATION_RULE = StoppingRule(stall=0.02, iterations=60)

# Standard deviations of random displacements, as fractions of `Task.scale`.
START_JITTER = 0.05
LEAST_PERTURBATION = 0.1


def landmark_start(task: Task, variety: float, count: int = LANDMARKS) -> Floats:
    """Starting points in (n, dim + 1), by landmark MDS on the lengths of shortest paths.

    Args:
        task: Its graph gives the paths.
        variety: Each edge is shortened at random by up to this fraction, so that starts differ.
        count: How many landmarks to use, besides one for each dimension.
    """
    graph, rng = task.graph, task.rng
    if variety:
        # An edge takes the mean factor of its two atoms, and so stays the same in both directions.
        factors = 1 - variety * rng.random(graph.n)
        lengths = graph.values * (factors[graph.neighbours] + np.repeat(factors, graph.degrees)) / 2
        graph = Adjacency(graph.starts, graph.neighbours, lengths)
    landmarks, squared_paths = [], []
    candidates = farthest_first(graph, int(rng.integers(graph.n)))
    for landmark, paths in islice(candidates, count + task.dim):
        landmarks.append(landmark)
        squared_paths.append(paths * paths)
        if task.clock.expired():
            break
    points = landmark_mds(np.array(squared_paths), np.array(landmarks), task.dim + 1)
    # Without jitter, symmetric data would keep atoms on one point or plane, where no force parts
    # them.
    return points + START_JITTER * task.scale * rng.standard_normal(points.shape)


def with_extra_dimension(task: Task, coords: Floats) -> Floats:
    """Embed (n, dim) coordinates in dim + 1 dimensions, and perturb them at random.

    The atoms whose bounds are most violated are displaced the furthest.
    """
    bounds = task.bounds
    distances = pair_distances(coords, bounds.pairs)
    violations = np.abs(distances - np.clip(distances, bounds.lower, bounds.upper))
    per_atom = np.bincount(bounds.pairs.ravel(), np.repeat(violations, 2), bounds.n)
    amplitude = task.scale * (LEAST_PERTURBATION + np.sqrt(per_atom / (per_atom.max() or 1.0)))
    points = np.pad(coords, ((0, 0), (0, 1)))
    return points + amplitude[:, None] * task.rng.standard_normal(points.shape)


def flattened(
    task: Task,
    stress: Stress,
    points: Floats,
    rule: StoppingRule = FLATTENING_RULE,
    penalties: Sequence[float] = FREE_THEN_FLATTENING,
) -> Floats:
    """Reduce (n, dim + 1) points to (n, dim), minimising stress under each penalty in turn."""
    for penalty in penalties:
        points, _ = stress.minimised(points, rule, task.clock, task.threads, flattening=penalty)
        # The penalty acts on the last axis, so the thinnest direction is turned onto it.
        if not stress.volumes and stress.pinned is None:
            points = on_principal_axes(points)
    return np.ascontiguousarray(points[:, :-1])


def relax_in_extra_dimension(
    task: Task, terms: Stress, coords: Floats, jitter: float, rule: StoppingRule = RELAXATION_RULE
) -> Floats:
    """Minimise by way of an extra dimension, through which centres and rings can turn over.

    Atoms enter it by random steps of `jitter` times `Task.scale`.
    """
    points = np.column_stack([coords, jitter * task.scale * task.rng.standard_normal(len(coords))])
    coords = flattened(task, terms, points, rule, FLATTENING_PENALTIES)
    return terms.minimised(coords, rule, task.clock, task.threads)[0]
