"""A modified Newton method for sparse Hessians that may be indefinite.

Each step solves (H + τ I) p = −g by conjugate gradients, which need no factor and so cause no fill.
The shift τ decays towards zero unless they meet a direction of negative curvature.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from molgeom.arrays import Floats
from molgeom.optimize.lbfgs import Minimum, Objective, backtrack
from molgeom.optimize.stopping import Clock, Stop, StoppingRule

Hessian = Callable[[Floats], "csr_array[np.float64]"]

CG_TOLERANCE = 1e-3  # the relative residual to which each Newton system is solved
MOST_CG_STEPS = 300  # iterations of conjugate gradients for each system
LEAST_SHIFT = 1e-12  # relative to the largest diagonal entry
SHIFT_DECAY = 100  # each step first tries the last shift divided by this
SHIFT_GROWTH = 3  # the margin on a shift that would just cancel the negative curvature found


def newton(
    objective: Objective, hessian: Hessian, start: Floats, rule: StoppingRule, clock: Clock
) -> Minimum:
    """Descend from the vector `start` to a local minimum, with a backtracking line search."""
    x = start.copy()
    gradient = np.empty_like(x)
    trial = np.empty_like(x)
    trial_gradient = np.empty_like(x)
    values = [objective(x, gradient)]
    evaluations = 1
    hessians = 0
    shift = 0.0

    while True:
        stop = rule.reason(values, clock)
        if stop is not None or not gradient.any():
            break

        matrix = hessian(x)
        hessians += 1
        direction, shift = _descent_direction(matrix, gradient, shift)
        slope = float(gradient @ direction)
        value, _, tries = backtrack(
            objective, x, values[-1], direction, slope, trial, trial_gradient
        )
        evaluations += tries
        if value is None:
            break
        x, trial = trial, x
        gradient, trial_gradient = trial_gradient, gradient
        values.append(value)
    return Minimum(x, values[-1], evaluations, len(values) - 1, stop or Stop.STALLED, hessians)


def _descent_direction(
    matrix: "csr_array[np.float64]", gradient: Floats, shift: float
) -> tuple[Floats, float]:
    """A direction of descent and the shift that gave it, given the shift of the last step."""
    diagonal = np.abs(matrix.diagonal())
    least_shift = LEAST_SHIFT * (diagonal.max() or 1.0)
    shift = max(shift / SHIFT_DECAY, least_shift)

    def shifted_product(vector: Floats) -> Floats:
        return np.asarray(matrix @ vector + shift * vector)

    while True:
        step, curvature = conjugate_gradients(
            shifted_product,
            -gradient,
            diagonal + diagonal.mean() + shift,
            CG_TOLERANCE,
            MOST_CG_STEPS,
        )
        if not curvature <= 0:  # NaN must end the loop too
            return step, shift
        shift = SHIFT_GROWTH * (shift - curvature)


def conjugate_gradients(
    product: Callable[[Floats], Floats],
    target: Floats,
    diagonal: Floats,
    tolerance: float,
    iterations: int,
) -> tuple[Floats, float]:
    """Solve product(x) = target, but stop at any direction whose curvature is not positive.

    Args:
        product: Multiplies a vector by a symmetric matrix.
        target: The right-hand side.
        diagonal: A positive estimate of the matrix's diagonal, as a preconditioner.
        tolerance: The norm of the residual to reach, relative to that of `target`.
        iterations: The most to take.

    Returns:
        x, and the curvature along the last direction, which SciPy's solver would not tell.
    """
    x = np.zeros_like(target)
    residual = target.copy()
    direction = residual / diagonal
    rho = residual @ direction
    goal = tolerance**2 * (target @ target)
    curvature = 1.0
    for _ in range(iterations):
        if residual @ residual <= goal:
            break
        image = product(direction)
        quadratic_form = direction @ image
        curvature = float(quadratic_form / (direction @ direction))
        if curvature <= 0:
            break

        length = rho / quadratic_form
        x += length * direction
        residual -= length * image
        preconditioned = residual / diagonal
        previous_rho = rho
        rho = residual @ preconditioned
        direction = preconditioned + rho / previous_rho * direction
    return x, curvature
