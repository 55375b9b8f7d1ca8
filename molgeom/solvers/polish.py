"""Local minimisation of stress to convergence, with the floor under unlisted pairs."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from molgeom.arrays import Floats
from molgeom.geometry.neighbours import pair_keys
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.method import Task
from molgeom.solvers.stress import Stress
from molgeom.solvers.violations import max_violation, pairs_under_floor

ROUNDING = 1e-14  # the relative violation that floating point leaves
# Once violations are below this fraction of the tolerance, only fast convergence is worth having.
WELL_WITHIN_TOLERANCE = 1e-4
FLOOR_ROUNDS = 12


@dataclass(frozen=True)
class Fit:
    """A local minimum of stress.

    Attributes:
        coords: (n, dim) positions.
        stress: The value of `terms` there.
        max_violation: The most by which any of the task's bounds is broken, the floor included.
        terms: What was minimised, with the pairs that were found under the floor.
        noise: The size of the errors, in Å, if they are what keeps the bounds from being met.
    """

    coords: Floats
    stress: float
    max_violation: float
    terms: Stress
    noise: float = 0.0


def polish(task: Task, stress: Stress, coords: Floats, coarse: bool = False) -> Fit:
    """Descend to the nearest minimum, or if `coarse`, just far enough to judge it."""
    rule = StoppingRule(
        target=len(task.bounds) * (ROUNDING * task.scale) ** 2,
        stall=0.05 if coarse else 1e-3,
        iterations=100 if coarse else 10_000,
        good_enough=lambda value: value < (WELL_WITHIN_TOLERANCE * task.tolerance) ** 2,
    )

    def descend(terms: Stress, start: Floats) -> Floats:
        found, _ = terms.minimised(start, rule, task.clock, task.threads)
        return found

    coords, terms = with_floor(task, stress, coords, descend, 1 if coarse else FLOOR_ROUNDS)
    return Fit(coords, terms.value(coords), max_violation(task.bounds, coords), terms)


def with_floor(
    task: Task,
    terms: Stress,
    coords: Floats,
    descend: Callable[[Stress, Floats], Floats],
    rounds: int = FLOOR_ROUNDS,
) -> tuple[Floats, Stress]:
    """Descend, add a term for each pair that is found under the floor, and descend again.

    The floor bounds O(n²) pairs, so only those that have broken it become terms. They follow the
    listed pairs in `terms`. Returns the coordinates and the terms after at most `rounds` repeats.
    """
    bounds = task.bounds
    coords = descend(terms, coords)
    for _ in range(rounds):
        if not bounds.floor or task.clock.expired():
            break
        close = pairs_under_floor(bounds, coords)
        added_before = pair_keys(terms.pairs[len(bounds) :], bounds.n)
        close = close[~np.isin(pair_keys(close, bounds.n), added_before)]
        if not len(close):
            break
        terms = terms.keeping_apart(close, bounds.floor)
        coords = descend(terms, coords)
    return coords, terms
