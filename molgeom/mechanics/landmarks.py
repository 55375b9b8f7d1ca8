"""Points to start from, by landmark MDS (de Silva and Tenenbaum) on shortest paths."""

from dataclasses import replace

import numpy as np

from molgeom.arrays import TINY, Floats, Ints, Mask
from molgeom.compiled.jit import kernel
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.patches import shorten_paths
from molgeom.mechanics.task import Task

LANDMARKS = 32
JITTER = 0.05  # of `Task.scale`
# Dividing by the spread along a flat axis would only magnify the errors of the paths, so each
# counts as at least this share of the widest.
LEAST_SPREAD = 0.01


def landmark_start(
    task: Task, variety: float = 0.0, count: int = LANDMARKS, parts: Ints | None = None
) -> Floats:
    """(n, dim + 1) points whose distances to some landmarks are about their shortest paths.

    Classical MDS of the landmarks gives eigenvalues λ and eigenvectors v. Along each axis, an atom
    then lies at −v · (δ − δ̄) / 2√λ, where δ has its squared paths to the landmarks and δ̄ is the
    mean of δ over the landmarks.

    Args:
        task: Its graph gives the paths.
        variety: Each edge is shortened at random by up to this fraction, so that starts differ.
        count: How many landmarks to use, besides one for each dimension.
        parts: If the graph is several that follow each other: where each begins, and then n.
    """
    graph = task.graph
    if parts is None:
        parts = np.array([0, graph.n])
    lengths = graph.values
    if variety:
        # An edge takes the mean factor of its two atoms, and so stays the same in both directions.
        factors = 1 - variety * task.rng.random(graph.n)
        lengths = lengths * (factors[graph.neighbours] + np.repeat(factors, graph.degrees)) / 2
    available = np.diff(parts).max() - task.dim
    count = 1 if task.clock.expired() else max(min(count, available), 1)
    landmarks, paths = paths_from_landmarks(
        replace(graph, values=lengths), task.dim + count, parts, task.rng
    )

    # Each part is embedded by itself, along the first axis of these arrays.
    squared = np.square(np.nan_to_num(paths, posinf=task.scale)).T
    among_landmarks = squared[landmarks]
    means = among_landmarks.mean(axis=1, keepdims=True)
    centred = among_landmarks - means - means.mT + means.mean(axis=2, keepdims=True)
    values, vectors = np.linalg.eigh(centred)
    spreads = -values[:, None, : task.dim + 1] / 2
    spreads = np.maximum(spreads, LEAST_SPREAD * np.abs(spreads[..., :1]) + TINY)
    projections = -vectors[..., : task.dim + 1] / np.sqrt(spreads) / 2
    by_part = zip(np.split(squared, parts[1:-1]), means, projections, strict=True)
    points = np.vstack([(squares - mean) @ projection for squares, mean, projection in by_part])

    # Without jitter, symmetric data would keep atoms on one point or plane, where no force parts
    # them.
    return np.asarray(points + JITTER * task.scale * task.rng.standard_normal(points.shape))


def paths_from_landmarks(
    graph: Adjacency, count: int, parts: Ints, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """(parts, count) landmarks far from each other, and the (count, n) shortest paths from them."""
    landmarks = np.empty((len(parts) - 1, count), np.int64)
    landmarks[:, 0] = parts[:-1] + rng.integers(np.diff(parts))
    paths = np.full((count, graph.n), np.inf)
    nearest = np.full(graph.n, np.inf)
    queue = np.empty(graph.n, np.int64)
    is_queued = np.zeros(graph.n, dtype=bool)
    _find_landmarks(
        graph.starts,
        graph.neighbours,
        graph.values,
        parts,
        nearest,
        queue,
        is_queued,
        landmarks,
        paths,
    )
    return landmarks, paths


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
            landmarks[part, k] = landmark
            farthest = -1.0
            shorten_paths(link_starts, neighbours, lengths, landmark, paths[k], queue, is_queued)
            for atom in range(starts[part], starts[part + 1]):
                nearest[atom] = min(nearest[atom], paths[k, atom])
                if nearest[atom] > farthest:
                    farthest = nearest[atom]
                    landmark = atom
