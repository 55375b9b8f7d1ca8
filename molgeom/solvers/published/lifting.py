"""How `strain` and `position` enter one more dimension from a local minimum."""

import numpy as np

from molgeom.arrays import Floats
from molgeom.mechanics.task import Task
from molgeom.verdict.violations import violations_at_atoms

PROGRESS = 0.9  # the share of the objective under which such a try must end, to count as a success


def lifted(task: Task, points: Floats) -> Floats:
    """(n, dim + 1) random points near (n, dim) ones, which break a bound by over the tolerance.

    All atoms around a trap are lifted, since a part can turn over only as a whole. The few worst
    are shaken too, which frees a single atom on the wrong side of its neighbours.
    """
    violations = violations_at_atoms(task.bounds, task.tolerance, points)
    shares = violations / violations.max()
    spreads = np.column_stack([*[shares**2] * task.dim, np.sqrt(shares)])
    steps = task.scale * spreads * task.rng.standard_normal(spreads.shape)
    return np.asarray(np.pad(points, ((0, 0), (0, 1))) + steps)
