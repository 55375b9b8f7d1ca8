"""How `strain` and `position` leave a local minimum, by way of one more dimension."""

from collections.abc import Callable
from typing import Protocol, Self, TypeVar

import numpy as np

from molgeom.arrays import Floats
from molgeom.mechanics.task import Task
from molgeom.solvers.refine.polish import PROGRESS


class Minimum(Protocol):
    """A local minimum of either method, with the `value` of its objective."""

    @property
    def value(self) -> float: ...
    def is_better_than(self, other: Self) -> bool: ...


SomeMinimum = TypeVar("SomeMinimum", bound=Minimum)


def best_of_relaxations(
    best: SomeMinimum,
    relax: Callable[[SomeMinimum, int], SomeMinimum | None],
    is_final: Callable[[SomeMinimum], bool],
    patience: int,
) -> SomeMinimum:
    """Relax the best minimum until it is final, or `patience` tries in a row bring no progress.

    `relax` is also told how many tries in a row have failed. It gives None if time runs out.
    """
    failures = 0
    while failures < patience and not is_final(best):
        trial = relax(best, failures)
        if trial is None:
            break
        failures = 0 if trial.value < PROGRESS * best.value else failures + 1
        if trial.is_better_than(best):
            best = trial
    return best


def lifted(task: Task, points: Floats, violations: Floats) -> Floats:
    """(n, dim + 1) random points near (n, dim) ones, whose (n,) violations are not all zero.

    All atoms around a trap are lifted, since a part can turn over only as a whole. The few worst
    are shaken too, which frees a single atom on the wrong side of its neighbours.
    """
    shares = violations / violations.max()
    spreads = np.empty((len(points), task.dim + 1))
    spreads[:, :-1] = shares[:, None] ** 2
    spreads[:, -1] = np.sqrt(shares)
    steps = task.scale * spreads * task.rng.standard_normal(spreads.shape)
    return np.asarray(np.pad(points, ((0, 0), (0, 1))) + steps)
