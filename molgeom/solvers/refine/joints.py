"""Freeing a thin joint from a local minimum, by letting the parts on either side of it move.

Where two parts of a long molecule meet in the wrong pose or hand, no region can be mended while all
around it stays fixed. So the joint is cut out as a small problem of its own, in which only the rim
of each part appears. The parts then follow their rims.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from molgeom.arrays import Floats, Ints
from molgeom.core.bounds import bounds_among
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.superposition import superposed
from molgeom.graph.adjacency import Adjacency
from molgeom.mechanics.cooling import Cooling, cooled_flat
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.repulsion import Floor
from molgeom.mechanics.terms.stress import Stress
from molgeom.solvers.refine.polish import Fit, polish
from molgeom.solvers.refine.repair import Repair, peaks_of
from molgeom.verdict.violations import violations_at_atoms


@dataclass(frozen=True, kw_only=True)
class JointRepair:
    """How joints are cut out and mended.

    Attributes:
        sizes: A joint has between one of these numbers of atoms and twice as many. The least that
            splits the molecule is taken.
        smallest_part: The fewest atoms of a part. A smaller one counts to the joint.
        braces: Each atom of a rim is braced to so many others, which keeps the rim from taking
            another of the shapes that its own distances allow.
        brace_weight: It is low, since the braces are measured under strain.
        cooling: How a joint is annealed, if there is a floor.
        repair: How its regions are repaired after that.
    """

    sizes: tuple[int, ...] = (30, 60, 120, 240)
    smallest_part: int = 20
    braces: int = 8
    brace_weight: float = 0.3
    cooling: Cooling
    repair: Repair

    def __call__(self, task: Task, fit: Fit) -> Fit:
        """Repair each joint at which bounds are broken, once."""
        links = task.graph.matrix()
        coords = fit.coords.copy()
        done = np.zeros(len(coords), dtype=bool)
        faults = violations_at_atoms(task.bounds, task.tolerance, coords)
        for site in peaks_of(task.graph, faults, task.rng).tolist():
            if done[site] or task.clock.expired():
                continue
            joint, parts = self._cut_at(task, links, site)
            done[joint] = True
            if parts:
                self._mend(task, joint, parts, coords)
        if np.array_equal(coords, fit.coords):
            return fit
        return polish(task, fit.energy, coords, coarse=True)

    def _cut_at(
        self, task: Task, links: "csr_array[np.float64]", site: int
    ) -> tuple[Ints, list[Ints]]:
        """The atoms near a site, and the parts that they hold together, if there are several."""
        nearest = np.argsort(dijkstra(links, indices=[site])[0], kind="stable")
        for least in self.sizes:
            size = int(least * 2 ** task.rng.random())
            rest = np.sort(nearest[size:])
            if len(rest) < 2 * self.smallest_part:
                break
            _, labels = connected_components(links[rest][:, rest], directed=False)
            large = np.flatnonzero(np.bincount(labels) >= self.smallest_part)
            if len(large) > 1:
                joint = np.concatenate([nearest[:size], rest[~np.isin(labels, large)]])
                return joint, [rest[labels == label] for label in large]
        return nearest[: self.sizes[0]], []

    def _mend(self, task: Task, joint: Ints, parts: list[Ints], coords: Floats) -> None:
        """Solve for the joint and the rims alone. If that is better, change `coords` in place."""
        rims = [_rim(task.graph, joint, part) for part in parts]
        atoms = np.sort(np.concatenate([joint, *rims]))
        bounds = bounds_among(task.bounds, atoms)
        graph = Adjacency.of_upper_bounds(bounds)
        task = replace(task, bounds=bounds, graph=graph, clock=task.clock.quiet())
        local_rims: list[Ints] = [np.searchsorted(atoms, rim) for rim in rims]
        before = coords[atoms]

        energy = Energy(self._braced(task, local_rims, before))
        start = before
        if bounds.floor:
            energy = energy.with_terms(floor=Floor(bounds, []))
            start = cooled_flat(task, energy, before, self.cooling, task.scale)
        fit = polish(task, energy, start, coarse=True)
        fit = self.repair(task, fit, partial(violations_at_atoms, bounds, task.tolerance / 2))
        if fit.value >= energy.value(before):
            return

        shapes = [coords[part] for part in parts]
        coords[atoms] = fit.coords
        for part, shape, rim in zip(parts, shapes, rims, strict=True):
            coords[part] = superposed(shape, coords[part], mirror=True, on=np.isin(part, rim))

    def _braced(self, task: Task, rims: list[Ints], coords: Floats) -> Stress:
        """The task's stress, with random pairs within each rim held as they are."""
        firsts = np.concatenate([rim.repeat(self.braces) for rim in rims])
        seconds = np.concatenate([task.rng.choice(rim, self.braces * len(rim)) for rim in rims])
        braces = np.column_stack([firsts, seconds])[firsts != seconds]
        lengths = pair_distances(coords, braces)
        return Stress.of(task.bounds).extended(braces, lengths, lengths, self.brace_weight)


def _rim(graph: Adjacency, joint: Ints, part: Ints) -> Ints:
    """The atoms of a part that are within two links of the joint."""
    near = np.union1d(graph.neighbours[graph.links_of_all(joint)], joint)
    return np.intersect1d(graph.neighbours[graph.links_of_all(near)], part)
