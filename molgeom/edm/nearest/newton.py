"""Qi's semismooth Newton method on the dual, which has one unknown for each diagonal entry."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq

from molgeom.arrays import Floats
from molgeom.edm.nearest.cone import Projection
from molgeom.edm.nearest.problem import Answer, Problem
from molgeom.optimize.newton import conjugate_gradients

MOST_STEPS = 100
MOST_PRODUCTS = 200


def by_newton(problem: Problem) -> Answer:
    current = Projection.of(problem, np.zeros(problem.n))
    if not current.is_final:
        current = _evenly_shifted(current)
    for _ in range(MOST_STEPS):
        if current.is_final or (better := _line_search(current, _direction(current))) is None:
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
    residual = current.answer.residual
    # Solve more exactly as the end nears, but no more so than the tolerance needs.
    share = max(min(0.02, residual), 0.2 * current.problem.tolerance / residual, 1e-5)
    product, diagonal = _jacobian(current)
    return conjugate_gradients(product, -current.diagonal, diagonal, share, MOST_PRODUCTS)[0]


def _jacobian(current: Projection) -> tuple[Callable[[Floats], Floats], Floats]:
    """The generalised Jacobian of the projection's diagonal, as a product, and its own diagonal.

    Only pairs of eigenvectors with a positive member count, so a product takes n² · rank steps.
    Single precision is enough for a direction, and twice as fast.
    """
    n, rank, values = current.problem.n, current.rank, current.values
    vectors = current.vectors.astype(np.float32, order="F")
    leading = vectors[:, :rank]
    shares = np.ones((rank, n - 1), dtype=np.float32)
    shares[:, rank:] = (
        2 * values[:rank, None] / (values[:rank, None] - np.minimum(values[rank:], 0))
    )

    def product(step: Floats) -> Floats:
        turned = (leading * step.astype(np.float32)[:, None]).T @ vectors
        inside = np.vecdot(leading, vectors @ (shares * turned).T)
        return np.asarray(inside + (2 * step - step.mean()) / n)

    squares = vectors * vectors
    return product, np.vecdot(squares[:, :rank], squares @ shares.T) + np.full(n, (2 - 1 / n) / n)


def _line_search(current: Projection, direction: Floats) -> Projection | None:
    """Armijo's rule. Where rounding hides the decrease, a smaller residual will do."""
    current.problem.rounds.append((current.rank, 1))
    slope = current.diagonal @ direction
    for length in 0.5 ** np.arange(12):
        trial = Projection.of(current.problem, current.shifts + length * direction)
        if -slope < 1e-12:
            return trial if trial.answer.residual < current.answer.residual else None
        if trial.dual <= current.dual + 1e-4 * length * slope:
            return trial
    return None
