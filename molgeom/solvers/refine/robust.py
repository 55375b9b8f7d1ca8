"""Fitting data of which some distances are wrong.

This is iteratively reweighted least squares under the Geman–McClure loss, with graduated
non-convexity: the loss starts out nearly quadratic and narrows, so that a pair loses its weight
only by degrees. In a round with the width c, a violation r has its weight divided by (1 + r²/c²)².
"""

from collections.abc import Callable

import numpy as np

from molgeom.arrays import TINY, Floats, Mask
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.flattening import flattened, with_extra_dimension
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import StoppingRule
from molgeom.verdict.violations import robust_deviation

REWEIGHTING_ROUNDS = 18
NARROWING = 0.6  # the factor on the width of the loss after each round
# By these rounds the grossest errors have lost their weight, and what they tangled can come free.
UNTANGLING_ROUNDS = (2, 5)
# Single atoms are moved only in the later rounds, when most of their neighbours are in place.
FIRST_CONSENSUS_ROUND = 10
# The weights change after each round, so a round need not converge.
ROUND_RULE = StoppingRule(stall=0.02, iterations=60)

OUTLIER_DEVIATIONS = 6.0  # robust standard deviations of all violations
LEAST_OUTLIER = 1e-12  # of the structure's extent; a smaller violation is only rounding

MISPLACED_SHARE = 0.15  # an atom is misplaced if more than this fraction of its pairs is violated
MOST_MOVED = 100  # in each round
CONSENSUS_DRAWS = 16  # random sets of neighbours to try for each of those


def robust_fit(
    task: Task,
    stress: Stress,
    coords: Floats,
    energy_of: Callable[[Stress], Energy],
    bare_energy_of: Callable[[Stress], Energy],
) -> tuple[Floats, Mask]:
    """The (n, dim) coordinates of a robust fit, and a mask of the terms to distrust.

    `energy_of` adds any chemistry to a stress, and `bare_energy_of` only what holds known parts.
    """
    weights = stress.weights
    width = task.scale  # the violation at which a term keeps a quarter of its weight
    for round_number in range(REWEIGHTING_ROUNDS):
        if task.clock.expired():
            break
        weights = stress.weights / (1 + (stress.violations(coords) / width) ** 2) ** 2
        energy = energy_of(stress.reweighted(weights))
        if round_number in UNTANGLING_ROUNDS:
            coords = flattened(task, energy, with_extra_dimension(task, energy, coords))
        coords, _ = energy.minimised(coords, ROUND_RULE, task.clock)
        if round_number >= FIRST_CONSENSUS_ROUND:
            moved = _by_consensus(task, stress, coords, width)
            coords = np.where(energy.loose[:, None], moved, coords)
        # The loss stays wide enough for ordinary noise to keep its weight.
        width = max(NARROWING * width, _outlier_threshold(stress, coords, task.tolerance) / 2)

    # Chemistry and shallow traps can push a good pair a little way out of its interval.
    margin = np.median((stress.upper - stress.lower)[np.isfinite(stress.upper)]) / 4
    coords, _ = bare_energy_of(stress.reweighted(weights)).minimised(coords, ROUND_RULE, task.clock)
    return coords, outliers(stress, coords, max(task.tolerance, margin))


def outliers(stress: Stress, coords: Floats, tolerance: float) -> Mask:
    """A mask of the terms whose violation is far beyond the noise and the tolerance."""
    return np.abs(stress.violations(coords)) > _outlier_threshold(stress, coords, tolerance)


def _outlier_threshold(stress: Stress, coords: Floats, tolerance: float) -> float:
    violations = np.abs(stress.violations(coords))
    if not len(violations):
        return tolerance
    noise = OUTLIER_DEVIATIONS * robust_deviation(violations)
    return max(noise, 2 * tolerance, LEAST_OUTLIER * float(np.ptp(coords)), TINY)


def _by_consensus(task: Task, stress: Stress, coords: Floats, width: float) -> Floats:
    """Move each atom that disagrees with many neighbours to where most of them agree.

    Such an atom may have followed its wrong distances. As in RANSAC, candidate positions come from
    random sets of `dim` neighbours, and the least sum of errors, each capped at `width`, wins.
    """
    coords = coords.copy()
    graph = task.graph
    violated = np.abs(stress.violations(coords)) > width
    violated_pairs = np.bincount(stress.pairs[violated].ravel(), minlength=stress.n)
    misplaced = np.flatnonzero(
        (violated_pairs > MISPLACED_SHARE * graph.degrees) & (graph.degrees > task.dim)
    )
    best_connected_first = misplaced[np.argsort(-graph.degrees[misplaced], kind="stable")]

    for atom in best_connected_first[:MOST_MOVED]:
        links = graph.links(atom)
        anchors = coords[graph.neighbours[links]]
        lengths = graph.values[links]
        drawn = task.rng.random((CONSENSUS_DRAWS, len(lengths))).argsort()[:, : task.dim]
        candidates = np.vstack([coords[atom], _intersections(anchors[drawn], lengths[drawn])])
        errors = np.abs(np.linalg.norm(candidates[:, None] - anchors, axis=2) - lengths)
        coords[atom] = candidates[np.minimum(errors, width).sum(axis=1).argmin()]
    return coords


def _intersections(anchors: Floats, radii: Floats) -> Floats:
    """The (2 k, dim) points at (k, dim) radii from each of (k, dim, dim) sets of anchors."""
    arms = anchors[:, 1:] - anchors[:, :1]
    products = (np.vecdot(arms, arms) + radii[:, :1] ** 2 - radii[:, 1:] ** 2) / 2
    feet = (np.linalg.pinv(arms) @ products[..., None])[..., 0]
    heights = np.sqrt(np.maximum(radii[:, 0] ** 2 - np.vecdot(feet, feet), 0))
    normals = np.linalg.eigh(arms.mT @ arms).eigenvectors[..., 0]
    rises = heights[:, None] * normals
    return np.vstack([anchors[:, 0] + feet + rises, anchors[:, 0] + feet - rises])
