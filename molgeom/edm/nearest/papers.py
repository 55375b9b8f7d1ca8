"""The methods of Al-Homidan's three papers."""

from collections import deque

import numpy as np

from molgeom.arrays import Floats
from molgeom.edm.nearest.cone import Projection
from molgeom.edm.nearest.coordinates import (
    classical_start,
    over_points,
    over_structure,
    with_rising_rank,
)
from molgeom.edm.nearest.problem import Answer, NearestProblem, squared_distances

MOST_PROJECTIONS = 100_000
MOST_HAND_OVERS = 30  # from descent to projection, in the hybrid methods
STEADY_PROJECTIONS = 2  # the papers' s: projections over which the rank must not change


def by_projection(problem: NearestProblem) -> Answer:
    """Dykstra and Han's alternating projections (§3)."""
    current = Projection.of(problem, np.zeros(problem.n))
    while not current.is_final and problem.projections < MOST_PROJECTIONS:
        current = current.next()
    return current.answer


def unconstrained(problem: NearestProblem) -> Answer:
    """Quasi-Newton descent on coordinates, with the rank raised one at a time (§4)."""
    return with_rising_rank(problem, classical_start(problem), over_points)


def structured(problem: NearestProblem) -> Answer:
    """The same descent on a triangular factor of the inner products (Al-Homidan, 2014, §3)."""
    return with_rising_rank(problem, classical_start(problem), over_structure)


def hybrid_projection(problem: NearestProblem) -> Answer:
    """Algorithm 1: project until the rank is steady, and then alternate descent and projection."""
    current = Projection.of(problem, np.zeros(problem.n))
    ranks = deque([current.rank], maxlen=STEADY_PROJECTIONS + 1)
    while not current.is_final and ranks.count(current.rank) <= STEADY_PROJECTIONS:
        current = current.next()
        ranks.append(current.rank)
    if current.is_final:
        return current.answer
    return _alternated(problem, current.points)


def hybrid_unconstrained(problem: NearestProblem) -> Answer:
    """Algorithm 2: start at a guessed rank, and alternate descent and projection."""
    return _alternated(problem, classical_start(problem))


def _alternated(problem: NearestProblem, points: Floats) -> Answer:
    """Minimise at a rank; one projection then tests the result (3.14) and corrects the rank."""
    for _ in range(MOST_HAND_OVERS):
        errors = problem.target - squared_distances(over_points(problem, points))
        current = Projection.of(problem, errors.sum(axis=1))  # the hand-over (5.3)
        if current.is_final:
            break
        points = current.points
    return current.answer
