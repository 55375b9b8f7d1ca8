"""Fitting data of which some distances are wrong."""

import numpy as np

from molgeom.arrays import Floats, Mask
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.automatic.descent import lifted, squeezed
from molgeom.solvers.buildup.stalls import positions
from molgeom.solvers.method import Task
from molgeom.solvers.stress import Stress

ROUNDS = 18
DRAWS, MOST_SUSPECTS = 16, 100
OUTLYING = 6.0  # times the typical violation
BRIEFLY = StoppingRule(stall=0.02, iterations=60)


def robust_fit(task: Task, stress: Stress, coords: Floats) -> tuple[Floats, Mask]:
    """Coordinates, and which pairs to distrust, under Geman and McClure's loss.

    The loss starts out nearly quadratic and narrows, so that a pair loses its say only by degrees.
    """
    limit = task.scale
    for turn in range(ROUNDS):
        if task.clock.expired():
            break
        trusted = stress.reweighted(
            stress.weights / (1 + (stress.violations(coords) / limit) ** 2) ** 2
        )
        if turn in (2, 5):  # what wrong distances have tangled can now come free
            coords = squeezed(task, trusted, lifted(task, coords))
        coords, _ = trusted.minimised(coords, BRIEFLY, task.clock, task.threads)
        if turn > ROUNDS // 2:
            coords = _by_majority(task, stress, coords, limit)
        limit = max(0.6 * limit, _limit(stress, coords, task.tolerance) / 2)
    return coords, outliers(stress, coords, task.tolerance)


def _by_majority(task: Task, stress: Stress, coords: Floats, limit: float) -> Floats:
    """An atom at odds with many neighbours may itself be wrong. It moves to where most agree."""
    coords, graph, broken = coords.copy(), task.graph, np.abs(stress.violations(coords)) > limit
    quarrels = np.bincount(stress.pairs[broken].ravel(), minlength=stress.n)
    suspects = np.flatnonzero((quarrels > 0.15 * graph.degrees) & (graph.degrees > task.dim))
    for atom in suspects[np.argsort(-graph.degrees[suspects], kind="stable")][:MOST_SUSPECTS]:
        anchors, lengths = (
            coords[graph.neighbours[graph.links(atom)]],
            graph.values[graph.links(atom)],
        )
        draws = (task.rng.choice(len(lengths), task.dim, replace=False) for _ in range(DRAWS))
        places = np.vstack(
            [coords[atom], *(positions(anchors[k], lengths[k], 0, task.rng) for k in draws)]
        )
        misfits = np.abs(np.linalg.norm(places[:, None] - anchors, axis=2) - lengths)
        coords[atom] = places[np.minimum(misfits, limit).sum(axis=1).argmin()]
    return coords


def outliers(stress: Stress, coords: Floats, tolerance: float) -> Mask:
    return np.abs(stress.violations(coords)) > _limit(stress, coords, tolerance)


def _limit(stress: Stress, coords: Floats, tolerance: float) -> float:
    if not len(violations := np.abs(stress.violations(coords))):
        return tolerance
    typical = 1.48 * float(np.median(violations))  # the deviation, were they normal
    return max(OUTLYING * typical, 2 * tolerance, 1e-12 * float(np.ptp(coords)), 1e-300)
