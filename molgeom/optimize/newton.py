"""A modified Newton method for sparse Hessians that may be indefinite.

Each step solves (H + τ I) p = −g by conjugate gradients, which need no factor and so cause no fill.
τ is zero unless they meet a direction of negative curvature.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import Floats
from molgeom.optimize.lbfgs import Minimum, Objective, backtrack
from molgeom.optimize.stopping import Clock, Stop, StoppingRule

Hessian = Callable[[Floats], "csr_array[np.float64]"]

FORCING = 1e-3  # the share of the gradient that a step may leave
MOST_PRODUCTS = 300


def newton(
    objective: Objective, hessian: Hessian, start: Floats, rule: StoppingRule, clock: Clock
) -> Minimum:
    x = start.copy()
    gradient, trial, trial_gradient = (np.empty_like(x) for _ in range(3))
    values, evaluations, hessians, shift = [objective(x, gradient)], 1, 0, 0.0
    while (stop := rule.reason(values, clock)) is None and gradient.any():
        matrix, hessians = hessian(x), hessians + 1
        direction, shift = _direction(matrix, gradient, shift)
        slope = float(gradient @ direction)
        value, _, tries = backtrack(
            objective, x, values[-1], direction, slope, trial, trial_gradient
        )
        evaluations += tries
        if value is None:
            break
        x, trial, gradient, trial_gradient = trial, x, trial_gradient, gradient
        values.append(value)
    return Minimum(x, values[-1], evaluations, len(values) - 1, stop or Stop.STALLED, hessians)


def _direction(
    matrix: "csr_array[np.float64]", gradient: Floats, shift: float
) -> tuple[Floats, float]:
    """The step, and the shift that made it one of descent. The last shift is relaxed first."""
    diagonal = np.abs(matrix.diagonal())
    least = 1e-12 * (diagonal.max() or 1.0)
    shift = max(shift / 100, least)
    while True:
        step, curvature = conjugate_gradients(
            lambda v, shift=shift: matrix @ v + shift * v,  # type: ignore[misc]
            -gradient,
            diagonal + diagonal.mean() + shift,
            FORCING,
            MOST_PRODUCTS,
        )
        if not curvature <= 0:
            return step, shift
        shift = 3 * (shift - curvature)


def conjugate_gradients(
    product: Callable[[Floats], Floats], target: Floats, diagonal: Floats, share: float, most: int
) -> tuple[Floats, float]:
    """Solve product(x) = target to that share, or stop at a direction that does not curve upwards.

    Returns x and the curvature along the last direction. SciPy's solver would not tell that.
    """
    x, residual = np.zeros_like(target), target.copy()
    direction = residual / diagonal
    size, goal, curvature = residual @ direction, share**2 * (target @ target), 1.0
    for _ in range(most):
        if residual @ residual <= goal:
            break
        image = product(direction)
        bend = direction @ image
        if (curvature := float(bend / (direction @ direction))) <= 0:
            break
        x += size / bend * direction
        residual -= size / bend * image
        scaled = residual / diagonal
        previous, size = size, residual @ scaled
        direction = scaled + size / previous * direction
    return x, curvature
