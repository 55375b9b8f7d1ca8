"""Local minimisation of stress to the end, with the floor."""

from collections.abc import Callable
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
    """The nearest minimum."""
    rule = StoppingRule(target=len(task.bounds) * (ROUNDING * task.scale) ** 2, stall=1e-3)

    def descend(terms: Stress, start: Floats) -> Floats:
        return terms.minimised(start, rule, task.clock, task.threads)[0]

    coords, terms = with_floor(task, stress, coords, descend)
    return Fit(coords, float(terms.each(coords).sum()), max_violation(task.bounds, coords), terms)


def with_floor(
    task: Task, terms: Stress, coords: Floats, descend: Callable[[Stress, Floats], Floats]
) -> tuple[Floats, Stress]:
    """Descend, and again whenever further pairs are found under the floor and join the terms."""
    bounds, watched = task.bounds, np.empty(0, dtype=np.int64)
    coords = descend(terms, coords)
    for _ in range(FLOOR_ROUNDS):
        if not bounds.floor or task.clock.expired():
            break
        close = under_floor(bounds, coords, pair_distances(coords, bounds.pairs))
        close = close[~np.isin(pair_keys(close, bounds.n), watched)]
        if not len(close):
            break
        watched = np.append(watched, pair_keys(close, bounds.n))
        terms = terms.keeping_apart(close, bounds.floor)
        coords = descend(terms, coords)
    return coords, terms
