"""Freeing small regions from local minima while all else stays put."""

import numpy as np
from scipy.spatial import KDTree

from molgeom.arrays import Floats, Ints, Mask
from molgeom.geometry.neighbours import pair_keys
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.connectivity import component_numbers
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.method import Task
from molgeom.solvers.polish import Fit, polish
from molgeom.solvers.stress import Stress

OUTLYING = 5.5  # times the root mean square of all violations
NEGLIGIBLE = 1e-10  # of a typical distance
PATIENCE = 6  # shakes in a row that gain nothing
MOST_SHAKES = 60
SQUEEZES = (1e-3, 1e-2, 1e-1)
BRIEFLY = StoppingRule(stall=0.02, iterations=150)


def repaired(task: Task, stress: Stress, fit: Fit) -> Fit:
    """Shake the regions whose violations stand out, for as long as that helps."""
    failures = 0
    for _ in range(MOST_SHAKES):
        hot = _hot_atoms(task, fit)
        if failures >= PATIENCE or not hot.any() or task.clock.expired():
            break
        mobile = hot.copy()
        for _ in range(failures % 3):
            mobile[task.graph.neighbours[task.graph.links_of_all(np.flatnonzero(mobile))]] = True
        shaken = _shaken(task, stress, fit.coords, hot, mobile)
        better = fit if shaken is None else polish(task, stress, shaken)
        failures = 0 if better.stress < 0.98 * fit.stress else failures + 1
        fit = min(fit, better, key=lambda candidate: candidate.stress)
    return fit


def _hot_atoms(task: Task, fit: Fit) -> Mask:
    excess = np.sqrt(fit.terms.each(fit.coords))
    usual = np.sqrt(np.mean(excess**2))
    limit = max(OUTLYING * usual, 0.2 * excess.max(), NEGLIGIBLE * task.scale)
    return np.bincount(fit.terms.pairs[excess > limit].ravel(), minlength=task.bounds.n) > 0


def _shaken(task: Task, stress: Stress, coords: Floats, hot: Mask, mobile: Mask) -> Floats | None:
    """All regions go through a dimension more at once, and each keeps its new shape if better."""
    atoms, local = _with_floor(task, stress.touching(mobile), coords, mobile).compacted()
    free, before = mobile[atoms], coords[atoms]
    points = np.pad(before, ((0, 0), (0, 1)))
    reach = task.scale * np.where(hot[atoms], 0.5, 0.15) * free
    points += reach[:, None] * task.rng.standard_normal(points.shape)
    for squeeze in SQUEEZES:
        points, _ = local.minimised(points, BRIEFLY, task.clock, task.threads, squeeze, free)
    after, _ = local.minimised(points[:, :-1], BRIEFLY, task.clock, task.threads, mobile=free)
    # The old shape gets the same chance, or mere further descent would look like an escape.
    before, _ = local.minimised(before, BRIEFLY, task.clock, task.threads, mobile=free)

    inner = local.pairs[free[local.pairs].all(axis=1)]
    region = component_numbers(Adjacency.of(len(atoms), inner, np.zeros(len(inner))))
    owner = region[np.where(free[local.pairs[:, 0]], *local.pairs.T)]
    old, new = (np.bincount(owner, local.each(shape), len(atoms)) for shape in (before, after))
    improved = free & (new < 0.9 * old)[region]
    if not improved.any():
        return None
    moved = coords.copy()
    moved[atoms[improved]] = after[improved]
    return moved


def _with_floor(task: Task, local: Stress, coords: Floats, mobile: Mask) -> Stress:
    """The floor between mobile atoms and all that they might come near."""
    if not (floor := task.bounds.floor):
        return local
    atoms, n = np.flatnonzero(mobile), len(coords)
    near = KDTree(coords[atoms]).sparse_distance_matrix(
        KDTree(coords, balanced_tree=False), floor + 0.5 * task.scale, output_type="ndarray"
    )
    pairs: Ints = np.sort(np.column_stack([atoms[near["i"]], near["j"]]), axis=1)
    keys = np.setdiff1d(pair_keys(pairs, n), pair_keys(local.pairs, n))
    pairs = np.column_stack(np.divmod(keys, n))
    return local.keeping_apart(pairs[pairs[:, 0] != pairs[:, 1]], floor)
