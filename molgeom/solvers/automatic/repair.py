"""Freeing small regions from local minima while all other atoms stay fixed.

A trapped region, such as a mirrored side chain, shows as a local peak in the violations. It is
perturbed into one extra dimension and minimised again, and keeps the new shape if that is better.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from molgeom.arrays import Floats, Ints, Mask, Scalar
from molgeom.geometry.neighbours import pair_keys
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.connectivity import component_numbers
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.automatic.descent import FLATTENING_PENALTIES
from molgeom.solvers.method import Task
from molgeom.solvers.polish import Fit, polish
from molgeom.solvers.stress import Stress
from molgeom.solvers.violations import robust_deviation

MOST_ROUNDS = 200
# So many rounds in a row may fail: few once the bounds are met, and more while they are not.
PATIENCE_IF_SOLVED, PATIENCE_IF_UNSOLVED = 6, 24
# A round succeeds, and a region keeps its new shape, if stress falls below these fractions.
ROUND_SUCCESS, REGION_SUCCESS = 0.95, 0.9
# Rounds take turns to free 0, 1, 2, … shells of neighbours around the trapped atoms. They go up
# to the larger number after `PATIENCE_IF_SOLVED` failures in a row.
MOST_SHELLS, MOST_SHELLS_IF_STUCK = 2, 4

# A violation marks a trap only if it exceeds all three of these.
TRAP_DEVIATIONS = 5.5  # robust standard deviations of all violations
TRAP_SHARE_OF_WORST = 0.02
NEGLIGIBLE_VIOLATION = 1e-6  # a fraction of `Task.scale`
# An atom is at a peak if its violation exceeds this fraction of the largest within two edges.
PEAK_SHARE = 0.5

# Fractions of `Task.scale`.
TRAPPED_PERTURBATION, NEIGHBOUR_PERTURBATION = 0.5, 0.15  # standard deviations
COMMON_OFFSETS = (0, 1, 2)  # along the extra dimension; each round draws one
FLOOR_MARGIN = 0.5  # how much closer two atoms are expected to come in one round

LOCAL_RULE = StoppingRule(stall=0.02, iterations=150)


def repaired(task: Task, stress: Stress, coords: Floats, noise: float = 0.0) -> Fit:
    """Polish the coordinates, and free trapped regions for as long as that lowers stress.

    `noise` is the size of the errors in the data, if they are known to rule out a solution.
    """
    fit, failures = polish(task, stress, coords, coarse=True), 0
    if fit.max_violation <= task.tolerance:
        # A shallow trap stands out only once the other atoms have converged.
        fit = polish(task, fit.terms, fit.coords)
    for round_number in range(MOST_ROUNDS):
        trapped = _trapped_atoms(task, fit)
        solved = fit.max_violation <= task.tolerance
        patience = PATIENCE_IF_SOLVED if solved or noise else PATIENCE_IF_UNSOLVED
        if failures >= patience or not trapped.any() or task.clock.expired():
            break
        most_shells = MOST_SHELLS if failures < PATIENCE_IF_SOLVED else MOST_SHELLS_IF_STUCK
        mobile = trapped
        for _ in range(round_number % (most_shells + 1)):
            mobile = neighbourhood_maximum(task.graph, mobile)
        moved = escaped(task, stress, fit.coords, trapped, mobile)
        trial = fit if moved is None else polish(task, fit.terms, moved, coarse=True)
        failures = 0 if trial.stress < ROUND_SUCCESS * fit.stress else failures + 1
        fit = min(fit, trial, key=lambda candidate: candidate.stress)
    return replace(polish(task, fit.terms, fit.coords), noise=noise)


def _trapped_atoms(task: Task, fit: Fit) -> Mask:
    """The atoms at local peaks of the violations, which spread far from their cause."""
    pairs, values = fit.terms.itemised(fit.coords)
    violations = np.sqrt(values)
    outlying = violations > max(
        TRAP_DEVIATIONS * robust_deviation(violations),
        TRAP_SHARE_OF_WORST * violations.max(),
        NEGLIGIBLE_VIOLATION * task.scale,
    )
    worst = np.zeros(task.bounds.n)
    np.maximum.at(worst, pairs[outlying], violations[outlying, None])
    return peaks(task.graph, worst)


def peaks(graph: Adjacency, values: Floats) -> Mask:
    """The atoms whose value is near the largest within two edges."""
    largest_nearby = neighbourhood_maximum(graph, neighbourhood_maximum(graph, values))
    return np.asarray(values > PEAK_SHARE * largest_nearby)


def neighbourhood_maximum(graph: Adjacency, values: NDArray[Scalar]) -> NDArray[Scalar]:
    """The largest value at each atom and its neighbours. A mask thus grows by one shell."""
    around = np.maximum.reduceat(values[graph.neighbours], graph.starts[:-1])
    largest: NDArray[Scalar] = np.maximum(values, around)
    return largest


def escaped(
    task: Task,
    stress: Stress,
    coords: Floats,
    trapped: Mask,
    mobile: Mask,
    guide: Stress | None = None,
) -> Floats | None:
    """Perturb and minimise all mobile regions at once. Returns None if none of them improved.

    A `guide` takes the place of the stress in the extra dimension. It must have the same pairs.
    """
    atoms, terms = _with_floor(task, stress.touching(mobile), coords, mobile).compacted()
    guide = guide.touching(mobile).among(atoms) if guide else terms
    free, before = mobile[atoms], coords[atoms]
    points = _perturbed(task, before, trapped[atoms], free)
    clock, threads = task.clock.quiet(), task.threads  # these runs stay out of `Solution.history`
    for penalty in FLATTENING_PENALTIES:
        points, _ = guide.minimised(
            points, LOCAL_RULE, clock, threads, flattening=penalty, mobile=free
        )
    after, _ = terms.minimised(points[:, :-1], LOCAL_RULE, clock, threads, mobile=free)
    # The old shape is minimised too, or mere further descent would look like an escape.
    before, _ = terms.minimised(before, LOCAL_RULE, clock, threads, mobile=free)

    improved = _in_improved_regions(terms, free, before, after)
    if not improved.any():
        return None
    moved = coords.copy()
    moved[atoms[improved]] = after[improved]
    return moved


def _perturbed(task: Task, coords: Floats, trapped: Mask, free: Mask) -> Floats:
    """The coordinates in one extra dimension, with the free atoms displaced at random."""
    points = np.pad(coords, ((0, 0), (0, 1)))
    amplitude = task.scale * np.where(trapped, TRAPPED_PERTURBATION, NEIGHBOUR_PERTURBATION) * free
    points += amplitude[:, None] * task.rng.standard_normal(points.shape)
    # A group can flip over only if all of its atoms leave on the same side.
    points[:, -1] += task.scale * task.rng.choice(COMMON_OFFSETS) * free
    return points


def _in_improved_regions(terms: Stress, free: Mask, before: Floats, after: Floats) -> Mask:
    """The free atoms whose region has clearly less stress. A region is a connected set of them."""
    inner = terms.pairs[free[terms.pairs].all(axis=1)]
    region = component_numbers(Adjacency.of(terms.n, inner, np.zeros(len(inner))))
    (pairs, old_values), (_, new_values) = terms.itemised(before), terms.itemised(after)
    first, second = pairs.T
    region_of_term = region[np.where(free[first], first, second)]
    old = np.bincount(region_of_term, old_values, terms.n)
    new = np.bincount(region_of_term, new_values, terms.n)
    return np.asarray(free & (new < REGION_SUCCESS * old)[region])


def _with_floor(task: Task, terms: Stress, coords: Floats, mobile: Mask) -> Stress:
    """Add the floor between each mobile atom and the unlisted atoms that it may come near."""
    if not (floor := task.bounds.floor):
        return terms
    atoms, n = np.flatnonzero(mobile), len(coords)
    reach = floor + FLOOR_MARGIN * task.scale
    near = KDTree(coords[atoms]).sparse_distance_matrix(
        KDTree(coords, balanced_tree=False), reach, output_type="ndarray"
    )
    pairs: Ints = np.sort(np.column_stack([atoms[near["i"]], near["j"]]), axis=1)
    unlisted = np.setdiff1d(pair_keys(pairs, n), pair_keys(terms.pairs, n))
    pairs = np.column_stack(np.divmod(unlisted, n))
    return terms.keeping_apart(pairs[pairs[:, 0] != pairs[:, 1]], floor)
