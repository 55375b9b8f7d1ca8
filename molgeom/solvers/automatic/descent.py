"""Descent through one dimension more, in which parts can pass through each other."""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from molgeom.arrays import Floats
from molgeom.edm.mds import landmark_mds
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.superposition import on_principal_axes
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.paths import farthest_first
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.method import Task
from molgeom.solvers.stress import Stress

LANDMARKS = 32
SQUEEZES = (0.0, 1e-3, 1e-2, 1e-1)
ROUGHLY = StoppingRule(stall=0.02, iterations=400)


def landmark_start(task: Task, variety: float, count: int = LANDMARKS) -> Floats:
    """(n, dim + 1) points from shortest paths, over links shortened at random up to `variety`."""
    graph, rng = task.graph, task.rng
    if variety:
        shares = 1 - variety * rng.random(graph.n)
        lengths = graph.values * (shares[graph.neighbours] + np.repeat(shares, graph.degrees)) / 2
        graph = Adjacency(graph.starts, graph.neighbours, lengths)
    landmarks, rows = [], []
    found = farthest_first(graph, int(rng.integers(graph.n)))
    for landmark, paths in islice(found, count + task.dim):
        landmarks.append(landmark)
        rows.append(paths * paths)
        if task.clock.expired():
            break
    points = landmark_mds(np.array(rows), np.array(landmarks), task.dim + 1)
    # Symmetric data would else keep atoms on one point or plane, where no force parts them.
    return points + 0.05 * task.scale * rng.standard_normal(points.shape)


def lifted(task: Task, coords: Floats) -> Floats:
    """The coordinates with one more, which is random and largest where bounds are broken."""
    bounds = task.bounds
    distances = pair_distances(coords, bounds.pairs)
    excess = np.abs(distances - np.clip(distances, bounds.lower, bounds.upper))
    strain = np.bincount(bounds.pairs.ravel(), np.repeat(excess, 2), bounds.n)
    reach = task.scale * (0.1 + np.sqrt(strain / (strain.max() or 1.0)))
    points = np.pad(coords, ((0, 0), (0, 1)))
    return points + reach[:, None] * task.rng.standard_normal(points.shape)


def squeezed(
    task: Task,
    stress: Stress,
    points: Floats,
    rule: StoppingRule = ROUGHLY,
    squeezes: Sequence[float] = SQUEEZES,
) -> Floats:
    """(n, dim) coordinates from (n, dim + 1), the thinnest direction pressed flat by degrees."""
    for squeeze in squeezes:
        points, _ = stress.minimised(points, rule, task.clock, task.threads, squeeze)
        points = on_principal_axes(points)
    return np.ascontiguousarray(points[:, :-1])
