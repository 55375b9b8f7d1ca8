"""Qi's semismooth Newton method on the dual, which has one unknown for each diagonal entry."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from molgeom.arrays import Floats
from molgeom.edm.nearest.cone import Projection
from molgeom.edm.nearest.problem import Answer, NearestProblem
from molgeom.optimize.lbfgs import SUFFICIENT_DECREASE
from molgeom.optimize.newton import conjugate_gradients

MOST_NEWTON_STEPS = 100
MOST_PRODUCTS = 200  # iterations of conjugate gradients for each step
# The relative residual to which a Newton system is solved lies between these, unless a looser one
# already takes the step to `FINAL_RESIDUAL` times the problem's tolerance.
TIGHTEST_FORCING = 1e-5
LOOSEST_FORCING = 0.02
FINAL_RESIDUAL = 0.2

MOST_HALVINGS = 12  # of a step, in the line search
SLOPE_LOST_IN_ROUNDING = 1e-12


def by_newton(problem: NearestProblem) -> Answer:
    """Find the shifts at which the diagonal of the projection vanishes."""
    current = Projection.of(problem, np.zeros(problem.n))
    if not current.is_final:
        current = _evenly_shifted(current)
    for _ in range(MOST_NEWTON_STEPS):
        if current.is_final:
            break
        better = _line_search(current, _direction(current))
        if better is None:
            break
        current = better
    return current.answer


def _evenly_shifted(start: Projection) -> Projection:
    """The best equal shift of every entry. It moves only the eigenvalues, so it costs nothing."""
    values = start.values

    def trace(shift: float) -> float:
        return float(shift - values.sum() + np.maximum(values + shift, 0).sum())

    shift = brentq(trace, -values[0] - 1, 1.0, xtol=1e-16)
    return Projection(start.problem, start.shifts + shift, values + shift, start.vectors)


def _direction(current: Projection) -> Floats:
    """Newton's step, by preconditioned conjugate gradients."""
    residual = current.answer.residual
    # Solve more exactly as the end nears, but no more so than the tolerance needs.
    needed = FINAL_RESIDUAL * current.problem.tolerance / residual
    forcing = max(min(LOOSEST_FORCING, residual), needed, TIGHTEST_FORCING)
    product, diagonal = _jacobian(current)
    step, _ = conjugate_gradients(product, -current.diagonal, diagonal, forcing, MOST_PRODUCTS)
    return step


def _jacobian(current: Projection) -> tuple[Callable[[Floats], Floats], Floats]:
    """The generalised Jacobian of the projection's diagonal, as a product, and its own diagonal.

    Only pairs of eigenvectors with a positive member count, so a product takes n² · rank steps.
    Single precision is enough for a direction, and twice as fast.
    """
    n = current.problem.n
    rank = current.rank
    values = current.values
    vectors = current.vectors.astype(np.float32, order="F")
    leading = vectors[:, :rank]
    # The divided differences of max(λ, 0). Mixed pairs count twice, as only one order is stored.
    differences = np.ones((rank, n - 1), dtype=np.float32)
    differences[:, rank:] = (
        2 * values[:rank, None] / (values[:rank, None] - np.minimum(values[rank:], 0))
    )

    def product(step: Floats) -> Floats:
        in_eigenbasis = (leading * step.astype(np.float32)[:, None]).T @ vectors
        inside = np.vecdot(leading, vectors @ (differences * in_eigenbasis).T)
        return np.asarray(inside + (2 * step - step.mean()) / n)

    squares = vectors * vectors
    inside_block = np.vecdot(squares[:, :rank], squares @ differences.T)
    outside_block = np.full(n, (2 - 1 / n) / n)
    return product, inside_block + outside_block


def _line_search(current: Projection, direction: Floats) -> Projection | None:
    """Armijo's rule. Where rounding hides the decrease, the slopes at both ends estimate it."""
    current.problem.rounds.append((current.rank, 1))
    slope = current.diagonal @ direction
    for length in 0.5 ** np.arange(MOST_HALVINGS):
        trial = Projection.of(current.problem, current.shifts + length * direction)
        change = trial.dual - current.dual
        if -slope < SLOPE_LOST_IN_ROUNDING:  # the trapezoidal rule, as Hager and Zhang use it
            change = length * (slope + trial.diagonal @ direction) / 2
        if change < SUFFICIENT_DECREASE * length * slope:
            return trial
    return None
