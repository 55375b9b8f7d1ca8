"""Freeing regions from local minima while all other atoms stay fixed.

A trapped cluster of atoms, such as a mirrored side chain or turn, shows as a local peak in the
faults. It is mirrored, or shaken, and minimised together with a shell around it by way of one extra
dimension. This is basin hopping: the new shape is kept even if it is somewhat worse, since the
fixed atoms have adapted to the old one.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.compiled.jit import kernel
from molgeom.graph.adjacency import Adjacency
from molgeom.mechanics.task import Task
from molgeom.solvers.refine.polish import Fit, polish
from molgeom.solvers.refine.region import Region, Regions, Scratch, descend

PROGRESS = 0.9  # the share of its value under which a fit must fall, to count as better
SHARE_OF_WORST = 0.1  # smaller faults wait until the larger are gone
# A round ends with a polish of the whole, which costs as much as a region for every so many atoms.
FEWEST_REGIONS = 6
ATOMS_PER_REGION = 1000


@dataclass(frozen=True, kw_only=True)
class Repair:
    """The settings of the hops.

    Attributes:
        patience: It ends after so many regions without progress,
        rounds: and not before each fault has had so many.
        cluster: The least and the greatest limit on the atoms of a cluster. The limit rises with
            each try nearby, and the size is drawn under it.
        shell: How many further atoms may move, typically.
        rise: By this factor the energy of a region may rise in one hop.
        lift: How far its atoms enter the extra dimension, as a share of `Task.scale`.
        flattening: The penalty on that dimension, as for `Energy.minimised`.
        evaluations: The most for a descent that prepares a hop. The last gets four times as many.
        stall: A descent ends once it gains less than this share.
    """

    patience: int = 50
    rounds: int = 6
    cluster: tuple[int, int] = (6, 30)
    shell: int = 30
    rise: float = 10.0
    lift: float = 0.05
    flattening: float = 0.01
    evaluations: int = 50
    stall: float = 0.05

    def __call__(self, task: Task, fit: Fit, faults_at: Callable[[Floats], Floats]) -> Fit:
        """Rebuild regions until no fault is left, or until that brings no progress.

        `faults_at` gives the size of each atom's worst fault at any (n, dim) coordinates, or 0.
        """
        held = ~fit.energy.loose
        tries = np.zeros(len(held))
        best = fit
        regions = None
        idle = 0
        to_beat = PROGRESS * fit.value
        while not task.clock.expired():
            faults = faults_at(fit.coords)
            if not faults.any():
                return fit
            regions = regions or Regions(fit.energy)
            # The fault of an atom that cannot move passes to its neighbours.
            faults = np.maximum(faults, _around(regions.graph, faults * held)) * ~held
            sites = peaks_of(regions.graph, faults, task.rng)
            if not len(sites) or idle >= max(self.patience, self.rounds * len(sites)):
                break
            sites = np.resize(sites, max(len(sites), FEWEST_REGIONS, len(held) // ATOMS_PER_REGION))
            coords = fit.coords.copy()
            for site in sites.tolist():
                if not task.clock.expired():
                    self._hop(task, regions, coords, site, held, tries)
            fit = polish(task, fit.energy, coords, coarse=True)
            best = min(best, fit, key=lambda one: one.value)
            idle += len(sites)
            if best.value < to_beat:
                idle = 0
                to_beat = PROGRESS * best.value
        return best

    def _hop(
        self, task: Task, regions: Regions, coords: Floats, site: int, held: Mask, tries: Floats
    ) -> None:
        """Rebuild the region at a site in place, and count the try for the atoms near it."""
        rng = task.rng
        graph = regions.graph
        near = np.append(graph.neighbours[graph.links(site)], site)
        least, greatest = self.cluster
        size = int(min(least + 2 * tries[site], greatest) ** rng.random())
        shell = int(self.shell * 2 ** rng.uniform(-1, 1))
        tries[near] += 1
        first = int(rng.choice(near[~held[near]])) if rng.integers(2) else site
        order = np.empty(graph.n, dtype=np.int64)
        inner, mobile = _grow_cluster(
            graph.starts, graph.neighbours, held, first, size, shell, np.zeros(graph.n), order
        )
        atoms, region = regions.around(order[:mobile], coords)

        before = np.zeros((len(atoms), task.dim + 1))
        before[:, :-1] = coords[atoms]
        axes = (0,) * (task.dim + 1)
        downhill = partial(descend, region, Scratch.of(len(atoms), mobile, len(axes)))
        short = self.evaluations, self.stall, 0.0, axes
        goal = self.rise * downhill(before.ravel(), 0.0, regions.repulsion, *short)
        long = 4 * self.evaluations, self.stall, goal, axes
        for _ in range(2):
            points = _disturbed(task, region, before, inner)
            points[:mobile, -1] += self.lift * task.scale * rng.standard_normal(mobile)
            downhill(points.ravel(), self.flattening * float(region.stiffness.mean()), 0.0, *short)
            points[:, -1] = 0
            if downhill(points.ravel(), 0.0, regions.repulsion, *long) < goal:
                coords[atoms] = points[:, :-1]
                return


def peaks_of(graph: Adjacency, faults: Floats, rng: np.random.Generator) -> Ints:
    """An atom at each peak of the (n,) faults, which spread far from their cause."""
    is_high = 2 * faults > _around(graph, _around(graph, faults))
    is_high &= faults > SHARE_OF_WORST * faults.max()
    draws = is_high * faults * rng.uniform(1, 2, len(faults))
    return np.flatnonzero(is_high & (draws == _around(graph, draws)))


def _around(graph: Adjacency, values: Floats) -> Floats:
    """The largest value at each atom and its neighbours."""
    largest = np.maximum.reduceat(np.append(values[graph.neighbours], 0.0), graph.starts[:-1])
    return np.asarray(np.maximum(values, largest * (graph.degrees > 0)))


def _disturbed(task: Task, region: Region, before: Floats, inner: int) -> Floats:
    """With the first `inner` atoms mirrored through their joint, or else shaken."""
    rng = task.rng
    points = before.copy()
    cluster = points[:inner]
    inside = region.pairs < inner
    joint = region.pairs[(inside[:, 0] != inside[:, 1]) & np.isfinite(region.upper)]
    move = rng.integers(3) if len(joint) else 0
    if not move:
        cluster += task.scale / 2 * rng.standard_normal(cluster.shape)
        # A group can turn over only if all of its atoms leave on the same side.
        cluster[:, -1] += task.scale * rng.integers(3)
        return points
    ends = joint.max(axis=1) if rng.integers(2) else joint.ravel()
    anchors = points[ends if move == 1 else rng.choice(ends, task.dim + 1), :-1]
    centre = anchors.mean(axis=0)
    normal = np.linalg.eigh((anchors - centre).T @ (anchors - centre))[1][:, 0]
    cluster[:, :-1] -= 2 * ((cluster[:, :-1] - centre) @ normal)[:, None] * normal
    return points


@kernel
def _grow_cluster(
    starts: Ints,
    neighbours: Ints,
    taken: Mask,
    site: int,
    size: int,
    shell: int,
    pulls: Floats,
    order: Ints,
) -> tuple[int, int]:
    """Put a cluster of atoms into `order`, and then a shell around it. Returns where each ends.

    The cluster grows from `site` by the atom that has the largest share of its links to it. It ends
    between `size` / 2 and `size` atoms, where the links to the rest are fewest.

    Args:
        starts, neighbours: As in `Adjacency`.
        taken: (n,) the atoms that may not be chosen. It is left as it was.
        site: The first atom.
        size: The most atoms in the cluster.
        shell: The atoms in the shell, besides one for each in the cluster.
        pulls: (n,) zeros, which it overwrites.
        order: (n,) receives the atoms.
    """
    count = 0
    listed = 1
    cut = 0.0
    order[0] = site
    inner = 1
    weakest = math.inf
    while count < min(size, listed):  # the cluster is followed in `order` by its neighbours
        best = count
        for k in range(count, listed):
            best = k if pulls[order[k]] > pulls[order[best]] else best
        atom = order[best]
        order[best] = order[count]
        order[count] = atom
        taken[atom] = True
        pulls[atom] = -1.0
        count = count + 1
        for link in range(starts[atom], starts[atom + 1]):
            other = neighbours[link]
            cut += -1 if pulls[other] < 0 else 1
            if not taken[other]:
                if not pulls[other]:
                    order[listed] = other
                    listed = listed + 1
                pulls[other] += 1 / (starts[other + 1] - starts[other] + 1)
        if (2 * count >= size or count == listed) and cut < weakest:
            inner = count
            weakest = cut

    for k in range(inner, count):
        taken[order[k]] = False
    head = 0
    listed = inner
    while head < min(listed, 2 * inner + shell):
        for link in range(starts[order[head]], starts[order[head] + 1]):
            if not taken[neighbours[link]]:
                taken[neighbours[link]] = True
                order[listed] = neighbours[link]
                listed += 1
        head += 1
    for k in range(listed):
        taken[order[k]] = False
    return inner, head
