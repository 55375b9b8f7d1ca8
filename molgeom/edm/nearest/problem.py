"""What every method is given, and what it returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from molgeom.arrays import Floats
from molgeom.optimize.stopping import Clock


@dataclass
class Problem:
    """A target F of norm 1, and the count of the work spent on it.

    Attributes:
        weights: On the squared errors, at most 1; or None for all alike.
        most: The highest rank allowed.
    """

    target: Floats
    weights: Floats | None
    most: int
    tolerance: float
    initial_rank: int
    clock: Clock
    projections: int = field(default=0, init=False)
    rounds: list[tuple[int, int]] = field(default_factory=list, init=False)  # rank, line searches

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
    norms = np.vecdot(points, points)
    squared: Floats = (-2 * points) @ points.T
    squared += norms
    squared += norms[:, None]
    return squared
