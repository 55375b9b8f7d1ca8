"""Sparse Gauss–Newton steps, which take a fit of exact distances down to rounding error.

A barely rigid framework has motions that hardly change any distance. L-BFGS crawls along those,
while a factorised Jacobian takes them in one step.
"""

import numpy as np
from scipy.sparse import eye_array, kron

from molgeom.arrays import Floats, product
from molgeom.graph.rigidity import LEAST_DAMPING, damped_inverse
from molgeom.mechanics.terms.stress import Stress
from molgeom.optimize.stopping import Clock

MOST_STEPS = 40
# Levenberg's damping starts here, and falls or rises by this factor as steps succeed or fail.
FIRST_DAMPING, DAMPING_FACTOR = 1e-4, 10.0
# Towards a solution, stress falls many times over. Less in so many steps means a local minimum.
LEAST_FALL, PATIENCE = 2.0, 4


def gauss_newton(
    stress: Stress, coords: Floats, target: float, clock: Clock
) -> tuple[Floats, float]:
    """Minimise the stress of pairs and floor until it is under `target`, or at a local minimum.

    Returns the (n, dim) coordinates and the stress there.
    """

    def terms_at(coords: Floats) -> Stress:
        floor = stress.floor
        return stress.keeping_apart(floor.pairs_under(coords), floor.distance) if floor else stress

    terms, dim, damping = terms_at(coords), coords.shape[1], FIRST_DAMPING
    basis = kron(terms.frames.basis, eye_array(dim), format="csr") if terms.frames else None
    values = [float(terms.term_values(coords).sum())]
    while len(values) <= MOST_STEPS and values[-1] > target and not clock.expired():
        if len(values) > PATIENCE and LEAST_FALL * values[-1] > values[-1 - PATIENCE]:
            break
        residuals, jacobian = terms.linearised(coords)
        jacobian = jacobian if basis is None else jacobian @ basis
        step = damped_inverse(jacobian, damping)(np.asarray(jacobian.T @ residuals))
        trial = coords - (step if basis is None else product(basis, step)).reshape(-1, dim)
        trial_terms = terms_at(trial)
        if (value := float(trial_terms.term_values(trial).sum())) < values[-1]:
            coords, terms, damping = trial, trial_terms, damping / DAMPING_FACTOR
        else:
            value, damping = values[-1], damping * DAMPING_FACTOR
        damping = max(damping, LEAST_DAMPING)
        values.append(value)
    return coords, values[-1]
