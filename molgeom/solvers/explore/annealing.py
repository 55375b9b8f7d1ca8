"""Annealing of free atoms, mostly in one extra dimension, where they can pass each other."""

import numpy as np

from molgeom.arrays import Floats
from molgeom.mechanics.flattening import RELAXATION_RULE, flattened
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.solvers.explore.langevin import Dynamics

# Annealing in four dimensions cools through these temperatures, as multiples of the squared width
# of an interval, while the extra dimension is flattened ever harder. It takes as many steps as this
# budget of pairs × steps allows.
UNTANGLING_TEMPERATURES = np.geomspace(0.3, 0.1, 10)
UNTANGLING_PENALTIES = np.geomspace(1e-3, 5e-2, 10)
UNTANGLING_BUDGET, MOST_UNTANGLING_STEPS = 100_000_000, 2000
# Exact distances have no width to set a temperature by. These, in Å², shake overlaps apart.
UNPACKING_TEMPERATURES, UNPACKING_STEPS = np.geomspace(0.1, 0.005, 8), 100

# Under a floor, temperatures are multiples of the square of `Task.scale`.
FLOOR_TEMPERATURES, FLOOR_PENALTIES = np.geomspace(2e-2, 2e-4, 20), np.geomspace(4e-4, 4e-3, 20)


def anneal_under_floor(task: Task, terms: Stress, coords: Floats, steps: int) -> Floats:
    """Unpack a layout, whose atoms pass through each other, to meet exact distances and a floor."""
    task.clock.begin("annealing")
    dynamics = Dynamics(task, terms, np.pad(coords, ((0, 0), (0, 1))))
    for warmth, penalty in zip(FLOOR_TEMPERATURES, FLOOR_PENALTIES, strict=True):
        dynamics.run(steps // len(FLOOR_PENALTIES), warmth * task.scale**2, flattening=penalty)
    return flattened(task, terms, dynamics.coords, RELAXATION_RULE, (1e-2, 1e-1))


def shake_out_overlaps(task: Task, terms: Stress, coords: Floats) -> Floats:
    """Anneal briefly, since a layout is made with atoms that pass through each other."""
    dynamics = Dynamics(task, terms, coords)
    for temperature in UNPACKING_TEMPERATURES:
        dynamics.run(UNPACKING_STEPS, temperature)
    return dynamics.coords


def untangle(task: Task, terms: Stress, coords: Floats, width: float) -> Floats:
    """Anneal in four dimensions, where a helix can unwind and a mirrored part can turn over."""
    task.clock.begin("untangling")
    steps = min(UNTANGLING_BUDGET // len(terms.pairs), MOST_UNTANGLING_STEPS)
    dynamics = Dynamics(task, terms, np.pad(coords, ((0, 0), (0, 1))))
    for warmth, penalty in zip(UNTANGLING_TEMPERATURES, UNTANGLING_PENALTIES, strict=True):
        dynamics.run(steps // len(UNTANGLING_PENALTIES) + 1, warmth * width**2, flattening=penalty)
    minima = (
        terms.minimised(start, RELAXATION_RULE, task.clock, task.threads)
        for start in (coords, dynamics.coords[:, :3])
    )
    return min(minima, key=lambda minimum: minimum[1])[0]
