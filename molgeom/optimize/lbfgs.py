"""Limited-memory BFGS (Nocedal, 1980) with a backtracking line search.

All arithmetic on vectors is compiled. Control comes back to Python between evaluations, a matter of
microseconds, so that any objective will do and the clock and Ctrl-C are heeded at once.

In the usual notation, `steps` are the s, `changes` of the gradient are the y, `curvatures` are
s·y, and `gamma` scales the initial inverse Hessian. They are kept in a ring buffer, in which pair
number k has the slot k % `MEMORY`. `stored` counts the pairs since the last restart.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from molgeom.arrays import Floats
from molgeom.compiled.jit import kernel
from molgeom.optimize.stopping import Clock, Stop, StoppingRule

# objective(x, gradient) returns the value at x and fills in the gradient.
Objective = Callable[[Floats, Floats], float]

MEMORY = 6  # how many pairs of s and y are kept
SUFFICIENT_DECREASE = 1e-4  # the constant of Armijo's condition
MOST_BACKTRACKS = 30
# A backtrack shortens the step to between these fractions of its length.
SHORTEST_BACKTRACK = 0.1
LONGEST_BACKTRACK = 0.5


@dataclass(frozen=True)
class Minimum:
    """Where a minimisation ended, why, and how many objectives and Hessians it evaluated."""

    x: Floats
    value: float
    evaluations: int
    iterations: int
    stop: Stop
    hessians: int = 0


def lbfgs(
    objective: Objective,
    start: Floats,
    rule: StoppingRule,
    clock: Clock,
    scales: Floats | None = None,
) -> Minimum:
    """Descend to a local minimum.

    Args:
        objective: Returns the value at its first argument, and writes the gradient to its second.
        start: The vector to begin from, which is left unchanged.
        rule: When to stop.
        clock: The time limit.
        scales: An estimate of the inverse Hessian's diagonal. A zero fixes that variable.
    """
    x = start.copy()
    gradient = np.empty_like(x)
    trial = np.empty_like(x)
    trial_gradient = np.empty_like(x)
    direction = np.empty_like(x)
    if scales is None:
        scales = np.ones_like(x)

    steps, changes = np.empty((2, MEMORY, len(x)))
    curvatures, alphas = np.empty((2, MEMORY))
    stored = 0
    gamma = 1.0
    values = [objective(x, gradient)]
    evaluations = 1

    while True:
        stop = rule.reason(values, clock)
        if stop is not None:
            break

        first_loop(gradient, steps, changes, curvatures, alphas, stored, direction)
        slope = second_loop(
            gradient, steps, changes, curvatures, alphas, stored, scales, gamma, direction
        )
        value, length, tries = backtrack(
            objective, x, values[-1], direction, slope, trial, trial_gradient
        )
        evaluations += tries
        if value is None:
            if stored == 0:
                stop = Stop.STALLED
                break
            # The stored pairs may mislead, so try steepest descent.
            stored = 0
            gamma = 1.0
            continue

        slot = stored % MEMORY
        curvature, norm = store_pair(
            x, trial, gradient, trial_gradient, scales, steps, changes, slot
        )
        if curvature > 0 and norm > 0:
            curvatures[slot] = curvature
            stored += 1
            gamma = curvature / norm
        else:
            # No BFGS matrix can express negative curvature. Restart with twice the step length.
            stored = 0
            gamma = 2 * gamma * length
        x, trial = trial, x
        gradient, trial_gradient = trial_gradient, gradient
        values.append(value)
    return Minimum(x, values[-1], evaluations, len(values) - 1, stop)


def backtrack(
    objective: Objective,
    x: Floats,
    value: float,
    direction: Floats,
    slope: float,
    trial: Floats,
    trial_gradient: Floats,
) -> tuple[float | None, float, int]:
    """Search along `direction` for a length t with f(x + t d) < f(x) + c t slope (Armijo).

    The point and its gradient are written to `trial` and `trial_gradient`.

    Returns:
        The value there, or None if no step was found; the step length; the number of evaluations.
    """
    length = 1.0
    if not slope < 0:  # which includes NaN
        return None, length, 0
    for tries in range(1, MOST_BACKTRACKS + 1):
        move_along(x, length, direction, trial)
        trial_value = objective(trial, trial_gradient)
        if trial_value < value + SUFFICIENT_DECREASE * length * slope:
            return trial_value, length, tries
        length = _shortened_length(length, slope, trial_value - value)
        if value + length * slope == value:  # any gain would be lost in rounding
            return None, length, tries
    return None, length, MOST_BACKTRACKS


def _shortened_length(length: float, slope: float, rise: float) -> float:
    """The minimum of the parabola with this slope at 0 and this rise at `length`, within limits."""
    quadratic_term = rise - slope * length
    fraction = -0.5 * slope * length / quadratic_term if quadratic_term > 0 else 0.0
    return length * min(max(fraction, SHORTEST_BACKTRACK), LONGEST_BACKTRACK)


@kernel
def move_along(x: Floats, length: float, direction: Floats, moved: Floats) -> None:
    for i in range(len(x)):
        moved[i] = x[i] + length * direction[i]


@kernel
def store_pair(
    x: Floats,
    new_x: Floats,
    gradient: Floats,
    new_gradient: Floats,
    scales: Floats,
    steps: Floats,
    changes: Floats,
    slot: int,
) -> tuple[float, float]:
    """Keep a step s and its change y of the gradient; return s·y and the scaled y·y."""
    curvature = 0.0
    norm = 0.0
    for i in range(len(x)):
        step = new_x[i] - x[i]
        change = new_gradient[i] - gradient[i]
        steps[slot, i] = step
        changes[slot, i] = change
        curvature += step * change
        norm += scales[i] * change * change
    return curvature, norm


@kernel
def first_loop(
    gradient: Floats,
    steps: Floats,
    changes: Floats,
    curvatures: Floats,
    alphas: Floats,
    stored: int,
    direction: Floats,
) -> None:
    """The first loop of the two-loop recursion, from the newest pair to the oldest.

    Starting from d = −g, each pair gives α = s·d / s·y, and takes α y from d.
    """
    size = len(gradient)
    for i in range(size):
        direction[i] = -gradient[i]
    for pair in range(stored - 1, max(stored - MEMORY, 0) - 1, -1):
        slot = pair % MEMORY
        product = 0.0
        for i in range(size):
            product += steps[slot, i] * direction[i]
        alpha = product / curvatures[slot]
        alphas[slot] = alpha
        for i in range(size):
            direction[i] -= alpha * changes[slot, i]


@kernel
def second_loop(
    gradient: Floats,
    steps: Floats,
    changes: Floats,
    curvatures: Floats,
    alphas: Floats,
    stored: int,
    scales: Floats,
    gamma: float,
    direction: Floats,
) -> float:
    """Apply the initial inverse Hessian and the second loop, and return the slope g·d.

    From the oldest pair to the newest, each gives β = y·d / s·y, and adds (α − β) s to d.
    """
    size = len(gradient)
    for i in range(size):
        direction[i] *= gamma * scales[i]
    for pair in range(max(stored - MEMORY, 0), stored):
        slot = pair % MEMORY
        product = 0.0
        for i in range(size):
            product += changes[slot, i] * direction[i]
        alpha_less_beta = alphas[slot] - product / curvatures[slot]
        for i in range(size):
            direction[i] += alpha_less_beta * steps[slot, i]
    slope = 0.0
    for i in range(size):
        slope += gradient[i] * direction[i]
    return slope
