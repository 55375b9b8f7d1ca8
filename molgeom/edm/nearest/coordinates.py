"""Minimising φ = ‖D − F‖² over points, at a fixed rank and with the rank rising (§4)."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import qr

from molgeom.arrays import Floats
from molgeom.edm.mds import points_from
from molgeom.edm.nearest.problem import Answer, Problem, squared_distances
from molgeom.edm.operators import double_centred
from molgeom.optimize.lbfgs import Objective, lbfgs
from molgeom.optimize.stopping import StoppingRule

Descent = Callable[[Problem, Floats], Floats]


def misfit(problem: Problem, points: Floats) -> tuple[float, Floats]:
    """φ, and its gradient over the points."""
    errors = squared_distances(points) - problem.target
    forces = problem.weighted(errors)
    gradient = 8 * (forces.sum(axis=1)[:, None] * points - forces @ points)
    return float(np.vdot(forces, errors)), gradient


def over_points(problem: Problem, points: Floats) -> Floats:
    """Every coordinate is a variable; the centroid stays at the origin."""

    def objective(x: Floats, gradient: Floats) -> float:
        value, slopes = misfit(problem, x.reshape(points.shape))
        gradient[:] = slopes.ravel()
        return value

    spreads = np.square(points).sum(axis=0)
    scales = (
        np.tile(1 / (16 * spreads + spreads.mean() + 1e-30), problem.n) if points.size else spreads
    )
    return _minimum(problem, len(spreads), objective, points.ravel(), scales).reshape(points.shape)


def over_structure(problem: Problem, points: Floats) -> Floats:
    """Al-Homidan (2014): the inner products are X Λ Xᵀ, with X unit lower trapezoidal.

    The variables are X below its diagonal, and the roots of Λ, which so stays positive. The leading
    points must be in general position, so they are chosen by pivoting.
    """
    points = points - points[np.argmin(np.vecdot(points, points))]
    _, triangle, order = qr(points.T, mode="economic", pivoting=True)
    roots = np.diagonal(triangle)
    rank = int(np.count_nonzero(np.abs(roots) > 1e-9 * np.abs(roots).max(initial=0)))
    unit, roots = np.empty((problem.n, rank)), roots[:rank]
    unit[order] = triangle[:rank].T / roots
    free = np.empty(unit.shape, dtype=bool)
    free[order] = np.tri(problem.n, rank, -1, dtype=bool)
    free[np.argmin(np.vecdot(points, points))] = False  # the origin

    def unpacked(x: Floats) -> Floats:
        unit[free] = x[rank:]
        return np.asarray(unit * x[:rank])

    def objective(x: Floats, gradient: Floats) -> float:
        value, slopes = misfit(problem, unpacked(x))
        gradient[:rank], gradient[rank:] = (slopes * unit).sum(axis=0), (slopes * x[:rank])[free]
        return value

    scales = np.r_[1 / np.square(unit).sum(axis=0), np.broadcast_to(roots**-2, unit.shape)[free]]
    scales /= 16 * np.square(points).sum() + 1e-30
    found = unpacked(_minimum(problem, len(roots), objective, np.r_[roots, unit[free]], scales))
    return np.asarray(found - found.mean(axis=0))


def _minimum(
    problem: Problem, rank: int, objective: Objective, start: Floats, scales: Floats
) -> Floats:
    rule = StoppingRule(target=(0.01 * problem.tolerance) ** 2 / problem.n, stall=1e-15)
    found = lbfgs(objective, start, rule, problem.clock, scales)
    problem.rounds.append((rank, found.iterations))
    return found.x


def classical_start(problem: Problem) -> Floats:
    """Classical MDS at the initial rank (4.4), or at full rank if F is an EDM already."""
    values, vectors = np.linalg.eigh(double_centred(problem.target))
    positive = int(np.count_nonzero(values > 1e-14))
    rank = positive if values[0] > -1e-14 else min(problem.initial_rank, positive)
    return points_from(values[::-1], vectors[:, ::-1], min(rank, problem.most))


def with_rising_rank(
    problem: Problem, points: Floats, descend: Descent, growth: float = 0
) -> Answer:
    """Minimise, and add a dimension, or the share `growth` more, for as long as one would help.

    The gradient of φ over the inner products is a Laplacian L. Points X are optimal at every rank
    when L X = 0 and L is positive semidefinite; else its lowest eigenvector is the way down.
    """
    for _ in range(2 * problem.n):
        points = descend(problem, points)
        forces = problem.weighted(squared_distances(points) - problem.target)
        laplacian = np.diag(forces.sum(axis=1)) - forces
        residual = float(np.linalg.norm(laplacian @ points) / (np.linalg.norm(points) or 1.0))
        if not (room := problem.most - points.shape[1]):
            break
        values, vectors = np.linalg.eigh(laplacian)
        useful = int(np.count_nonzero(values < -max(problem.tolerance, 2 * residual)))
        residual = max(residual, -float(values[0]))
        if not useful or problem.clock.expired():
            break
        added = vectors[:, : min(max(int(growth * points.shape[1]), 1), useful, room)]
        change = squared_distances(added)
        length = -np.vdot(forces, change) / np.vdot(problem.weighted(change), change)
        points = np.hstack([points, np.sqrt(length) * added])
    return Answer(points, residual)
