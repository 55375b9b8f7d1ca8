"""Freeing regions from local minima while all other atoms stay fixed.

A trapped cluster of atoms, such as a mirrored side chain or turn, shows as a local peak in the
faults. It is freed by basin hopping (Wales and Doye, 1997), which `Repair` runs. Each hop has three
parts:

1. `ClusterStep` chooses a cluster with a shell around it, and mirrors or shakes the cluster.
2. `RegionMinimiser` takes cluster and shell to a minimum, by way of one extra dimension.
3. `RiseTest` accepts that minimum or rejects it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from molgeom.arrays import Floats, Ints, Mask
from molgeom.compiled.jit import kernel
from molgeom.graph.adjacency import Adjacency
from molgeom.mechanics.task import Task
from molgeom.solvers.refine.polish import PROGRESS, Fit, polish
from molgeom.solvers.refine.region import Region, Regions, Scratch, descend

LEAST_PEAK = 0.1  # of the worst fault; smaller ones wait until the larger are gone


@dataclass(frozen=True, kw_only=True)
class ClusterStep:
    """The random step of a hop.

    Attributes:
        first_limit: The most atoms in a cluster at the first try. Each try nearby adds two.
        last_limit: Where that rise ends.
        shell: How many further atoms may move, typically.
        lift: How far all of those enter the extra dimension, as a share of `Task.scale`.
    """

    first_limit: int = 6
    last_limit: int = 30
    shell: int = 30
    lift: float = 0.05

    def mobile_atoms(
        self, graph: Adjacency, site: int, held: Mask, tries: Floats, rng: np.random.Generator
    ) -> tuple[Ints, int]:
        """A cluster at or next to a site, followed by its shell; and the size of the cluster.

        The (n,) `tries` count the hops near each atom, and this one is added to them.
        """
        limit = min(self.first_limit + 2 * tries[site], self.last_limit)
        size = int(limit ** rng.random())
        shell = int(self.shell * 2 ** rng.uniform(-1, 1))

        near = np.append(graph.neighbours[graph.links(site)], site)
        tries[near] += 1
        first = int(rng.choice(near[~held[near]])) if rng.integers(2) else site

        order = np.empty(graph.n, dtype=np.int64)
        cluster_size, count = _grow_cluster(
            graph.starts, graph.neighbours, held, first, size, shell, np.zeros(graph.n), order
        )
        return order[:count], cluster_size

    def __call__(self, task: Task, region: Region, points: Floats, cluster_size: int) -> Floats:
        """New (atoms, dim + 1) points, with the cluster shaken or mirrored through its joint."""
        rng = task.rng
        points = points.copy()
        cluster = points[:cluster_size]
        is_inside = region.pairs < cluster_size
        joint = region.pairs[(is_inside[:, 0] != is_inside[:, 1]) & np.isfinite(region.upper)]

        move = rng.integers(3) if len(joint) else 0
        if move == 0:
            cluster += task.scale / 2 * rng.standard_normal(cluster.shape)
            # A group can turn over only if all of its atoms leave on the same side.
            cluster[:, -1] += task.scale * rng.integers(3)
        else:
            # The mirror runs through the outer ends of the joint's pairs, or through both ends.
            ends = joint.max(axis=1) if rng.integers(2) else joint.ravel()
            if move == 2:
                ends = rng.choice(ends, task.dim + 1)
            _reflect(cluster[:, :-1], points[ends, :-1])

        points[: region.mobile, -1] += self.lift * task.scale * rng.standard_normal(region.mobile)
        return points


@dataclass(frozen=True, kw_only=True)
class RegionMinimiser:
    """The local minimisation of a hop. It moves (atoms, dim + 1) points in place.

    Attributes:
        flattening: The penalty on the extra dimension, as for `Energy.minimised`.
        evaluations: The most for a descent that only prepares another.
        final_evaluations: The most for the descent that ends a hop.
        stall: A descent ends once it gains less than this share.
    """

    flattening: float = 0.01
    evaluations: int = 50
    final_evaluations: int = 200
    stall: float = 0.05

    def settle(self, region: Region, scratch: Scratch, points: Floats, repulsion: float) -> float:
        """Descend briefly, without entering the extra dimension, and return the energy."""
        axes = (0,) * points.shape[1]
        x = points.ravel()
        return descend(region, scratch, x, 0.0, repulsion, self.evaluations, self.stall, 0.0, axes)

    def __call__(
        self, region: Region, scratch: Scratch, points: Floats, repulsion: float, goal: float
    ) -> float:
        """Descend in the extra dimension and then without it, and return the energy."""
        axes = (0,) * points.shape[1]
        x = points.ravel()
        # Without repulsion, the atoms can pass each other.
        pull = self.flattening * float(region.stiffness.mean())
        descend(region, scratch, x, pull, 0.0, self.evaluations, self.stall, 0.0, axes)
        points[:, -1] = 0
        evaluations = self.final_evaluations
        return descend(region, scratch, x, 0.0, repulsion, evaluations, self.stall, goal, axes)


@dataclass(frozen=True, kw_only=True)
class RiseTest:
    """The test of a hop, which accepts it unless the region's energy rises by this `factor`.

    A new shape is kept even if it is somewhat worse, since the fixed atoms have adapted to the old.
    """

    factor: float = 10.0

    def threshold(self, old_energy: float) -> float:
        """The energy under which a hop is accepted."""
        return self.factor * old_energy


@dataclass(frozen=True, kw_only=True)
class Repair:
    """Basin hopping in rounds. A round hops at each peak of the faults, and polishes the whole.

    Attributes:
        patience: The repair ends after so many hops without progress.
        rounds: It does not end that way before each peak has had so many.
        fewest_hops: The fewest in a round, so that it is worth its polish.
        atoms_per_hop: A round has a hop for every so many atoms, whose polish costs about as much.
        steps_per_hop: How many steps a hop tries, until one is accepted.
        step: How a region is chosen and displaced.
        minimiser: How it is minimised after that.
        test: Whether the result is kept.
    """

    patience: int = 50
    rounds: int = 6
    fewest_hops: int = 6
    atoms_per_hop: int = 1000
    steps_per_hop: int = 2
    step: ClusterStep = field(default_factory=ClusterStep)
    minimiser: RegionMinimiser = field(default_factory=RegionMinimiser)
    test: RiseTest = field(default_factory=RiseTest)

    def __call__(self, task: Task, fit: Fit, faults_at: Callable[[Floats], Floats]) -> Fit:
        """Rebuild regions until no fault is left, or until that brings no progress.

        `faults_at` gives the size of each atom's worst fault at any (n, dim) coordinates, or 0.
        """
        held = ~fit.energy.loose
        tries = np.zeros(len(held))
        regions = None
        best = fit
        value_to_beat = PROGRESS * fit.value
        idle_hops = 0
        while not task.clock.expired():
            faults = faults_at(fit.coords)
            if not faults.any():
                return fit
            if regions is None:  # Most fits have no fault, and so never pay for this.
                regions = Regions(fit.energy)
            sites = peaks_of(regions.graph, _at_loose_atoms(regions.graph, faults, held), task.rng)
            if not len(sites) or idle_hops >= max(self.patience, self.rounds * len(sites)):
                break

            hops = max(len(sites), self.fewest_hops, len(held) // self.atoms_per_hop)
            coords = fit.coords.copy()
            for site in np.resize(sites, hops).tolist():
                if not task.clock.expired():
                    self._hop(task, regions, coords, site, held, tries)
            fit = polish(task, fit.energy, coords, coarse=True)

            idle_hops += hops
            if fit.value < best.value:
                best = fit
            if best.value < value_to_beat:
                value_to_beat = PROGRESS * best.value
                idle_hops = 0
        return best

    def _hop(
        self, task: Task, regions: Regions, coords: Floats, site: int, held: Mask, tries: Floats
    ) -> None:
        """Step, minimise and test. If the hop is accepted, change `coords` in place."""
        mobile, cluster_size = self.step.mobile_atoms(regions.graph, site, held, tries, task.rng)
        atoms, region = regions.around(mobile, coords)
        scratch = Scratch.of(len(atoms), len(mobile), task.dim + 1)

        old = np.zeros((len(atoms), task.dim + 1))
        old[:, :-1] = coords[atoms]
        old_energy = self.minimiser.settle(region, scratch, old, regions.repulsion)
        threshold = self.test.threshold(old_energy)
        for _ in range(self.steps_per_hop):
            new = self.step(task, region, old, cluster_size)
            new_energy = self.minimiser(region, scratch, new, regions.repulsion, goal=threshold)
            if new_energy < threshold:
                coords[atoms] = new[:, :-1]
                return


def peaks_of(graph: Adjacency, faults: Floats, rng: np.random.Generator) -> Ints:
    """An atom at each peak of the (n,) faults, which spread far from their cause."""
    is_high = 2 * faults > _largest_nearby(graph, _largest_nearby(graph, faults))
    is_high &= faults > LEAST_PEAK * faults.max()
    draws = np.where(is_high, faults, 0.0) * rng.uniform(1, 2, len(faults))
    return np.flatnonzero(is_high & (draws == _largest_nearby(graph, draws)))


def _at_loose_atoms(graph: Adjacency, faults: Floats, held: Mask) -> Floats:
    """The faults, with that of each atom that cannot move passed on to its neighbours."""
    passed_on = _largest_nearby(graph, np.where(held, faults, 0.0))
    return np.where(held, 0.0, np.maximum(faults, passed_on))


def _largest_nearby(graph: Adjacency, values: Floats) -> Floats:
    """The largest value at each atom and its neighbours."""
    largest = np.maximum.reduceat(np.append(values[graph.neighbours], 0.0), graph.starts[:-1])
    largest[graph.degrees == 0] = 0.0  # There, `reduceat` gives a value of the next atom's.
    return np.asarray(np.maximum(values, largest))


def _reflect(points: Floats, anchors: Floats) -> None:
    """Mirror points in place, in the plane that fits the anchors best."""
    centre = anchors.mean(axis=0)
    scatter = (anchors - centre).T @ (anchors - centre)
    normal = np.linalg.eigh(scatter).eigenvectors[:, 0]
    heights = (points - centre) @ normal
    points -= 2 * heights[:, None] * normal


@kernel
def _grow_cluster(
    starts: Ints,
    neighbours: Ints,
    taken: Mask,
    site: int,
    size: int,
    shell: int,
    attachment: Floats,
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
        attachment: (n,) zeros. They become each atom's share of links, or −1 in the cluster.
        order: (n,) receives the atoms.
    """
    order[0] = site
    listed = 1  # In `order`, the cluster is followed by its neighbours.
    count = 0
    cut = 0.0  # the links that leave the cluster
    least_cut = math.inf
    cluster_size = 1
    while count < min(size, listed):
        best = count
        for k in range(count, listed):
            if attachment[order[k]] > attachment[order[best]]:
                best = k
        atom = order[best]
        order[best] = order[count]
        order[count] = atom
        taken[atom] = True
        attachment[atom] = -1.0
        count += 1

        for link in range(starts[atom], starts[atom + 1]):
            other = neighbours[link]
            cut += -1 if attachment[other] < 0 else 1
            if not taken[other]:
                if not attachment[other]:
                    order[listed] = other
                    listed += 1
                attachment[other] += 1 / (starts[other + 1] - starts[other] + 1)
        if (2 * count >= size or count == listed) and cut < least_cut:
            cluster_size = count
            least_cut = cut
    for k in range(cluster_size, count):
        taken[order[k]] = False

    # The shell grows breadth first.
    head = 0
    listed = cluster_size
    while head < min(listed, 2 * cluster_size + shell):
        for link in range(starts[order[head]], starts[order[head] + 1]):
            if not taken[neighbours[link]]:
                taken[neighbours[link]] = True
                order[listed] = neighbours[link]
                listed += 1
        head += 1
    for k in range(listed):
        taken[order[k]] = False
    return cluster_size, head
