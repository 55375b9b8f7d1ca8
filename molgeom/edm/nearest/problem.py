"""What every method is given, and what it returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats
from molgeom.optimize.stopping import Clock

ZERO_EIGENVALUE = 1e-14  # what rounding leaves of a zero eigenvalue, for a target of norm 1


@dataclass
class NearestProblem:
    """A matrix to approximate, with the settings and the count of the work spent on it.

    Attributes:
        target: The (n, n) matrix F, scaled to a norm of 1.
        weights: (n, n) factors of at most 1 on the squared errors, or None if all are equal.
        max_rank: The highest rank allowed.
        tolerance: The residual to reach.
        initial_rank: Where the methods that raise the rank begin.
        clock: The time limit.
        projections: How many projections have been made.
        rounds: The rank and the number of line searches of each descent or Newton step.
    """

    target: Floats
    weights: Floats | None
    max_rank: int
    tolerance: float
    initial_rank: int
    clock: Clock
    projections: int = field(default=0, init=False)
    rounds: list[tuple[int, int]] = field(default_factory=list, init=False)

    @cached_property
    def n(self) -> int:
        return len(self.target)

    def weighted(self, errors: Floats) -> Floats:
        return errors if self.weights is None else errors * self.weights


class Answer(NamedTuple):
    """Points, and how far their matrix is from meeting the conditions of optimality."""

    points: Floats
    residual: float


def squared_distances(points: Floats) -> Floats:
    """The (n, n) squared distances of (n, rank) points, by one matrix product."""
    norms = np.vecdot(points, points)
    squared: Floats = (-2 * points) @ points.T
    squared += norms
    squared += norms[:, None]
    return squared
