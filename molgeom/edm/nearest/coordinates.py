"""Minimising φ = ‖D − F‖² over points, at a fixed rank and with the rank rising (§4)."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import qr

from molgeom.arrays import Floats
from molgeom.edm.mds import double_centred, points_from
from molgeom.edm.nearest.problem import ZERO_EIGENVALUE, Answer, NearestProblem, squared_distances
from molgeom.optimize.lbfgs import Objective, lbfgs
from molgeom.optimize.stopping import StoppingRule

Descent = Callable[[NearestProblem, Floats], Floats]

CURVATURE_PER_SPREAD = 16  # φ's second derivative along an axis, over the sum of squares on it
LEAST_CURVATURE = 1e-30  # keeps the preconditioner finite if all points coincide
ZERO_PIVOT = 1e-9  # relative to the largest
# A descent ends early only at errors this far below the tolerance, or at the limit of precision.
WELL_WITHIN_TOLERANCE = 0.01
STALL = 1e-15


def misfit(problem: NearestProblem, points: Floats) -> tuple[float, Floats]:
    """φ, and its gradient over the points."""
    errors = squared_distances(points) - problem.target
    weighted_errors = problem.weighted(errors)
    gradient = 8 * (weighted_errors.sum(axis=1)[:, None] * points - weighted_errors @ points)
    return float(np.vdot(weighted_errors, errors)), gradient


def over_points(problem: NearestProblem, points: Floats) -> Floats:
    """Minimise φ with every coordinate as a variable. The centroid stays at the origin."""

    def objective(x: Floats, gradient: Floats) -> float:
        value, slopes = misfit(problem, x.reshape(points.shape))
        gradient[:] = slopes.ravel()
        return value

    spreads = np.square(points).sum(axis=0)
    mean_spread = spreads.mean() if points.size else 0.0
    curvatures = CURVATURE_PER_SPREAD * spreads + mean_spread + LEAST_CURVATURE
    scales = np.tile(1 / curvatures, problem.n)
    return _minimum(problem, len(spreads), objective, points.ravel(), scales).reshape(points.shape)


def over_structure(problem: NearestProblem, points: Floats) -> Floats:
    """Minimise φ over inner products X Λ Xᵀ, with X unit lower trapezoidal (Al-Homidan, 2014).

    The variables are X below its diagonal, and the roots of Λ, which so stays positive. The leading
    points must be in general position, so they are chosen by pivoting.
    """
    points = points - points[np.argmin(np.vecdot(points, points))]
    _, triangle, order = qr(points.T, mode="economic", pivoting=True)
    roots = np.diagonal(triangle)
    rank = int(np.count_nonzero(np.abs(roots) > ZERO_PIVOT * np.abs(roots).max(initial=0)))
    unit = np.empty((problem.n, rank))
    roots = roots[:rank]
    unit[order] = triangle[:rank].T / roots
    free = np.empty(unit.shape, dtype=bool)
    free[order] = np.tri(problem.n, rank, -1, dtype=bool)
    free[np.argmin(np.vecdot(points, points))] = False  # the origin

    def unpacked(x: Floats) -> Floats:
        unit[free] = x[rank:]
        return np.asarray(unit * x[:rank])

    def objective(x: Floats, gradient: Floats) -> float:
        value, slopes = misfit(problem, unpacked(x))
        gradient[:rank] = (slopes * unit).sum(axis=0)
        gradient[rank:] = (slopes * x[:rank])[free]
        return value

    scales = np.r_[1 / np.square(unit).sum(axis=0), np.broadcast_to(roots**-2, unit.shape)[free]]
    scales /= CURVATURE_PER_SPREAD * np.square(points).sum() + LEAST_CURVATURE
    found = unpacked(_minimum(problem, len(roots), objective, np.r_[roots, unit[free]], scales))
    return np.asarray(found - found.mean(axis=0))


def _minimum(
    problem: NearestProblem, rank: int, objective: Objective, start: Floats, scales: Floats
) -> Floats:
    rule = StoppingRule(
        target=(WELL_WITHIN_TOLERANCE * problem.tolerance) ** 2 / problem.n, stall=STALL
    )
    found = lbfgs(objective, start, rule, problem.clock, scales)
    problem.rounds.append((rank, found.iterations))
    return found.x


def classical_start(problem: NearestProblem) -> Floats:
    """Classical MDS at the initial rank (4.4), or at full rank if F is an EDM already."""
    values, vectors = np.linalg.eigh(double_centred(problem.target))
    positive = int(np.count_nonzero(values > ZERO_EIGENVALUE))
    rank = positive if values[0] > -ZERO_EIGENVALUE else min(problem.initial_rank, positive)
    return points_from(values[::-1], vectors[:, ::-1], min(rank, problem.max_rank))


def with_rising_rank(
    problem: NearestProblem, points: Floats, descend: Descent, growth: float = 0
) -> Answer:
    """Minimise, and add dimensions for as long as one would help.

    Each round adds the fraction `growth` of the current rank, and at least one dimension.

    The gradient of φ over the inner products is a Laplacian L. Points X are optimal at every rank
    when L X = 0 and L is positive semidefinite; else its lowest eigenvector is the way down.
    """
    for _ in range(2 * problem.n):
        points = descend(problem, points)
        weighted_errors = problem.weighted(squared_distances(points) - problem.target)
        laplacian = np.diag(weighted_errors.sum(axis=1)) - weighted_errors
        residual = float(np.linalg.norm(laplacian @ points) / (np.linalg.norm(points) or 1.0))
        spare_ranks = problem.max_rank - points.shape[1]
        if not spare_ranks:
            break
        values, vectors = np.linalg.eigh(laplacian)
        # An eigenvalue no larger than the error of the last descent is no sign of a missing axis.
        useful = int(np.count_nonzero(values < -max(problem.tolerance, 2 * residual)))
        residual = max(residual, -float(values[0]))
        if not useful or problem.clock.expired():
            break
        added = vectors[:, : min(max(int(growth * points.shape[1]), 1), useful, spare_ranks)]
        # φ is quadratic in the squared length of the new axes, so this line search is exact.
        change = squared_distances(added)
        length = -np.vdot(weighted_errors, change) / np.vdot(problem.weighted(change), change)
        points = np.hstack([points, np.sqrt(length) * added])
    return Answer(points, residual)
