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
TARGET_OVER_TOLERANCE = 0.01
STALL_OF_ROUNDING = 1e-15
# A descent whose start may lie far below the final rank adds this share of its rank in each round.
RANK_GROWTH = 0.5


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
    pivots = np.diagonal(triangle)
    rank = int(np.count_nonzero(np.abs(pivots) > ZERO_PIVOT * np.abs(pivots).max(initial=0)))
    roots = pivots[:rank]

    trapezoid = np.empty((problem.n, rank))
    trapezoid[order] = triangle[:rank].T / roots
    is_free = np.empty(trapezoid.shape, dtype=bool)
    is_free[order] = np.tri(problem.n, rank, -1, dtype=bool)
    is_free[np.argmin(np.vecdot(points, points))] = False  # the origin

    def points_of(x: Floats) -> Floats:
        trapezoid[is_free] = x[rank:]
        return np.asarray(trapezoid * x[:rank])

    def objective(x: Floats, gradient: Floats) -> float:
        value, slopes = misfit(problem, points_of(x))
        gradient[:rank] = (slopes * trapezoid).sum(axis=0)
        gradient[rank:] = (slopes * x[:rank])[is_free]
        return value

    root_scales = 1 / np.square(trapezoid).sum(axis=0)
    entry_scales = np.broadcast_to(roots**-2, trapezoid.shape)[is_free]
    scales = np.r_[root_scales, entry_scales]
    scales /= CURVATURE_PER_SPREAD * np.square(points).sum() + LEAST_CURVATURE
    start = np.r_[roots, trapezoid[is_free]]
    minimum = points_of(_minimum(problem, rank, objective, start, scales))
    return np.asarray(minimum - minimum.mean(axis=0))


def _minimum(
    problem: NearestProblem, rank: int, objective: Objective, start: Floats, scales: Floats
) -> Floats:
    """Minimise by L-BFGS, and count that as a round at this rank."""
    target = (TARGET_OVER_TOLERANCE * problem.tolerance) ** 2 / problem.n
    rule = StoppingRule(target=target, stall=STALL_OF_ROUNDING)
    result = lbfgs(objective, start, rule, problem.clock, scales)
    problem.rounds.append((rank, result.iterations))
    return result.x


def classical_start(problem: NearestProblem) -> Floats:
    """Classical MDS at the initial rank (4.4), or at full rank if F is an EDM already."""
    values, vectors = np.linalg.eigh(double_centred(problem.target))
    positive = int(np.count_nonzero(values > ZERO_EIGENVALUE))
    is_edm = values[0] > -ZERO_EIGENVALUE
    rank = positive if is_edm else min(problem.initial_rank, positive)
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

        wanted = max(int(growth * points.shape[1]), 1)
        added = vectors[:, : min(wanted, useful, spare_ranks)]
        # φ is quadratic in the squared length of the new axes, so this line search is exact.
        change = squared_distances(added)
        length = -np.vdot(weighted_errors, change) / np.vdot(problem.weighted(change), change)
        points = np.hstack([points, np.sqrt(length) * added])
    return Answer(points, residual)
