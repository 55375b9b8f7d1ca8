"""Local minimisation of stress to the end, with the floor."""

from dataclasses import dataclass

import numpy as np

from molgeom.arrays import Floats
from molgeom.core.violations import max_violation, under_floor
from molgeom.geometry.distances import pair_distances
from molgeom.geometry.neighbours import pair_keys
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.method import Task
from molgeom.solvers.stress import Stress

ROUNDING = 1e-14  # the relative violation that floating point leaves
FLOOR_ROUNDS = 12


@dataclass(frozen=True)
class Fit:
    coords: Floats
    stress: float
    max_violation: float
    terms: Stress  # with the pairs that met the floor


def polish(task: Task, stress: Stress, coords: Floats) -> Fit:
    """The nearest minimum. Pairs join the stress as they are found under the floor."""
    bounds = task.bounds
    rule = StoppingRule(target=len(bounds) * (ROUNDING * task.scale) ** 2, stall=1e-3)
    coords, value = stress.minimised(coords, rule, task.clock, task.threads)
    watched = np.empty(0, dtype=np.int64)
    for _ in range(FLOOR_ROUNDS):
        if not bounds.floor or task.clock.expired():
            break
        close = under_floor(bounds, coords, pair_distances(coords, bounds.pairs))
        close = close[~np.isin(pair_keys(close, bounds.n), watched)]
        if not len(close):
            break
        watched = np.append(watched, pair_keys(close, bounds.n))
        stress = stress.keeping_apart(close, bounds.floor)
        coords, value = stress.minimised(coords, rule, task.clock, task.threads)
    return Fit(coords, value, max_violation(bounds, coords), stress)
