"""Freeing a thin joint from a local minimum, by letting the parts on either side of it move.

Where two parts of a molecule meet in the wrong pose or hand, no region can be mended while all
around it stays fixed. So the joint is cut out as a small problem of its own, in which each part is
stood for by its rim. The parts then follow their rims.
"""

from dataclasses import replace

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
from molgeom.solvers.refine.repair import fault_sites, repair
from molgeom.verdict.violations import violations_at_atoms

JOINT_SIZES = (30, 60, 120, 240)  # atoms, up to twice; the least that splits the molecule is taken
FEWEST_IN_PART = 20  # atoms; a smaller part counts to the joint
BODY_REMOTENESS = 4.0  # a link into a large body counts so many times, to take loose atoms first
# Each atom of a rim is braced to so many others. The braces are weak, as they are measured under
# strain: they only keep the rim from taking another of the shapes that its own distances allow.
BRACES, BRACE_WEIGHT = 8, 0.3
# Under a floor, atoms that have passed through each other come apart as they cool.
UNPACKING = Cooling(stages=20, steps=150, warmth=(2e-2, 2e-4), flattening=(4e-4, 4e-3))
PATIENCE = 25  # as for `repair`


def repair_joints(task: Task, fit: Fit) -> Fit:
    """Repair each joint at which bounds are broken, once."""
    links, coords, done = task.graph.matrix(), fit.coords, np.zeros(task.bounds.n, dtype=bool)
    if frames := fit.energy.frames:
        links.data = links.data * np.where(frames.owner[links.indices] >= 0, BODY_REMOTENESS, 1)
    broken = violations_at_atoms(task.bounds, task.tolerance, coords)
    for site in fault_sites(task.graph, broken, task.rng):
        if done[site] or task.clock.expired() or not (cut := _cut_at(task, links, site)):
            continue
        joint, parts = cut
        done[joint] = True
        rims = [_rim(task.graph, joint, part) for part in parts]
        atoms = np.sort(np.concatenate([joint, *rims]))
        if (mended := _mended(task, atoms, rims, coords)) is not None:
            before, coords = coords, coords.copy()
            coords[atoms] = mended
            for part, rim in zip(parts, rims, strict=True):
                coords[part] = superposed(before[part], coords[part], True, np.isin(part, rim))
    return fit if coords is fit.coords else polish(task, fit.energy, coords, coarse=True)


def _cut_at(
    task: Task, links: "csr_array[np.float64]", site: int
) -> tuple[Ints, list[Ints]] | None:
    """The atoms near a site, and the two or more parts that are left without them; or None."""
    nearest = np.argsort(dijkstra(links, indices=[site])[0], kind="stable")
    for least in JOINT_SIZES:
        size = int(least * 2 ** task.rng.random())
        rest = np.sort(nearest[size:])
        if len(rest) < 2 * FEWEST_IN_PART:
            break
        _, labels = connected_components(links[rest][:, rest], directed=False)
        large = np.flatnonzero(np.bincount(labels) >= FEWEST_IN_PART)
        if len(large) > 1:
            joint = np.concatenate([nearest[:size], rest[~np.isin(labels, large)]])
            return joint, [rest[labels == label] for label in large]
    return None


def _rim(graph: Adjacency, joint: Ints, part: Ints) -> Ints:
    """The atoms of a part that are within two links of the joint."""
    near = np.union1d(graph.neighbours[graph.links_of_all(joint)], joint)
    return np.intersect1d(graph.neighbours[graph.links_of_all(near)], part)


def _mended(task: Task, atoms: Ints, rims: list[Ints], coords: Floats) -> Floats | None:
    """Better coordinates for these ascending atoms under the bounds among them alone; or None."""
    bounds = bounds_among(task.bounds, atoms)
    graph = Adjacency.of_upper_bounds(bounds)
    task = replace(task, bounds=bounds, graph=graph, clock=task.clock.quiet())

    ends = [[rim.repeat(BRACES), task.rng.choice(rim, BRACES * len(rim))] for rim in rims]
    braces, coords = np.searchsorted(atoms, np.hstack(ends).T), coords[atoms]
    braces = braces[braces[:, 0] != braces[:, 1]]
    lengths = pair_distances(coords, braces)
    energy = Energy(Stress.of(bounds).extended(braces, lengths, lengths, BRACE_WEIGHT))
    shaken = coords
    if bounds.floor:
        energy = energy.with_terms(floor=Floor(bounds, []))
        shaken = cooled_flat(task, energy, coords, UNPACKING, task.scale)
    fit = polish(task, energy, shaken, coarse=True)
    fit = repair(task, fit, lambda x: violations_at_atoms(bounds, task.tolerance / 2, x), PATIENCE)
    return fit.coords if fit.value < energy.value(coords) else None
