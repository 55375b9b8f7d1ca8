"""Recognising bounds that no structure can meet, so that the search can stop early."""

from dataclasses import replace

import numpy as np

from molgeom.arrays import Floats
from molgeom.optimize.stopping import StoppingRule
from molgeom.solvers.method import Task
from molgeom.solvers.objective.stress import Stress
from molgeom.solvers.refine.flattening import with_extra_dimension
from molgeom.solvers.refine.polish import Fit

LEAST_ATOM_SHARE = 0.5  # that have a broken bound, if the cause is spread over the whole
# A tangle comes undone in an extra dimension, and its stress falls almost to zero. Errors of
# measurement stay, but for the share that the extra coordinates can absorb.
LEAST_REMAINING_STRESS = 0.1
RULE = StoppingRule(stall=0.02, iterations=200)
# The largest of some thousand normal errors is about 4 standard deviations, while a trap stands out
# by tens. Among fewer atoms than this, a trap strains them all alike.
MOST_DEVIATIONS, FEWEST_ATOMS = 8.0, 150


def noise_level(task: Task, stress: Stress, coords: Floats) -> float:
    """The root-mean-square violation at a minimum, if errors in the data explain it; else 0.

    That is so if broken bounds are everywhere, and if even an extra dimension leaves more stress
    than a structure within the tolerance could have. It is strong evidence, but no proof.
    """
    bounds, violations = task.bounds, np.abs(stress.violations(coords))
    atoms = np.unique(bounds.pairs[violations > task.tolerance])
    if len(atoms) < LEAST_ATOM_SHARE * bounds.n:
        return 0.0
    value, tolerated = stress.term_values(coords).sum(), stress.weights.sum() * task.tolerance**2
    if value <= tolerated:
        return 0.0
    start = with_extra_dimension(task, coords)
    _, remaining = stress.minimised(start, RULE, task.clock.quiet(), task.threads)
    if remaining <= max(LEAST_REMAINING_STRESS * value, tolerated) or task.clock.expired():
        return 0.0
    return float(np.sqrt(np.mean(violations**2)))


def with_slight_noise(task: Task, fit: Fit) -> Fit:
    """A converged fit, marked as noisy if its violations look like normal errors.

    Sparse data leave an extra dimension room to absorb such errors, so `noise_level` misses them.
    """
    bounds = task.bounds
    violations = np.abs(Stress.of(bounds).violations(fit.coords))
    size = float(np.sqrt(np.mean(violations**2)))
    everywhere = len(np.unique(bounds.pairs[violations > size])) >= LEAST_ATOM_SHARE * bounds.n
    even = everywhere and violations.max() < MOST_DEVIATIONS * size and bounds.n >= FEWEST_ATOMS
    noisy = even and fit.max_violation > 2 * task.tolerance and not task.clock.expired()
    return replace(fit, noise=size) if noisy and not fit.noise else fit
