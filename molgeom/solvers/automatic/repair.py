"""Freeing small regions from local minima while all else stays put."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from molgeom.arrays import Floats, Ints, Mask, Scalar
from molgeom.geometry.neighbours import pair_keys
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.connectivity import component_numbers
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.method import Task
from molgeom.solvers.polish import Fit, polish
from molgeom.solvers.stress import Stress

OUTLYING = 5.5  # times the usual violation
NEGLIGIBLE = 1e-6  # of a typical distance
PATIENCE = 6  # shakes in a row that gain nothing
MOST_SHAKES = 200
SQUEEZES = (1e-3, 1e-2, 1e-1)
BRIEFLY = StoppingRule(stall=0.02, iterations=150)


def repaired(task: Task, stress: Stress, coords: Floats) -> Fit:
    """A polish, during which regions whose violations stand out are shaken while that helps."""
    fit, failures = polish(task, stress, coords, hastily=True), 0
    if fit.max_violation <= task.tolerance:  # a shallow trap stands out only among converged atoms
        fit = polish(task, fit.terms, fit.coords)
    for shake in range(MOST_SHAKES):
        hot = _hot_atoms(task, fit)
        patience = PATIENCE if fit.max_violation <= task.tolerance else 4 * PATIENCE
        if failures >= patience or not hot.any() or task.clock.expired():
            break
        mobile = hot
        for _ in range(shake % (3 if failures < PATIENCE else 5)):
            mobile = _most_nearby(task.graph, mobile)
        shaken = _shaken(task, stress, fit.coords, hot, mobile)
        better = fit if shaken is None else polish(task, fit.terms, shaken, hastily=True)
        failures = 0 if better.stress < 0.95 * fit.stress else failures + 1
        fit = min(fit, better, key=lambda candidate: candidate.stress)
    return polish(task, fit.terms, fit.coords)


def _hot_atoms(task: Task, fit: Fit) -> Mask:
    """Those at the peaks of the strain, which spreads far from where its cause lies."""
    excess = np.sqrt(fit.terms.each(fit.coords))
    usual = 1.48 * np.median(excess)  # the deviation, were they normal
    limit = max(OUTLYING * usual, 0.02 * excess.max(), NEGLIGIBLE * task.scale)
    strain = np.zeros(task.bounds.n)
    np.maximum.at(strain, fit.terms.pairs[excess > limit], excess[excess > limit, None])
    return np.asarray(strain > 0.5 * _most_nearby(task.graph, _most_nearby(task.graph, strain)))


def _most_nearby(graph: Adjacency, values: NDArray[Scalar]) -> NDArray[Scalar]:
    """The largest value at each atom and its neighbours."""
    around = np.maximum.reduceat(values[graph.neighbours], graph.starts[:-1])
    most: NDArray[Scalar] = np.maximum(values, around)
    return most


def _shaken(task: Task, stress: Stress, coords: Floats, hot: Mask, mobile: Mask) -> Floats | None:
    """All regions go through a dimension more at once, and each keeps its new shape if better."""
    atoms, local = _with_floor(task, stress.touching(mobile), coords, mobile).compacted()
    free, before = mobile[atoms], coords[atoms]
    points = np.pad(before, ((0, 0), (0, 1)))
    reach = task.scale * np.where(hot[atoms], 0.5, 0.15) * free
    points += reach[:, None] * task.rng.standard_normal(points.shape)
    points[:, -1] += task.scale * task.rng.choice([0, 1, 2]) * free  # a group must rise as one
    clock = task.clock.quiet()  # these descents are local, and no part of the history
    for squeeze in SQUEEZES:
        points, _ = local.minimised(points, BRIEFLY, clock, task.threads, squeeze, free)
    after, _ = local.minimised(points[:, :-1], BRIEFLY, clock, task.threads, mobile=free)
    # The old shape gets the same chance, or mere further descent would look like an escape.
    before, _ = local.minimised(before, BRIEFLY, clock, task.threads, mobile=free)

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
