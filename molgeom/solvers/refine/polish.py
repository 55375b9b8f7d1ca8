"""Local minimisation of stress."""

from dataclasses import dataclass

from molgeom.arrays import Floats
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.gauss_newton import gauss_newton
from molgeom.mechanics.task import Task
from molgeom.optimize.stopping import StoppingRule
from molgeom.verdict.violations import max_violation

# Once violations are below this fraction of the tolerance, only fast convergence is worth having.
NEGLIGIBLE_VIOLATION = 1e-4
# The factors of a Jacobian with more rows fill in so far that L-BFGS is quicker.
MOST_ROWS_FACTORED = 15_000
PROGRESS = 0.9  # a new minimum counts as progress if its value is under this share of the old one


@dataclass(frozen=True)
class Fit:
    """A local minimum.

    Attributes:
        coords: (n, dim) positions.
        value: The value of `energy` there.
        max_violation: The most by which any of the task's bounds is broken, the floor included.
        energy: What was minimised.
        noise: The size of the errors, in Å, if they are what keeps the bounds from being met.
    """

    coords: Floats
    value: float
    max_violation: float
    energy: Energy
    noise: float = 0.0


def polish(task: Task, energy: Energy, coords: Floats, coarse: bool = False) -> Fit:
    """Descend by L-BFGS to the nearest minimum, or if `coarse`, just far enough to judge it."""
    rule = StoppingRule(
        target=task.least_stress(len(energy.stress.pairs)),
        stall=0.05 if coarse else 1e-3,
        iterations=100 if coarse else 10_000,
        good_enough=lambda value: value < (NEGLIGIBLE_VIOLATION * task.tolerance) ** 2,
    )
    coords, value = energy.minimised(coords, rule, task.clock)
    return Fit(coords, value, max_violation(task.bounds, coords), energy)


def polish_exactly(task: Task, energy: Energy, coords: Floats) -> Fit:
    """Descend by Gauss–Newton steps, which reach rounding error if there is a solution.

    The energy must have no chemistry.
    """
    rows = len(energy.stress.pairs)
    if rows > MOST_ROWS_FACTORED:
        return polish(task, energy, coords)
    coords, value = gauss_newton(energy, coords, task.least_stress(rows), task.clock)
    return Fit(coords, value, max_violation(task.bounds, coords), energy)
