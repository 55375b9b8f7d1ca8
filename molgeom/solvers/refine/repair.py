"""Freeing regions from local minima while all other atoms stay fixed.

A trapped cluster of atoms, such as a mirrored side chain or turn, shows as a local peak in the
faults. It is mirrored, or shaken, and minimised together with a shell around it by way of one extra
dimension. This is basin hopping: the new shape is kept even if it is somewhat worse, since the
fixed atoms have adapted to the old one.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.graph.adjacency import Adjacency
from molgeom.mechanics.task import Task
from molgeom.solvers.refine.cluster import grow_cluster
from molgeom.solvers.refine.polish import Fit, polish
from molgeom.solvers.refine.region import Region, Regions, Scratch, descend

PEAK_SHARE = 0.5  # an atom is at a peak if it has this share of the largest fault within two links
SHARE_OF_WORST = 0.1  # smaller faults wait until the larger are gone
# A round ends with a polish of the whole, which costs as much as a region for every so many atoms.
FEWEST_REGIONS, ATOMS_PER_REGION = 6, 1000
PROGRESS = 0.9  # the share of its stress under which the best fit must fall, in so many regions:
PATIENCE_PER_SITE = 6
# By these factors the stress of a region, and that of the whole, may rise in one hop.
REGION_RISE, WHOLE_RISE = 10.0, 4.0

# The size of a cluster is random, up to a limit that grows by so much with each try nearby.
FIRST_LIMIT, LIMIT_GROWTH, LARGEST_CLUSTER = 6, 2, 30
SHELL = 30  # atoms, typically
STRAINED = 0.3  # of the worst violation; a link so strained ties its atoms only half as strongly
TRIES = 2  # for each region

# Standard deviations of random displacements, as fractions of `Task.scale`.
SHAKE, LIFT = 0.5, 0.05
FLATTENING = 0.01  # as for `Energy.minimised`
# A descent has so many evaluations, and stalls once its stress falls by less than this share.
ADAPTING, TURNING, SETTLING = (50, 0.01), (50, 0.05), (200, 0.1)


def repair(task: Task, fit: Fit, faults_at: Callable[[Floats], Floats], patience: int) -> Fit:
    """Rebuild regions until no fault is left, or until `patience` of them bring no progress.

    `faults_at` gives the size of each atom's worst fault at any (n, dim) coordinates, or 0.
    """
    energy = fit.energy
    held = ~energy.loose
    tries = np.zeros(task.bounds.n)
    best = fit
    regions = None
    idle = 0
    to_beat = PROGRESS * fit.value
    while not task.clock.expired():
        if not (faults := faults_at(fit.coords)).any():
            return fit
        regions = regions or Regions(energy)
        # The fault of an atom that cannot move passes to its neighbours.
        faults = np.maximum(faults, _around(regions.graph, faults * held)) * ~held
        sites = fault_sites(regions.graph, faults, task.rng)
        if not len(sites) or idle >= max(patience, PATIENCE_PER_SITE * len(sites)):
            break
        sites = np.resize(sites, max(len(sites), FEWEST_REGIONS, len(held) // ATOMS_PER_REGION))
        trial = polish(task, energy, _hop(task, regions, fit, sites, held, tries), coarse=True)
        if trial.value < WHOLE_RISE * fit.value:
            fit = trial
        best = min(best, trial, key=lambda one: one.value)
        idle += len(sites)
        if best.value < to_beat:
            idle = 0
            to_beat = PROGRESS * best.value
    return best


def fault_sites(graph: Adjacency, faults: Floats, rng: np.random.Generator) -> Ints:
    """An atom at each peak of the (n,) faults, which spread far from their cause."""
    peaks = faults > PEAK_SHARE * _around(graph, _around(graph, faults))
    peaks &= faults > SHARE_OF_WORST * faults.max()
    draws = peaks * faults * rng.uniform(PEAK_SHARE, 1.0, len(faults))
    return np.flatnonzero(peaks & (draws == _around(graph, draws)))


def _around(graph: Adjacency, values: Floats) -> Floats:
    """The largest value at each atom and its neighbours."""
    largest = np.maximum.reduceat(np.append(values[graph.neighbours], 0.0), graph.starts[:-1])
    return np.asarray(np.maximum(values, largest * (graph.degrees > 0)))


def _hop(task: Task, regions: Regions, fit: Fit, sites: Ints, held: Mask, tries: Floats) -> Floats:
    """The coordinates with a region rebuilt at each site. Counts the `tries` near each."""
    rng, graph, coords = task.rng, regions.graph, fit.coords.copy()
    strain = fit.energy.stress.term_values(coords)
    ties = (
        1
        / (1 + strain / (STRAINED**2 * strain.max(initial=0.0) or 1.0))[
            graph.values.astype(np.int64)
        ]
    )
    chances, order = rng.uniform(0.5, 1.0, graph.n), np.empty(graph.n, dtype=np.int64)
    for site in sites.tolist():
        if task.clock.expired():
            break
        near = np.append(graph.neighbours[graph.links(site)], site)
        limit = min(FIRST_LIMIT + LIMIT_GROWTH * tries[site], LARGEST_CLUSTER)
        tries[near] += 1
        first = int(rng.choice(near[~held[near]])) if rng.random() < 0.5 else site
        size, shell = int(limit ** rng.random()), int(SHELL * 2 ** rng.uniform(-1, 1))
        links, pulls = (graph.starts, graph.neighbours, ties), np.zeros(graph.n)
        inner, mobile = grow_cluster(*links, held, first, size, shell, chances, pulls, order)
        atoms, region = regions.around(order[:mobile], coords)
        coords[atoms] = _rebuilt(task, region, regions.repulsion, coords[atoms], inner)
    return coords


def _rebuilt(task: Task, region: Region, repulsion: float, coords: Floats, inner: int) -> Floats:
    """New coordinates for a region, of which the first `inner` atoms are the cluster."""
    axes, pull = (0,) * (task.dim + 1), FLATTENING * float(region.stiffness.mean())
    before = np.zeros((len(coords), task.dim + 1))
    before[:, :-1] = coords
    downhill = partial(descend, region, Scratch.of(len(coords), len(region.stiffness), len(axes)))
    goal = REGION_RISE * downhill(before.ravel(), 0.0, repulsion, *ADAPTING, 0.0, axes)
    for _ in range(TRIES):
        points = _disturbed(task, region, before, inner)
        downhill(points.ravel(), pull, 0.0, *TURNING, 0.0, axes)
        points[:, -1] = 0
        if downhill(points.ravel(), 0.0, repulsion, *SETTLING, goal, axes) < goal:
            return points[:, :-1]
    return coords


def _disturbed(task: Task, region: Region, before: Floats, inner: int) -> Floats:
    """The cluster mirrored through its joint, or shaken; and all mobile atoms lifted a little."""
    rng, points, mobile = task.rng, before.copy(), len(region.stiffness)
    cluster, inside = points[:inner], region.pairs < inner
    joint = region.pairs[inside[:, 0] != inside[:, 1]]
    move = rng.integers(3) if len(joint) else 0
    if move:
        ends = joint.max(axis=1) if rng.random() < 0.5 else joint.ravel()
        anchors = points[
            ends if move == 1 else ends[rng.integers(len(ends), size=task.dim + 1)], :-1
        ]
        centre = anchors.mean(axis=0)
        normal = np.linalg.eigh((anchors - centre).T @ (anchors - centre))[1][:, 0]
        cluster[:, :-1] -= 2 * ((cluster[:, :-1] - centre) @ normal)[:, None] * normal
    else:
        cluster += SHAKE * task.scale * rng.standard_normal(cluster.shape)
        # A group can turn over only if all of its atoms leave on the same side.
        cluster[:, -1] += task.scale * rng.integers(3)
    points[:mobile, -1] += LIFT * task.scale * rng.standard_normal(mobile)
    return points
