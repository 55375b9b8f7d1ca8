"""Local minimisation of stress to the end, with the floor."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from molgeom.arrays import Floats
from molgeom.geometry.neighbours import pair_keys
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.method import Task
from molgeom.solvers.stress import Stress
from molgeom.solvers.violations import max_violation, violations

ROUNDING = 1e-14  # the relative violation that floating point leaves
FLOOR_ROUNDS = 12


@dataclass(frozen=True)
class Fit:
    coords: Floats
    stress: float
    max_violation: float
    terms: Stress  # with the pairs that met the floor


def polish(task: Task, stress: Stress, coords: Floats, hastily: bool = False) -> Fit:
    """The nearest minimum, or `hastily` a point that shows what it will be like."""
    rule = StoppingRule(
        target=len(task.bounds) * (ROUNDING * task.scale) ** 2,
        stall=0.05 if hastily else 1e-3,
        iterations=100 if hastily else 10_000,
        good_enough=lambda value: value < (1e-4 * task.tolerance) ** 2,
    )

    def descend(terms: Stress, start: Floats) -> Floats:
        return terms.minimised(start, rule, task.clock, task.threads)[0]

    coords, terms = with_floor(task, stress, coords, descend, 1 if hastily else FLOOR_ROUNDS)
    return Fit(coords, float(terms.each(coords).sum()), max_violation(task.bounds, coords), terms)


def with_floor(
    task: Task,
    terms: Stress,
    coords: Floats,
    descend: Callable[[Stress, Floats], Floats],
    rounds: int = FLOOR_ROUNDS,
) -> tuple[Floats, Stress]:
    """Descend, and again whenever further pairs are found under the floor and join the terms."""
    bounds = task.bounds
    coords = descend(terms, coords)
    for _ in range(rounds):
        if not bounds.floor or task.clock.expired():
            break
        close = violations(bounds, coords)[1]
        watched = pair_keys(terms.pairs[len(bounds) :], bounds.n)
        close = close[~np.isin(pair_keys(close, bounds.n), watched)]
        if not len(close):
            break
        terms = terms.keeping_apart(close, bounds.floor)
        coords = descend(terms, coords)
    return coords, terms
