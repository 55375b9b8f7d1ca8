"""`solve` around known parts."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from molgeom.arrays import Floats
from molgeom.core.bounds import Bounds
from molgeom.geometry.comparison import rmsd
from molgeom.graph.adjacency import Adjacency
from molgeom.graph.diagnose import is_determined
from molgeom.graph.parts import weighted_part
from molgeom.known.parts import Known
from molgeom.mechanics.task import Task
from molgeom.solvers.auto.method import Auto
from molgeom.solvers.known.placing import Placing
from molgeom.solvers.known.surroundings import bounds_among, surroundings, with_nets
from molgeom.solvers.plan import Plan
from molgeom.solvers.solution import Solution
from molgeom.verdict.violations import is_within

AMPLE_PAIRS = 10  # for each atom; so many exact distances need no help from the parts
FLAT = 1e-3  # Å; a part that fits its mirror image so well has no hand


def solve_around(
    task: Task, known: Known, method: Auto, plain: Callable[[Bounds], Solution]
) -> tuple[list[Floats], Plan | None]:
    """Coordinates in the frame of the first part: the best, and any other placements as good.

    Only the start depends on how much is known. Where most atoms are free, it is the result of the
    `plain` method, to which the parts are just more exact distances.
    """
    bounds, is_free = weighted_part(task.bounds), known.owner < 0
    coords, plan = np.zeros((bounds.n, task.dim)), None
    for part in known.parts:
        coords[part.atoms] = part.coords
    if not is_free.any() and len(known.parts) == 1:
        return [coords], plan
    start = task.start
    if 2 * is_free.sum() > bounds.n or (
        is_free.any() and start is None and (known.rigid or method.robust)
    ):
        is_ample = bounds.exact and len(bounds) > AMPLE_PAIRS * bounds.n
        found = plain(bounds) if is_ample else None
        if not found or found.components.any() or not (found.plan and found.plan.dense):
            found = plain(with_nets(bounds, known))
        start, plan = found.coords, found.plan
    if start is not None:
        start = known.restored(_in_hand_of(known, start))
        if task.start is None and is_within(task.bounds, start, 1e-6 * task.tolerance):
            return [start], plan

    atoms = surroundings(bounds, known)
    near = bounds_among(bounds, atoms, known)
    own = replace(task, bounds=near, graph=Adjacency.of_upper_bounds(near), start=None)
    placing = Placing(own, known.among(atoms), method)
    task.clock.begin("placing what is not fixed")
    stages: tuple[str, ...]
    if start is not None:
        models, stages = [placing.refine(start[atoms]).coords], ("given", "refine")
    elif is_free.any():
        models, stages = [placing.build()], ("anchors", "anneal", "refine")
    else:
        models, stages = placing.dock(), ("docking", "refine")
    wholes = np.tile(coords, (len(models), 1, 1))
    wholes[:, atoms] = models
    wholes[:, known.parts[0].atoms] = known.parts[0].coords
    chemistry = bool(placing.chemistry)
    plan = plan or Plan(
        exact=bounds.exact, dense=False, chemistry=chemistry, stages=stages, restarts=0
    )
    return list(wholes), plan


def is_placed(bounds: Bounds, known: Known) -> bool:
    """Whether each body hangs on more distances than it has freedoms, and the free atoms too."""
    dim, bounds = known.parts[0].coords.shape[1], weighted_part(bounds)
    owners = known.owner[bounds.pairs[np.isfinite(bounds.upper)]]
    outward = np.bincount(
        1 + owners[owners[:, 0] != owners[:, 1]].ravel(), minlength=len(known.parts) + 1
    )
    if (outward[2:] <= dim * (dim + 1) // 2).any():
        return False
    return bool((known.owner >= 0).all()) or is_determined(with_nets(bounds, known), dim)


def has_hand(known: Known) -> bool:
    return any(rmsd(part.coords, part.coords * _mirror(part.coords)) > FLAT for part in known.parts)


def _in_hand_of(known: Known, coords: Floats) -> Floats:
    plain, mirrored = (
        sum(len(atoms) * rmsd(x[atoms], shape) for atoms, shape in known.parts)
        for x in (coords, coords * _mirror(coords))
    )
    return coords * _mirror(coords) if mirrored < plain - FLAT else coords


def _mirror(coords: Floats) -> Floats:
    return np.append(-1.0, np.ones(coords.shape[1] - 1))
