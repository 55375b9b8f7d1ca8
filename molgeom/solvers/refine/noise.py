"""Recognising bounds that no structure can meet, so that the search can stop early."""

import numpy as np

from molgeom.arrays import Floats
from molgeom.mechanics.energy import Energy
from molgeom.mechanics.flattening import with_extra_dimension
from molgeom.mechanics.task import Task
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import StoppingRule

LEAST_ATOM_SHARE = 0.5  # that have a broken bound, if the cause is spread over the whole
# A tangle comes undone in an extra dimension, and its stress falls almost to zero. Errors of
# measurement stay, except for the share that the extra coordinates can absorb.
LEAST_REMAINING_STRESS = 0.1
EXTRA_DIMENSION_RULE = StoppingRule(stall=0.02, iterations=200)
# The largest of some thousand normal errors is about 4 standard deviations, while a trap stands out
# by tens. Among fewer atoms than this, a trap strains them all alike.
MOST_DEVIATIONS = 8.0
FEWEST_ATOMS_FOR_STATISTICS = 150


def noise_level(task: Task, stress: Stress, coords: Floats, is_final: bool = False) -> float:
    """The root-mean-square violation at a minimum, if errors in the data explain it; else 0.

    That is so if bounds are broken all over the molecule, and no trap is to blame. At first an
    extra dimension shows that. Sparse data leave it room to absorb slight errors, so once repairs
    have failed and the fit `is_final`, it is enough that the violations look like normal errors.
    Either is strong evidence, but no proof.
    """
    bounds = task.bounds
    violations = np.abs(stress.violations(coords))
    if not violations.any():
        return 0.0
    rms = float(np.sqrt(np.mean(violations**2)))
    limit = rms if is_final else task.tolerance
    strained_atoms = np.unique(bounds.pairs[violations > limit])
    if len(strained_atoms) < LEAST_ATOM_SHARE * bounds.n:
        return 0.0

    if is_final:
        is_even = 2 * task.tolerance < violations.max() < MOST_DEVIATIONS * rms
        is_noise = is_even and bounds.n >= FEWEST_ATOMS_FOR_STATISTICS
    else:
        is_noise = _stays_in_extra_dimension(task, stress, coords)
    return rms if is_noise and not task.clock.expired() else 0.0


def _stays_in_extra_dimension(task: Task, stress: Stress, coords: Floats) -> bool:
    """Whether more stress remains there than a structure within the tolerance could have."""
    value = stress.term_values(coords).sum()
    tolerated = stress.weights.sum() * task.tolerance**2
    if value <= tolerated:
        return False
    energy = Energy(stress)
    start = with_extra_dimension(task, energy, coords)
    _, remaining = energy.minimised(start, EXTRA_DIMENSION_RULE, task.clock.quiet())
    return bool(remaining > max(LEAST_REMAINING_STRESS * value, tolerated))
