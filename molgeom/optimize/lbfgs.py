"""Limited-memory BFGS with a backtracking line search.

All arithmetic on vectors is compiled. Control comes back to Python between evaluations, a matter of
microseconds, so that any objective will do and the clock and Ctrl-C are heeded at once.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from molgeom.arrays import Floats
from molgeom.jit import kernel
from molgeom.optimize.stopping import Clock, Stop, StoppingRule

# objective(x, gradient) returns the value at x and fills in the gradient.
Objective = Callable[[Floats, Floats], float]

MEMORY = 6
SUFFICIENT_DECREASE = 1e-4
MAX_BACKTRACKS = 30


@dataclass(frozen=True)
class Minimum:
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
    correction: Callable[[Floats], Floats] | None = None,
) -> Minimum:
    """Descend from the vector `start`.

    `scales` estimates the inverse Hessian's diagonal, and `correction` applies the rest of it.
    """
    x = start.copy()
    gradient, trial, trial_gradient, direction = (np.empty_like(x) for _ in range(4))
    unit = np.ones_like(x)
    scales = unit if scales is None else scales
    steps, changes = np.empty((2, MEMORY, len(x)))
    curvatures, shares = np.empty((2, MEMORY))
    stored, stretch = 0, 1.0
    values, evaluations = [objective(x, gradient)], 1

    while (stop := rule.reason(values, clock)) is None:
        memory = (steps, changes, curvatures, shares, stored)
        _unwind(gradient, *memory, direction)
        if correction is None:
            slope = _rewind(gradient, *memory, scales, stretch, direction)
        else:
            direction = scales * direction + correction(direction)
            slope = _rewind(gradient, *memory, unit, stretch, direction)
        value, length, tries = backtrack(
            objective, x, values[-1], direction, slope, trial, trial_gradient
        )
        evaluations += tries
        if value is None:
            if stored == 0:
                return Minimum(x, values[-1], evaluations, len(values) - 1, Stop.STALLED)
            stored, stretch = 0, 1.0  # the memory may mislead: try steepest descent
            continue

        slot = stored % MEMORY
        curvature, norm = _store(x, trial, gradient, trial_gradient, scales, steps, changes, slot)
        if curvature > 0 and norm > 0:
            curvatures[slot], stored, stretch = curvature, stored + 1, curvature / norm
        else:  # concave along the step, which no BFGS matrix can express: start anew, bolder
            stored, stretch = 0, 2 * stretch * length
        x, trial, gradient, trial_gradient = trial, x, trial_gradient, gradient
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
    """Fill in a point of sufficient decrease; returns its value or None, the length, the tries."""
    length, most = 1.0, MAX_BACKTRACKS if slope < 0 else 0
    for tries in range(1, most + 1):
        _move(x, length, direction, trial)
        found = objective(trial, trial_gradient)
        if found < value + SUFFICIENT_DECREASE * length * slope:
            return found, length, tries
        length = _shorter(length, slope, found - value)
    return None, length, most


def _shorter(length: float, slope: float, rise: float) -> float:
    """The minimum of the parabola through what a failed step showed, kept within safe limits."""
    bend = rise - slope * length
    share = -0.5 * slope * length / bend if bend > 0 else 0.0
    return length * min(max(share, 0.1), 0.5)


@kernel
def _move(x: Floats, length: float, direction: Floats, moved: Floats) -> None:
    for i in range(len(x)):
        moved[i] = x[i] + length * direction[i]


@kernel
def _store(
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
    curvature = norm = 0.0
    for i in range(len(x)):
        step, change = new_x[i] - x[i], new_gradient[i] - gradient[i]
        steps[slot, i], changes[slot, i] = step, change
        curvature += step * change
        norm += scales[i] * change * change
    return curvature, norm


@kernel
def _unwind(
    gradient: Floats,
    steps: Floats,
    changes: Floats,
    curvatures: Floats,
    shares: Floats,
    stored: int,
    direction: Floats,
) -> None:
    """The first loop of Nocedal's recursion."""
    size = len(gradient)
    for i in range(size):
        direction[i] = -gradient[i]
    for age in range(stored - 1, max(stored - MEMORY, 0) - 1, -1):
        slot, share = age % MEMORY, 0.0
        for i in range(size):
            share += steps[slot, i] * direction[i]
        share = shares[slot] = share / curvatures[slot]
        for i in range(size):
            direction[i] -= share * changes[slot, i]


@kernel
def _rewind(
    gradient: Floats,
    steps: Floats,
    changes: Floats,
    curvatures: Floats,
    shares: Floats,
    stored: int,
    scales: Floats,
    stretch: float,
    direction: Floats,
) -> float:
    """The scaling and the second loop; returns the slope along the direction."""
    size = len(gradient)
    for i in range(size):
        direction[i] *= stretch * scales[i]
    for age in range(max(stored - MEMORY, 0), stored):
        slot, share = age % MEMORY, 0.0
        for i in range(size):
            share += changes[slot, i] * direction[i]
        share = shares[slot] - share / curvatures[slot]
        for i in range(size):
            direction[i] += share * steps[slot, i]
    slope = 0.0
    for i in range(size):
        slope += gradient[i] * direction[i]
    return slope
